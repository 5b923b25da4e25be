"""The ways in which published files differ from a plain table."""

import re

import numpy as np
import pandas as pd
import pytest

from aos_gym.data import Source, read_episodes, read_series
from tests.data.tables import TIMES, VALUES, table


def proposed(flag, read, *arguments, **options):
    """The value that a refusal proposes for a flag."""
    with pytest.raises(ValueError, match=flag) as refusal:
        read(*arguments, **options)
    return re.search(rf"{flag} (\S+)", str(refusal.value))[1]


def test_a_typical_year_keeps_the_files_order(file):
    times = pd.date_range("2001-01-31 09:00", periods=30, freq="h")
    mixed = [t.replace(year=2005 if t.month == 1 else 1997) for t in times]
    with pytest.warns(UserWarning, match="typical year"):
        assert read_series(file(table(times=mixed))).tolist() == VALUES.tolist()


@pytest.mark.filterwarnings("ignore:.*year")
def test_months_and_days_without_a_year(file):
    times = pd.date_range("2001-02-28 09:00", periods=30, freq="h")
    text = table("Month,Day,Hour,Output (W)", "{t.month},{t.day},{t.hour},{v}", times)
    assert read_series(file(text)).tolist() == VALUES.tolist()


def test_stamps_that_look_like_ends_are_pointed_out(file):
    path = file(table(times=pd.date_range("2024-01-13 01:00", periods=24, freq="h")))
    with pytest.warns(UserWarning, match="--stamps end"):
        assert read_series(path).index[0].hour == 1
    assert read_series(path, stamps="end").index[0] == pd.Timestamp("2024-01-13")
    assert read_series(path, stamps="start").index[0].hour == 1


def test_the_advice_on_ends_over_a_change_of_the_clocks_is_true(file):
    hours = pd.date_range("2023-11-04 01:00", periods=29, freq="h")
    path = file(table(times=hours.insert(25, hours[25])))  # 02:00 twice
    stamps = proposed("--stamps", read_series, path)
    assert read_series(path, stamps=stamps).tolist() == VALUES.tolist()


@pytest.mark.parametrize(
    ("header", "row", "megawatts"),
    [
        ("time,usage,units", "{t},{v},kWh", 1e-3),
        ("time,load (万kW)", "{t},{v}", 10),
        ("time,load [1000 kW]", "{t},{v}", 1),
        ("time,load (MW x 100)", "{t},{v}", 100),
        ("time,load (thousand MWh)", "{t},{v}", 1e3),
    ],
)
def test_units_in_a_column_or_with_a_multiplier(file, header, row, megawatts):
    load = read_episodes(file(table(header, row)), episode_steps=30, env_step="1h")
    assert load[0] == pytest.approx(VALUES * megawatts)


def test_a_bracket_that_cannot_be_read_is_quoted(file):
    with pytest.warns(UserWarning, match="hp") as notes:
        read_episodes(file(table("time,load (hp)")), episode_steps=4)
    assert "no unit" not in str(notes[0].message)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,mw", '"{t:%B %d, %Y %I:%M %p}",{v}'),
        ("time,mw", "{t:%a %d %b %Y %H:%M},{v}"),
        ("time,mw", "{t:%m/%d/%Y %I %p},{v}"),
        ("time,mw", "{t:%Y%m%d:%H%M},{v}"),
        ("time,mw", "{t:%Y%m%dT%H%M%S},{v}"),
        ("time,mw", "{t:%Y%m%d%H},{v}"),
        ("time,mw", "{t:%d%b%Y:%H:%M:%S},{v}"),
        ("time,mw", "{t:%Y.%m.%d %H.%M},{v}"),
        ("time,mw", "{t.year}年{t.month}月{t.day}日 {t:%H:%M},{v}"),
        ("date,hour,interval,mw", "{t:%Y-%m-%d},{h},1,{v}"),
    ],
)
def test_spellings_of_dates(file, header, row):
    series = read_series(file(table(header, row)))
    assert (series.index.tolist(), series.tolist()) == (TIMES.tolist(), VALUES.tolist())


def test_zone_abbreviations_carry_a_file_over_a_change_of_the_clocks(file):
    times = pd.date_range("2023-11-04 12:00", periods=30, freq="h", tz="America/New_York")
    text = table(row="{t:%m/%d/%Y %I %p %Z},{v}", times=times)
    series = read_series(file(text.replace("AM", "a.m.").replace("PM", "p.m.")), date_order="mdy")
    assert series.tolist() == VALUES.tolist()


def test_dates_that_cannot_be_read_are_named_with_a_sample(file):
    with pytest.raises(ValueError, match=r"'when' looks like dates.*2024-W02") as refusal:
        read_series(file(table("when,mw", "{t:%G-W%V-%u %H:%M},{v}")))
    assert "--step" not in str(refusal.value)


STRAYS = {
    "a footer": table() + "\nmw: the load, in megawatts\nSource: the operator, 2024\n",
    "a dated title": "2024/1/14 5:40 UPDATE\n\n" + table(),
    "a header one cell short": table('"time" "mw"', '"{unix}" "{t}" {v}'),
    "a late logger": table(times=TIMES + pd.to_timedelta(np.arange(30) % 7, "s")),
}


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("text", STRAYS.values(), ids=STRAYS)
def test_stray_rows(file, text):
    series = read_series(file(text))
    assert (series.index.tolist(), series.tolist()) == (TIMES.tolist(), VALUES.tolist())


def test_a_reading_off_the_step_is_left_out_with_a_note(file):
    text = table().replace("2024-01-12 15:00", "2024-01-12 14:25,5\n2024-01-12 15:00")
    with pytest.warns(UserWarning, match="line 5.*off the file's step.*left out 1"):
        assert read_series(file(text)).tolist() == VALUES.tolist()


def test_encodings_in_doubt_are_shown_and_none_is_proposed(file):
    path = file(table("日時,当日実績の電力需要"), "shift_jis")
    with pytest.raises(ValueError, match=r"cp932, a line reads '日時.*--encoding NAME"):
        read_series(path)


def test_a_single_proposed_encoding_is_true(file):
    title = "これは東京の電力需要の実績です。毎日、一時間ごとに更新されます。\n"
    path = file(title + table("日時,当日実績(万kW)"), "shift_jis")
    encoding = proposed("--encoding", read_series, path)
    assert read_series(path, encoding=encoding).name == "当日実績(万kW)"


def test_a_proposed_length_of_episode_fits(file):
    steps = int(proposed("--episode-steps", read_episodes, file(table())))
    assert read_episodes(file(table()), episode_steps=steps).shape == (1, 4 * len(VALUES))


def test_no_step_is_proposed_for_a_file_without_dates(file):
    assert proposed("--step", read_series, file("MW\n1\n2\n")) == "DURATION"


def test_no_note_counts_nothing(file):
    kept = np.delete(np.arange(30), range(10, 15))
    with pytest.warns(UserWarning, match="1 long gap") as notes:
        read_episodes(Source(file(table(times=TIMES[kept]))), episode_steps=4)
    assert not any(re.search(r"\b0 ", str(note.message)) for note in notes)
