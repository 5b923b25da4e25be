"""The files that a battery's owner has: imports and exports, odd units, logs, and a row a day."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from data.exports import bill, notes_of, remedy, table, total_in

from aos_gym import data
from aos_gym.data.reader import rows
from aos_gym.data.reader.units import unit_in

HALF_HOURS = pd.date_range("2025-06-14", periods=96, freq="30min")
NET = np.random.default_rng(0).uniform(-1, 1.5, 96).round(2)
TAKEN, GIVEN = np.maximum(NET, 0), np.maximum(-NET, 0)


pytestmark = pytest.mark.usefixtures("no_pictures")


def registers(taken=TAKEN, given=GIVEN, header="time,Register,Energy (kWh)", unit=""):
    lines = [
        f"{time},{name}{unit},{value}"
        for time, *values in zip(HALF_HOURS, taken, given, strict=True)
        for name, value in zip(("Import", "Export"), values, strict=True)
        if not np.isnan(value)
    ]
    return "\n".join([header, *lines])


@pytest.mark.parametrize(
    "options",
    [
        {"column": "Import", "less": "Export"},
        {"less": "export"},
        {"column": ["Import", "Export"], "less": ["#3"]},
    ],
)
def test_a_column_is_subtracted(file, options):
    path = file(table("time,Import (kWh),Export (kWh)", TAKEN, GIVEN, times=HALF_HOURS))
    series, notes = notes_of(data.read_series, path, **options)
    assert series.to_numpy() == pytest.approx(NET) and series.attrs["unit"] == "kWh" and not notes


@pytest.mark.parametrize("kept", [None, "Import", ["Import", "Export"]])
def test_the_rows_of_a_register_are_subtracted(file, kept):
    where = kept and {"Register": kept}
    series = data.read_series(file(registers()), where=where, less={"Register": "Export"})
    assert series.to_numpy() == pytest.approx(NET) and not series.attrs["summed"]


def test_a_meter_may_write_only_the_way_that_power_flows(file):
    taken, given = (np.where(each > 0, each, np.nan) for each in (TAKEN, GIVEN))
    taken[NET == 0], given[NET == 0] = 0, 0
    taken[7], given[7] = np.nan, 0  # this one is no zero, but a gap
    path = file(registers(taken, given))
    series, notes = notes_of(data.read_series, path, less={"Register": "Export"})
    assert series.to_numpy() == pytest.approx(
        np.where(np.arange(96) == 7, np.nan, NET), nan_ok=True
    )
    assert "only one side of the subtraction" in notes


def test_running_totals_are_subtracted_though_only_one_starts_anew(file):
    taken, given = 9000 + np.r_[0, TAKEN.cumsum()], np.r_[0, GIVEN.cumsum()]
    given[50:] -= given[49]
    given[:50] += 700
    path = file(table("time,In kWh,Out kWh", taken.round(2), given.round(2)))
    series, notes = notes_of(data.read_series, path, less="#3", cumulative=True)
    assert series.to_numpy() == pytest.approx(NET) and "starts anew" in notes


def test_an_export_that_is_written_as_negative_gets_a_note(file):
    path = file(table("time,In kW,Out kW", TAKEN, -GIVEN))
    assert "is negative" in notes_of(data.read_series, path, less="#3")[1]


@pytest.mark.parametrize(
    ("less", "cause"),
    [
        ("Exports", "no column named 'Exports'.*--less NAME"),
        ({"Register": "Out"}, "'Register' has 'Import', 'Export'.*--less COLUMN=VALUE"),
        ({"Register": "Export", "time": "1"}, "by one column"),
        ({"Register": ["Import", "Export"]}, "holds no numbers"),
    ],
)
def test_what_cannot_be_subtracted_is_refused(file, less, cause):
    with pytest.raises(ValueError, match=cause):
        data.read_series(file(registers()), less=less)


def test_a_load_that_is_added_up_gets_a_note_whose_advice_works(file, cli):
    both = ("--load-where", "Register=Import", "--load-where", "Register=Export")
    flags = ("--load", file(registers()), *both, "--buy", 1, "--sell", 1)
    cost, text = bill(cli, *flags)
    assert cost == pytest.approx(np.abs(NET).sum())
    assert "'Import', 'Export' are added up" in text and "--load-less" in text
    cost, text = bill(cli, *flags, "--load-less", "Register=Export")
    assert cost == pytest.approx(NET.sum()) and "added up" not in text


def test_columns_of_one_name_are_chosen_by_place(file, cli):
    hourly = ["-" if i % 2 else value for i, value in enumerate(TAKEN + 1)]
    units = ["-" if i % 2 else "kwh" for i in range(96)]
    columns = hourly, units, GIVEN, ["kwh"] * 96
    path = file(table("time,Usage,Units,Usage,Units", *columns, times=HALF_HOURS))
    for flags in ((), ("--column", "Usage")):
        assert "'#2' is 'Usage', '#4' is 'Usage'" in cli("inspect", path, *flags, code=2)
    assert total_in(cli("inspect", path, "--column", "#4")) == pytest.approx(GIVEN.sum())
    series, notes = notes_of(data.read_series, path, "#2")
    assert series.to_numpy() == pytest.approx(TAKEN[::2] + 1) and "only every 1h" in notes
    assert series.attrs["unit"] == "kWh"


def test_placeholders_do_not_count_as_load(file):
    values = np.r_[TAKEN[:40] + 1, np.zeros(8)]
    text = table("time,kWh,meter_status", values, ["valid"] * 40 + ["invalid"] * 8)
    series, notes = notes_of(data.read_series, file(text))
    assert series.to_numpy() == pytest.approx(values[:40]) and "'invalid' in 8 rows" in notes
    path = file(text.replace("invalid", "F"))
    assert "'F' in 8 rows, all 0" in notes_of(data.read_series, path)[1]
    assert len(data.read_series(path, where={"meter_status": "valid"})) == 40


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("ConsumptionUsageKwh", "kWh"),
        ("usagekwh", "kWh"),
        ("activePowerKW", "kW"),
        ("EnergyWh", "Wh"),
        ("OffPeakWh", "Wh"),
        ("LoadMW", "MW"),
        ("Price （EUR/MWh）", "EUR/MWh"),
        ("価格（円／kWh）", "円/kWh"),
        ("PricePerKwh", None),
        ("BMW", None),
        ("Inflow", None),
    ],
)
def test_a_unit_at_the_end_of_a_name_or_in_wide_letters(name, unit):
    assert str(unit_in(name)) == str(unit)


def test_a_unit_in_a_registers_name(file):
    path = file(registers(header="time,Type,Value", unit=" Interval (kWh)"))
    series = data.read_series(path, less={"Type": "Export Interval (kWh)"})
    assert series.attrs["unit"] == "kWh" and series.to_numpy() == pytest.approx(NET)
    named = file(table("time,plant,output", ["Solar 5 MW"] * 96, NET))
    assert data.read_series(named).attrs["unit"] is None


@pytest.mark.parametrize(
    ("above", "unit", "is_sure"),
    [
        ("Meter,From,Unite\n7,14/06/2025,W", "W", True),
        ("Start,6/14/2025 00:00\nEnd,6/17/2025 23:00\nA,b\nC,d\nTotal,9.5\nUOM,kWh", "kWh", True),
        ("# unit: kWh", "kWh", True),
        ("Consumption in kWh", "kWh", False),
        ("System size (kW),4\nLongitude,105,W", None, True),
        ("Unit,kWh\nUnit,kW", None, True),
    ],
)
def test_a_unit_above_the_header(file, above, unit, is_sure):
    text = table("time,meter,length,kind,value", [0] * 96, [60] * 96, ["a"] * 96, NET)
    series, notes = notes_of(data.read_series, file(f"{above}\n{text}"), "value")
    assert series.attrs["unit"] == unit and series.to_numpy() == pytest.approx(NET)
    assert ("taken from the title" in notes) != is_sure


def test_a_home_is_told_what_a_missing_unit_means(file, cli):
    load = file(table("time,usage", [0.5] * 96, times=HALF_HOURS))
    prices = file(table("time,price", [24, 26] * 24, times=HALF_HOURS[::2]), name="prices.csv")
    text = bill(cli, "--load", load, "--buy", prices)[1]
    assert "4,380 kWh a year. As kWh in each 30min it would be 8,760" in text
    assert "Is 25 a kWh right?" in text and "--buy-unit ct/kWh" in text
    cost, text = bill(cli, "--load", load, "--load-unit", "kWh", "--buy", 25)
    assert "as in --buy '25 ct/kWh'" in text and "a year" not in text.split("episode")[0]
    cents, text = bill(cli, "--load", load, "--load-unit", "kWh", "--buy", "25 ct/kWh")
    assert (cost, cents) == pytest.approx((1200, 12)) and "right?" not in text


def history(**sensors):
    """Each sensor's values at its seconds, as Home Assistant exports them."""
    start = pd.Timestamp("2025-01-14")
    lines = [
        f"sensor.{name},{value},{start + pd.Timedelta(seconds=second):%Y-%m-%dT%H:%M:%S}.120Z"
        for name, (seconds, values) in sensors.items()
        for second, value in zip(seconds, values, strict=True)
    ]
    return "\n".join(["entity_id,state,last_changed", *lines])


def logged(seed, hours=30):
    """A power that changes at odd moments; and second by second, that power and its total."""
    rng = np.random.default_rng(seed)
    moments = np.unique(np.r_[0, rng.integers(hours * 3600, size=400), hours * 3600])
    powers = rng.uniform(0, 3, len(moments)).round(3)
    each_second = powers[:-1].repeat(np.diff(moments))
    return moments, powers, each_second, np.r_[0, each_second.cumsum() / 3600]


def test_a_logged_power_is_averaged_over_time(file, cli):
    moments, powers, each_second, _ = logged(0)
    path = file(history(power=(moments, powers)))
    assert remedy(cli("inspect", path, code=2)) == ["--step", "DURATION"]
    series, notes = notes_of(data.read_series, path, step="30min")
    assert series.to_numpy() == pytest.approx(each_second.reshape(-1, 1800).mean(axis=1))
    assert series.index[0] == pd.Timestamp("2025-01-14", tz="UTC") and "no fixed step" in notes


def test_a_logged_power_has_a_gap_while_it_is_unavailable(file):
    moments, powers, each_second, _ = logged(0)
    is_down = (moments > 10 * 3600) & (moments < 15 * 3600)
    states = np.where(is_down, "unavailable", powers.astype(str))
    series = notes_of(data.read_series, file(history(power=(moments, states))), step="1h")[0]
    assert series.isna().to_numpy().nonzero()[0].tolist() == [10, 11, 12, 13, 14]
    assert series.iloc[16] == pytest.approx(each_second[16 * 3600 : 17 * 3600].mean())


def test_logged_totals_are_interpolated_each_on_its_own(file):
    (at_in, *_, taken), (at_out, *_, given) = logged(1), logged(2)
    at_out = np.union1d(at_out, [86_399, 86_400])
    daily = given[at_out] - given[86_400] * (at_out >= 86_400)
    path = file(
        history(taken=(at_in, (500 + taken[at_in]).round(6)), given=(at_out, daily.round(6)))
    )
    with pytest.raises(ValueError, match=r"'sensor.taken', 'sensor.given'.*--where"):
        data.read_series(path, step="1h", cumulative=True)
    less = {"entity_id": "sensor.given"}
    series, notes = notes_of(data.read_series, path, less=less, step="1h", cumulative=True)
    assert series.to_numpy() == pytest.approx(np.diff((taken - given)[::3600]), abs=2e-3)
    assert "starts anew: 1 time" in notes


def test_a_logged_energy_must_be_a_running_total(file, cli):
    moments, *_, total = logged(1)
    path = file(history(grid_kwh=(moments, total[moments].round(6))))
    flags = remedy(cli("inspect", path, "--step", "1h", code=2))
    assert total_in(cli("inspect", path, "--step", "1h", *flags)) == pytest.approx(total[-1])


def test_a_logger_that_is_silent_for_days_leaves_a_gap(file):
    moments, powers, _, total = logged(3, hours=120)
    kept = (moments < 86_400) | (moments > 3 * 86_400)
    for values, cumulative in ((powers, None), (total[moments].round(6), True)):
        path = file(history(meter=(moments[kept], values[kept])))
        series = notes_of(data.read_series, path, step="1h", cumulative=cumulative)[0]
        assert series.iloc[25:71].isna().all() and series.count() > 68


CLOCK = [f"{time:%H:%M}" for time in HALF_HOURS[:49]]


@pytest.mark.parametrize(
    "names",
    [
        [f"{start}-{end}" for start, end in itertools.pairwise(CLOCK)],
        CLOCK[:-1],
        CLOCK[1:],
        [*CLOCK[1:-1], "24:00"],
        [str(i) for i in range(1, 49)],
        [f"Interval {i}" for i in range(1, 51)],
    ],
    ids=["ranges", "starts", "ends", "to 24:00", "numbers", "with spare columns"],
)
def test_a_row_a_day(file, names):
    lines = ["Unit;kWh", ";".join(["Day", "Channel", "Total", *names])]
    for day, date in enumerate(("14/06/2025", "15/06/2025")):
        for channel, values in (("in", TAKEN), ("out", GIVEN)):
            cells = [f"{x:.2f}".replace(".", ",") for x in values[48 * day :][:48]]
            lines.append(";".join([date, channel, "9,5", *cells]))
    series = data.read_series(file("\n".join(lines)), less={"Channel": "out"})
    assert series.to_numpy() == pytest.approx(NET) and series.index.equals(HALF_HOURS)
    assert series.attrs["unit"] == "kWh"


def test_a_row_a_day_is_held_to_the_limit_of_rows(file, monkeypatch):
    path = file("Year,Month,Day," + ",".join(map(str, range(1, 25))) + "\n2020,1,1" + ",5" * 24)
    assert data.read_series(path).tolist() == [5] * 24
    monkeypatch.setattr(rows, "MAX_ROWS", 23)
    with pytest.raises(ValueError, match="more than 23 rows"):
        data.read_series(path)


def nem12(quality="A", **channels):
    lines = ["100,NEM12,202507010900,FROM,TO"]
    for name, values in channels.items():
        unit = "kVArh" if name.startswith("Q") else "KWH"
        lines.append(f"200,4100000000,E1B1,{name},{name},,7,{unit},30,")
        for day, own in ((14, "A"), (15, quality)):
            cells = ",".join(map(str, values[48 * (day - 14) :][:48]))
            lines += [f"300,202506{day},{cells},{own},,,20250701090000,", "500,O,S01,,"]
    return "\n".join([*lines, "900"])


def test_nem12_is_the_import_less_the_export(file):
    text = nem12(B1=GIVEN, E1=TAKEN, Q1=NET)
    for written in (text, text.partition("\n")[2]):
        series, notes = notes_of(data.read_series, file(written))
        assert series.to_numpy() == pytest.approx(NET) and series.index.equals(HALF_HOURS)
        assert series.attrs["unit"] == "kWh" and not notes
    assert data.read_series(file(text), where={"channel": "B1"}).to_numpy() == pytest.approx(GIVEN)
    assert len(data.read_series(file(nem12("N", E1=TAKEN)))) == 48
    assert "without 'E2'" in notes_of(data.read_series, file(nem12(E1=TAKEN, E2=GIVEN)))[1]
    with pytest.raises(ValueError, match="line 3 does not hold the 96 values"):
        data.read_series(file(text.replace("KWH,30", "KWH,15")))


@pytest.mark.parametrize("pattern", ["{:%Y-%m-%d} Kl. {:%H}-{:%H}", "{:%d.%m.%Y},{:%H} - {:%H}"])
def test_a_range_of_hours(file, pattern):
    hours = HALF_HOURS[::2]
    stamps = [pattern.format(hour, hour, hour + pd.Timedelta("1h")) for hour in hours]
    header = "Date,Hours,NO1" if "," in pattern else "Dato,NO1"
    series = data.read_series(file(table(header, NET[:48], times=stamps)))
    assert series.index.equals(hours) and series.to_numpy() == pytest.approx(NET[:48])


def test_inspect_speaks_the_files_unit_and_the_plants_step(file, cli):
    times = pd.date_range("2025-06-14", periods=48 * 15, freq="30min")
    path = file(table("time,Usage (kWh)", [0.5, 0.75] * (24 * 15), times=times))
    assert "1 to 1.5 kW, mean 1.25" in cli("inspect", path)
    cli("plant", "--env", "home", "home.toml")
    text = cli("inspect", path, "--plant", "home.toml")
    assert "2 of 168 steps of 1h" in text and not re.search("MW|384", text)
    prices = file(table("time,Price (ct/kWh)", [20, 30] * 24))
    assert "20 to 30 ct/kWh, mean 25" in cli("inspect", prices, "--plant", "home.toml")
