"""Files of one site meet on one clock, or the user is told what is missing."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from data.exports import bill, notes_of, remedy, table

from aos_gym import Battery, Home, data
from aos_gym.data.reader.episodes import episodes_from

SPRING = pd.date_range("2025-03-29", periods=72, freq="h", tz="UTC")
SUMMER = pd.date_range("2025-07-14 07:00", periods=48, freq="h", tz="UTC")
LOADS, PRICES = np.random.default_rng(0).uniform(0.1, 2, (2, 72)).round(2)
PLANT = "[battery]\nenergy = 5\npower = 3\n"
TARIFF = '[[tariff]]\nbuy = 0\nsell = 0\n[[tariff]]\nbuy = 1\nsell = 0\nhours = "16:00-21:00"\n'


pytestmark = pytest.mark.usefixtures("no_pictures")


def wall(times, zone):
    return times.tz_convert(zone).tz_localize(None)


def plant(zone=None, rest=""):
    Path("home.toml").write_text((f'timezone = "{zone}"\n' if zone else "") + PLANT + rest)
    return "--plant", "home.toml"


@pytest.mark.parametrize(
    ("header", "zone"),
    [
        ("MTU (CET/CEST)", "Europe/Berlin"),
        ("time (CET)", "Europe/Berlin"),
        ("start [Europe/Lisbon]", "Europe/Lisbon"),
        ("time (UTC+2)", "Etc/GMT-2"),
    ],
)
def test_a_zone_in_a_header_counts_when_files_are_paired(file, cli, header, zone):
    local = file(table("time,load (kW)", LOADS, times=wall(SPRING, "Europe/Helsinki")))
    in_utc = file(table("time,load (kW)", LOADS, times=SPRING), name="utc.csv")
    prices = table(f"{header},EUR/kWh", PRICES, times=wall(SPRING, zone))
    buy = "--buy", file(prices, name="prices.csv")
    for flags in (
        (*plant("Europe/Helsinki"), "--load", local),
        ("--load", local, "--load-timezone", "Europe/Helsinki"),
        ("--load", in_utc),
    ):
        cost, text = bill(cli, *flags, *buy)
        assert cost == pytest.approx(LOADS @ PRICES) and "timezone" not in text
    assert "the site's timezone is needed" in bill(cli, "--load", local, *buy)[1]


def test_a_summers_load_meets_prices_that_span_a_clock_change(file):
    times = pd.date_range("2025-03-20", periods=500, freq="h", tz="UTC")
    prices = np.random.default_rng(1).random(500).round(3)
    stamps = wall(times, "Europe/Berlin")
    load = file(table("time,kW", LOADS, times=stamps[400:472]))
    buy = file(table("time,EUR/kWh", prices, times=stamps), name="prices.csv")
    found = episodes_from({"load": load, "buy": buy}, None, "1h", unit="kW")
    assert found.series["buy"][0] == pytest.approx(prices[400:472])


def test_a_tariffs_hours_are_the_sites(file, cli):
    def at_the_peak(zone):
        return LOADS[:48] @ np.isin(wall(SUMMER, zone).hour, range(16, 21))

    load = "--load", file(table("time,kW", LOADS[:48], times=SUMMER))
    cost, text = bill(cli, *plant(rest=TARIFF), *load)
    assert cost == pytest.approx(at_the_peak("UTC")) and "time zone is needed" in text
    unmarked = file(table("time,kW", LOADS[:48], times=wall(SUMMER, "UTC")), name="bare.csv")
    for flags in (load, ("--load", unmarked, "--load-timezone", "UTC")):
        cost, text = bill(cli, *plant("America/Los_Angeles", TARIFF), *flags)
        assert cost == pytest.approx(at_the_peak("America/Los_Angeles")) and "needed" not in text
    local = file(table("time,kW", LOADS[:48], times=SUMMER.tz_convert("Asia/Tokyo")))
    cost, text = bill(cli, *plant(rest=TARIFF), "--load", local)
    assert cost == pytest.approx(at_the_peak("Asia/Tokyo")) and "needed" not in text


def test_a_plants_zone_gives_the_time_of_day_to_a_series_in_utc():
    rates = [{"buy": 0, "sell": 0}, {"buy": 1, "sell": 0, "hours": "00:00-01:00"}]
    home = Home(Battery(5, 3), tariff=rates, timezone="America/Los_Angeles")
    env = gym.make("aos_gym/Home-v0", plant=home, net_load=pd.Series(LOADS[:48], SUMMER))
    env.reset(seed=0)
    assert [env.step([0, 1])[4]["buy"] for _ in range(2)] == [1, 0]


def test_a_meter_with_no_summer_time_is_told_its_zone(file, cli):
    path = file(table("time,kW", LOADS, times=wall(SPRING, "Etc/GMT-1")))
    flags = (*plant("Europe/Berlin"), path)
    advice = remedy(cli("inspect", *flags, code=2))[:2]
    assert advice == ["--timezone", "Etc/GMT-1"]
    assert "2025-03-29 00:00:00+00:00 to 2025-04-01" in cli("inspect", *flags, *advice)


def test_stamps_with_an_offset_may_look_like_ends(file):
    ends = pd.date_range("2025-07-14 00:30", periods=48, freq="30min", tz="Europe/Paris")
    path = file(table("time,kW", LOADS[:48], times=ends))
    assert "--stamps end" in notes_of(data.read_series, path)[1]
    assert data.read_series(path, stamps="end").index[0] == pd.Timestamp("2025-07-13 22:00Z")
