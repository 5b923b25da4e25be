"""What meters, inverters and markets export. Each remedy that a message proposes is followed."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from data.exports import notes_of, remedy, table, total_in

from aos_gym import data
from aos_gym.data.reader.units import unit_in

TIMES = pd.date_range("2024-01-13", periods=48, freq="h")
USED = np.random.default_rng(0).uniform(0.2, 3, 48).round(2)
TOTALS = 9000 + np.r_[0, USED.cumsum()].round(2)
SUN = np.maximum(800 * np.sin((TIMES.hour - 6) * np.pi / 12), 0).to_numpy().round()
DAYS = {"env_step": "1h", "episode_steps": 24}


def test_a_running_total_is_refused_until_it_is_called_one(file, cli):
    path = file(table("time,Import kWh", TOTALS))
    text = cli("inspect", path, code=2)
    assert total_in(cli("inspect", path, *remedy(text))) == pytest.approx(USED.sum())
    assert "or else --no-cumulative" in text
    assert total_in(cli("inspect", path, "--no-cumulative")) == pytest.approx(TOTALS.sum())
    flags = ("evaluate", "--env", "home", "--load", path, "--buy", 0.3, "--episode-steps", 48)
    text = cli(*flags, code=2)
    quick = ("--policy", "no_battery", "--guard", "none", "--jobs", 1, "--out", "out")
    cli(*flags, *remedy(text), *quick)
    assert pd.read_csv("out/results.csv").cost[0] == pytest.approx(0.3 * USED.sum())
    series, notes = notes_of(data.read_series, file(table("time,Import", TOTALS)))
    assert "--cumulative" in notes and len(series) == 49


@pytest.mark.parametrize(
    ("changed", "lost"),
    [
        (np.r_[TOTALS[:20], TOTALS[20:] - TOTALS[19]], []),  # reset to nothing
        (np.r_[TOTALS[:20], TOTALS[20:] - 5000], [19]),  # replaced by a lower one
        (np.r_[TOTALS[:20], TOTALS[20:] + 5000], [19]),  # by a higher one
        (np.r_[TOTALS[:20], 0, TOTALS[21:]], [19, 20]),  # a reading that failed
    ],
)
def test_a_counter_that_is_reset_or_replaced(file, changed, lost):
    series, notes = notes_of(data.read_series, file(table("time,kWh", changed)), cumulative=True)
    expected = np.where(np.isin(range(48), lost), np.nan, USED)
    assert series.to_numpy() == pytest.approx(expected, nan_ok=True) and "2024-01-13 20:00" in notes
    assert series.index[0] == TIMES[0]


@pytest.mark.parametrize("layout", ["in turn", "side by side", "totals"])
def test_two_registers_are_kept_and_added(file, cli, layout):
    night = TIMES.hour < 7
    rows = {"Day": USED * ~night, "Night": USED * night, "Out": USED + 1}
    if layout == "totals":
        rows = {name: 100 + np.r_[0, values.cumsum()].round(2) for name, values in rows.items()}
    lines = [
        f"{TIMES[0] + pd.Timedelta(hours=t)};{name};{values[t]:.2f}"
        for t in range(len(rows["Day"]))
        for name, values in rows.items()
        if layout != "in turn" or values[t]
    ]
    path = file("\n".join(["time;Register;Volume (kWh)", *lines]))
    flags = [
        "--where",
        "Register=Day",
        "--where",
        "Register=Night",
        *["--cumulative"] * (layout == "totals"),
    ]
    assert total_in(cli("inspect", path, *flags)) == pytest.approx(USED.sum())
    assert "filter 'Nihgt'" in cli("inspect", path, *flags, "--where", "Register=Nihgt", code=2)


def test_a_repeated_autumn_hour_is_called_that(file, cli):
    times = pd.date_range("2023-10-29", periods=24, freq="15min", tz="Europe/Berlin")
    rows = (
        f"{t:%d/%m/%Y %H:%M};{way};0.5"
        for t in sorted(times.tz_localize(None))
        for way in ("In", "Out")
    )
    flags = ("inspect", file("\n".join(["time;Register;kWh", *rows])), "--where", "Register=In")
    text = cli(*flags, code=2)
    assert "clocks go back in autumn" in text and remedy(text) == ["--timezone", "ZONE"]
    assert total_in(cli(*flags, "--timezone", "Europe/Berlin")) == 12


@pytest.mark.parametrize(
    ("header", "unit", "kind"),
    [
        ("Day-ahead [EUR/MWh]", "EUR/MWh", "a price"),
        ("price_ct_kwh", "ct/kWh", "a price"),
        ("Unit rate (p/kWh)", "p/kWh", "a price"),
        ("LMP ($ per MWh)", "$/MWh", "a price"),
        ("PV (W/kW)", "W/kW", "a solar yield"),
        ("yield kW/kWp", "kW/kWp", "a solar yield"),
        ("GHI (W/m^2)", "W/m²", "an irradiance"),
        ("G [Wh/m2]", "Wh/m²", "an irradiance"),
        ("intensity (gCO2/kWh)", "gCO2/kWh", "a rate"),
        ("Load (MWh/h)", "MW", "a power"),
        ("Import/Export kWh", "kWh", "a power"),
    ],
)
def test_a_unit_is_read_whole(file, header, unit, kind):
    path = file(table(f"time,{header}", USED))
    assert data.read_series(path).attrs["unit"] == unit and unit_in(header).kind == kind
    if kind != "a power":
        with pytest.raises(ValueError, match=f"holds {kind}"):
            data.read_episodes(path, **DAYS)


@pytest.mark.parametrize(("header", "factor"), [("W/kW", 1), ("kW/kWp", 1e-3), ("W/m²", 1)])
def test_sun_for_each_installed_kilowatt(file, header, factor):
    load, sun = pd.Series(5.0, TIMES, name="MW"), file(table(f"time,PV ({header})", SUN * factor))
    with pytest.raises(ValueError, match="--solar-installed MW"):
        data.read_episodes(load, solar=sun, **DAYS)
    net, notes = notes_of(data.read_episodes, load, solar=data.Source(sun, installed=4), **DAYS)
    assert net.ravel() == pytest.approx(5 - 4 * SUN / 1000)
    assert ("rough model" in notes) == (header == "W/m²")
    _, notes = notes_of(data.read_episodes, load, solar=data.Source(sun, peak=4), **DAYS)
    assert "give that as installed" in notes


@pytest.mark.parametrize(
    ("title", "mark", "options"),
    [
        ("", -9999, {}),
        ("Missing values are -99\n", -99, {}),
        ("", "M", {"missing": "M"}),
        ("", -1, {"missing": -1}),
    ],
)
def test_marks_for_missing_values_are_gaps(file, title, mark, options):
    path = file(title + table("time,kW", [*USED[:9], mark, *USED[10:]]))
    series, notes = notes_of(data.read_series, path, **options)
    assert series.sum() == pytest.approx(USED.sum() - USED[9]) and np.isnan(series.iloc[9])
    assert options or f"{mark} marks a missing value" in notes


def test_a_value_that_only_looks_like_a_mark_is_kept(file):
    assert data.read_series(file(table("time,kW", [-1200, 300, -999, 40]))).count() == 4


def test_two_clocks_and_a_sun_that_shines_at_night(file):
    local = TIMES + pd.Timedelta("10h")
    sun = file(table("time,local_time,output (MW)", local, np.roll(SUN, -10)))
    load = pd.Series(900.0, TIMES.union(local), name="MW")
    _, notes = notes_of(data.read_episodes, load, solar=sun, **DAYS)
    assert "from 'time', and 'local_time' has others" in notes and "peaks at about 2:00" in notes
    source = data.Source(sun, time_column="local_time")
    net, notes = notes_of(data.read_episodes, load, solar=source, **DAYS)
    assert net[0].argmin() == 2 and "clocks" not in notes and "local_time" not in notes


def test_numbers_as_names_and_names_above_kinds_and_units(file):
    series = data.read_series(file(pd.Series(USED).to_csv()), step="1h")
    assert series.tolist() == USED.tolist()
    header = "Export\n\n,Yield,AcPower,DcPower\n,Counter,Analog,Analog\nDD.MM.YYYY,[Wh],[W],[W]"
    series = data.read_series(file(table(header, TOTALS[1:], USED, USED + 1)), "AcPower")
    assert series.tolist() == USED.tolist() and series.attrs["unit"] == "W"


def test_a_load_that_is_negative_throughout(file, cli):
    flags = ("evaluate", "--env", "home", "--load", file(table("time,kW", -USED)), "--buy", 1)
    quick = ("--episode-steps", 48, "--policy", "no_battery", "--guard", "none", "--jobs", 1)
    cli(*flags, *quick, *remedy(cli(*flags, *quick, code=2)), "--out", "out")
    assert pd.read_csv("out/results.csv").cost[0] == pytest.approx(USED.sum())


def test_a_packed_file_is_read_within_the_same_limit(tmp_path, monkeypatch):
    (path := tmp_path / "load.csv.gz").write_bytes(
        packed := gzip.compress(table("time,kW", USED).encode())
    )
    assert data.read_series(path).tolist() == USED.tolist()
    monkeypatch.setattr("aos_gym.data.reader.rows.MAX_BYTES", len(packed) + 1)
    with pytest.raises(ValueError, match="unpacked, it holds more than the limit"):
        data.read_series(path)
    path.write_bytes(packed[:50])
    with pytest.raises(ValueError, match=r"damaged \.gz"):
        data.read_series(path)


def test_a_refusal_shows_the_first_lines_and_the_header_can_be_named(file, cli):
    path = file(table("time,north,south\nsite,Hill 1,Dale 2", USED, USED + 1))
    text = cli("inspect", path, "--column", "north", code=2)
    assert "header (line 2):   site | Hill 1 | Dale 2" in text and f"00:00:00 | {USED[0]}" in text
    assert "--header LINE, or --header none" in text and "pass the series" in text
    assert total_in(cli("inspect", path, "--column", "north", "--header", 1)) == pytest.approx(
        USED.sum()
    )
    for header, column in (("none", "column 2"), ("time,a,b", "a")):
        text = cli("inspect", path, "--header", header, "--column", column)
        assert total_in(text) == pytest.approx(USED.sum())
    assert "line 99 is empty" in cli("inspect", path, "--header", 99, code=2)


def test_a_pandas_series_is_taken_wherever_a_file_is():
    zoned = pd.Series(USED, TIMES.tz_localize("Asia/Tokyo"), name="load (kWh)")
    series = data.read_series(zoned.drop(zoned.index[5])[::-1])
    assert series.attrs["unit"] == "kWh" and series.isna().sum() == 1 and len(series) == 48
    register = data.Source(pd.Series(TOTALS), step="1h", unit="kWh", cumulative=True)
    for load in (zoned, register, data.read_series(zoned)):
        assert data.read_episodes(load, **DAYS).ravel() == pytest.approx(USED / 1000)
    with pytest.raises(ValueError, match="the series 'x': its values must be numbers"):
        data.read_series(pd.Series(["on", "off"], name="x"), step="1h")


def test_an_epw_weather_file_is_named_and_its_remedy_works(file, cli):
    head = [
        "LOCATION,Town,ST,USA,TMY3,1,40.0,-105.0,-7.0,1600",
        "DESIGN CONDITIONS,1,Manual,,Heating,12,-17.4",
    ]
    head += [
        "TYPICAL/EXTREME PERIODS,0",
        "GROUND TEMPERATURES,1,.5,,,,1.0,2.5",
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0",
    ]
    head += ["COMMENTS 1,none", "COMMENTS 2,none", "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    rows = (
        f"1999,1,{t // 24 + 1},{t % 24 + 1},0,?9?9?9E0,-3.0,-4,92,80600,0,0,257,{sun:.0f}"
        + ",3.5" * 21
        for t, sun in enumerate(SUN)
    )
    path = file("\n".join([*head, *rows]), name="town.epw")
    text = cli("inspect", path, code=2)
    assert "it is an EPW weather file" in text
    text = cli("inspect", path, *remedy(text))
    assert total_in(text) == SUN.sum() and "W/m²" in text and "01-01 00:00:00 to" in text


@pytest.mark.parametrize(("unit", "energy"), [("kW", 1), ("kWh", 0.25)])
@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_log_whose_step_changes_is_named_and_its_remedy_works(file, cli, unit, energy, stamps):
    edges = TIMES[:24].union(pd.date_range(TIMES[24], periods=97, freq="15min"))
    values = np.r_[USED[:24], USED[24:].repeat(4) * energy]
    path = file(table(f"time,{unit}", values, times=edges[:-1] if stamps == "start" else edges[1:]))
    text = cli("inspect", path, "--stamps", stamps, code=2)
    assert "its step changes part way" in text
    text = cli("inspect", path, "--stamps", stamps, *remedy(text))
    assert (
        total_in(text) == pytest.approx(USED.sum())
        and "2024-01-13 00:00:00 to 2024-01-15 00:" in text
    )


@pytest.mark.slow
def test_the_files_of_a_run_are_read_again_with_their_options(cli, file):
    load = file(table("time,Register,kWh", ["A"] * 49, TOTALS))
    flags = ("--load", load, "--load-cumulative", "--load-where", "Register=A", "--buy", 0.3)
    cli(
        "train",
        "--env",
        "home",
        *flags,
        "--episode-steps",
        12,
        "--algorithm",
        "a2c",
        "--steps",
        1,
        "--out",
        "run",
    )
    price = file(table("time,ct/kWh", [50] * 48), name="buy.csv")
    cli("evaluate", "run", "--buy", price, "--policy", "no_battery", "--jobs", 1, "--out", "out")
    costs = pd.read_csv(Path("out/results.csv")).set_index(["policy", "guard"]).cost
    assert costs["no_battery", "none"] == pytest.approx(0.5 * USED[36:].sum())


def test_a_unit_that_a_spreadsheet_has_split_is_read_whole():
    times = pd.date_range("2024", periods=3, freq="h")
    assert (
        data.read_series(pd.Series([3.0, 1, 2], times, name="Import K Wh")).attrs["unit"] == "kWh"
    )
