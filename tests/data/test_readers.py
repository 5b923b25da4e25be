import datetime
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

from aos_gym.data import Source, read_episodes, read_series
from aos_gym.data.reader import rows as _rows
from tests.data.tables import TIMES, VALUES, table

FORMS = {
    "plain": table(),
    "full-width digits": table().replace(".25", "．２５"),
    "no header": table().partition("\n")[2],
    "windows": "\ufeff" + table().replace("\n", "\r\n") + "\r\n,\r\n",
    "titles": "Report, final\n# by the operator\n\nYear,2024,Site,7,x\n" + table() + "Total,99\n",
    "units row": table("time,load\n,MW"),
    "commented header": table("# time,load (MW)"),
    "two files joined": table(times=TIMES[:9]) + table(times=TIMES[9:], values=VALUES[9:]),
    "german": table("Datum;Last [MW]", "{t:%d.%m.%Y %H:%M};{de}"),
    "tabs": table(" TIME \t Load ", "{t:%Y/%m/%d %H:%M:%S}\t{v}"),
    "spaces": table("time   load", "{t:%Y-%m-%d %H:%M}   {v}"),
    "thousands": table(row='{t:%m/%d/%Y %I:%M %p},"{v:,.2f}"'),
    "day first": table("date,time,load", "{t:%d/%m/%y},{t:%H:%M},{v}"),
    "month name": table(row="{t:%d-%b-%Y %H:%M},{v}"),
    "range": table(row="{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M},{v}"),
    "clock range": table("date,time,load", "{t:%Y-%m-%d},{t:%H:%M}-{end:%H:%M},{v}"),
    "end first": table("end,start,load", "{end:%Y-%m-%d %H:%M},{t:%Y-%m-%d %H:%M},{v}"),
    "periods": table("Year,Month,Day,Period,1", "{t.year},{t.month},{t.day},{h},{v}"),
    "minutes": table("Year,Month,Day,Hour,Minute,x", "{t.year},{t.month},{t.day},{t.hour},0,{v}"),
    "hours from 1": table("date,hour,load", "{t:%Y-%m-%d},{h},{v}"),
    "hour ending": table("Hour Ending,load", "{t:%m/%d/%Y} {h:02}:00,{v}"),
    "up to 24:00": table(row="{t:%Y-%m-%d} {h:02}:00,{v}"),
    "newest first": table(times=TIMES[::-1], values=VALUES[::-1]),
    "offset": table(row="{end:%Y-%m-%dT%H:%M:%S}+01:00,{v}"),
    "clock offset": table("date,time,load", "{end:%Y-%m-%d},{end:%H:%M}+01:00,{v}"),
    "unix": table("timestamp,load", "{unix},{v}"),
    "compact": table(row="{t:%Y%m%d%H%M},{v}"),
    "pandas index": table(",time,load", "{h},{t:%Y-%m-%d %H:%M},{v}"),
    "unfinished tail": table() + "2024-01-13 18:00,-\n2024-01-13 19:00,\n",
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.filterwarnings("ignore:.*has no time")
def test_every_form_reads_as_the_same_series(file, form, encoding):
    series = read_series(file(FORMS[form], encoding))
    assert series.tolist() == VALUES.tolist()
    assert series.index.tz_localize(None).tolist() == TIMES.tolist()


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Title"], [], ["time", "load [kW]"], *([t, 1.234] for t in TIMES.to_pydatetime())]:
        book.active.append(row)
    book.save(tmp_path / "load.xlsx")
    series = read_series(tmp_path / "load.xlsx")
    assert series.tolist() == [1.234] * 30 and series.index.tolist() == TIMES.tolist()
    assert series.attrs["unit"] == "kW"
    book.create_sheet("Other").append([1])
    book.save(tmp_path / "load.xlsx")
    with pytest.raises(ValueError, match=r"'Sheet', 'Other'.*--sheet"):
        read_series(tmp_path / "load.xlsx")
    assert read_series(tmp_path / "load.xlsx", sheet="Sheet").equals(series)


def test_a_code_page_is_read_with_a_warning(file):
    path = file(table("Zeit;Auflösung;b", "{t:%d.%m.%Y %H:%M};{de};1"), "cp1252")
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read_series(path, " AUFLÖSUNG").sum() == VALUES.sum()


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "America/Chicago", "Europe/London", "Australia/Sydney"]
)
@pytest.mark.parametrize("form", ["stamps", "newest first", "periods"])
def test_clock_changes_leave_a_regular_series(file, zone, form):
    times = pd.date_range("2023-03-01", "2023-11-30", freq="h", tz=zone)
    lines = [f"{t:%Y-%m-%d %H:%M},{i}" for i, t in enumerate(times)]
    if form == "periods":
        periods = pd.Series(0, times).groupby(times.date).cumcount() + 1
        lines = [f"{t:%Y-%m-%d},{p},{i}" for i, (t, p) in enumerate(periods.items())]
    header = "date,period,load" if form == "periods" else "time,load"
    path = file("\n".join([header, *(lines[::-1] if form == "newest first" else lines)]))
    assert read_series(path).tolist() == list(range(len(times)))
    assert read_series(path, timezone=zone).index.tolist() == times.tolist()


def test_an_ordinary_gap_is_not_taken_for_a_clock_change(file):
    times = pd.date_range("2023-03-20", periods=400, freq="h").delete(200)
    assert read_series(file(table(times=times, values=np.ones(399)))).isna().sum() == 1


LONG = "time,area,mw\n" + "".join(f"{t},{a},{i}\n" for t in TIMES for i, a in enumerate("AB"))


@pytest.mark.parametrize(
    ("text", "message", "options", "total"),
    [
        (
            table("time,a,b", "{t},{v},1"),
            "'a', 'b'.*--column",
            {"column": ["a", "B"]},
            VALUES.sum() + 30,
        ),
        (LONG, "2 rows for one time.*'A', 'B'.*--where", {"where": {"area": "b"}}, 30),
        ("t,x\n01/02/2024 00:00,1\n01/02/2024 01:00,2", "--date-order", {"date_order": "dmy"}, 3),
        (table(row='{t},"1,234"'), "'1,234'.*--decimal", {"decimal": "."}, 30 * 1234),
        (table("time;x", "{t};1.234"), "'1.234'.*--decimal", {"decimal": ","}, 30 * 1234),
        ("load\n1 001,5\n2,25\n", "no column of dates.*--step", {"step": "1h"}, 1003.75),
        (table(row="{t:%y-%m-%d %H:%M},1"), "year may come first", {"date_order": "ymd"}, 30),
        ("Year,Month,Day,Period,x\n2020,1,1,1,5\n2020,1,1,2,6", "--step", {"step": "5min"}, 11),
    ],
)
def test_what_is_ambiguous_is_refused_until_settled(file, text, message, options, total):
    with pytest.raises(ValueError, match=message):
        read_series(file(text))
    assert read_series(file(text), **options).sum() == total


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("time,load\n", "no rows of numbers"),
        (table().replace("980.5", "#DIV/0!"), "line 2: '#DIV/0!' is not a finite number"),
        (table().replace("987.75", "inf"), "line 3"),
        (table().replace("987.75", "987,75"), "line 3 has 3 cells"),
        (table().replace("01-12 15:00", "02-30 15:00"), "line 5.*not a valid date"),
        (table() + "9999-12-31 00:00,1\n", "limits are 50 years.*line 32"),
        (table() + "2024-01-13 17:00,1\n", "2 rows for one time"),
        (
            table(times=TIMES[:15].append(pd.date_range("2024-02-01", periods=15, freq="15min"))),
            "step changes part way",
        ),
        ("PK\x03\x04broken", "damaged"),
    ],
)
def test_a_faulty_file_is_refused_by_name_and_cause(file, text, cause):
    with pytest.raises(ValueError, match=f"data.csv: .*{cause}"):
        read_series(file(text))


def test_limits(file, monkeypatch):
    monkeypatch.setattr(_rows, "MAX_ROWS", 10)
    with pytest.raises(ValueError, match="more than 10 rows"):
        read_series(file(table()))
    monkeypatch.setattr(_rows, "MAX_BYTES", 10)
    with pytest.raises(ValueError, match="the limit is"):
        read_series(file(table()))


@pytest.mark.parametrize(("unit", "factor"), [("MW", 1), ("kW", 1e-3), ("MWh", 12), ("GW", 1e3)])
def test_units_and_resampling_conserve_energy(file, unit, factor):
    times = pd.date_range("2024-01-13", periods=30, freq="5min")
    path = file(table(f"time,load [{unit}]", times=times))
    assert read_episodes(path, episode_steps=10)[0] == pytest.approx(factor * VALUES[1::3])
    finer = read_episodes(path, episode_steps=75, env_step="2min")
    assert finer.sum() * 2 == pytest.approx(factor * VALUES.sum() * 5)
    assert read_episodes(Source(path, peak=12), episode_steps=5).max() == pytest.approx(12)


def test_short_gaps_are_filled_and_no_episode_spans_a_long_one(file):
    kept = np.delete(np.arange(30), [3, *range(10, 15)])
    path = file(table(times=TIMES[kept], values=VALUES[kept]))
    with pytest.warns(UserWarning, match=r"filled 1 short gaps \(1 values\).*1 long gaps"):
        episodes = read_episodes(path, episode_steps=7, env_step="1h")
    assert episodes.tolist() == [VALUES[i : i + 7].tolist() for i in (0, 15, 22)]


def test_load_and_wind_pair_by_time_or_row(file):
    load, hourly = file(table()), {"episode_steps": 3, "env_step": "1h"}

    def wind(start, row="{t},{v}"):
        times = pd.date_range(start, periods=3, freq="h")
        return file(table("time,speed (m/s)", row, times, [9, 14, 26]), name="wind.csv")

    power = np.array([8 * 0.6693, 8, 0])
    assert read_episodes(load, wind(TIMES[5]), **hourly)[0] == pytest.approx(VALUES[5:8] - power)
    with pytest.raises(ValueError, match=r"no times in common.*--align row"):
        read_episodes(load, wind("2020-01-01"), **hourly)
    by_row = read_episodes(load, wind("2020-01-01"), align="row", **hourly)
    assert by_row[0] == pytest.approx(VALUES[:3] - power)
    with pytest.raises(ValueError, match="--load-timezone"):
        read_episodes(load, wind(TIMES[5], "{t}Z,{v}"), **hourly)
    with pytest.raises(ValueError, match="holds a wind speed"):
        read_episodes(wind(TIMES[0]), **hourly)
    with pytest.raises(ValueError, match=r"too short.*--episode-steps"):
        read_episodes(load)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("MW\n1\n\n3\n", "left out 1 empty"),
        ("MW\n1\n-9999\n", "-9999 marks a missing value"),
        ("W Texas\n1\n", "taken as MW"),
        (table() + "Total,5\n", "line 32 has no time"),
    ],
    ids=range(4),
)
def test_what_may_be_a_misreading_is_pointed_out(file, text, note):
    with pytest.warns(UserWarning, match=note):
        read_episodes(Source(file(text), step="1h"), episode_steps=4)


def test_a_missing_unit_is_not_assumed_silently(file):
    with pytest.warns(UserWarning, match="taken as MW"):
        read_episodes(file(table("time,load")), episode_steps=4)
    with warnings.catch_warnings(action="error"):
        read_episodes(
            Source(file(table("time,load")), unit="kw", cumulative=False), episode_steps=4
        )


def test_inspect(file, cli):
    text = cli("inspect", file(table()), "--episode-steps", 24)
    for expected in (
        "load (MW)",
        "1h",
        str(datetime.datetime(2024, 1, 13, 18)),
        "30, sum 32568.75",
        "5 of 24",
    ):
        assert expected in text
    assert "No such file" in cli("inspect", "absent.csv", code=2)


def test_the_choices_for_a_filter_come_from_the_whole_file(file):
    times = pd.date_range("2024-01-01", periods=500, freq="h")
    path = file("time,area,mw\n" + "".join(f"{t},{a},1\n" for a in "AB" for t in times))
    for where in (None, {"area": "C"}):
        with pytest.raises(ValueError, match=r"'area' has 'A', 'B'.*--where"):
            read_series(path, where=where)
