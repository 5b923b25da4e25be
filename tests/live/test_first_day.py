"""From a plant file to a first answer."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from live.plants import at, reading

from aos_gym import Battery, Home, data

SMALLEST = "[battery]\nenergy = 6.4\npower = 5\n"
PEAK = [0.1] * 17 + [0.6] * 4 + [0.1] * 3


def first_answer(cli, *flags, plant=SMALLEST, **fields):
    Path("home.toml").write_text(plant)
    sent = json.dumps(reading(0, **fields))
    text = cli(
        "dispatch", "--plant", "home.toml", "--state", "home.json", *flags, "--reading", sent
    )
    return json.loads(text.splitlines()[0])


def write_meter(start, days, name="net load (W)"):
    """Nothing but 2 kW in the evening."""
    times = pd.date_range(start, periods=days * 96, freq="15min", name="time")
    pd.Series(2000.0 * times.hour.isin(range(17, 21)), times, name=name).to_csv("meter.csv")


def test_a_battery_alone_is_a_plant_and_the_agent_says_that_it_starts_carefully(cli):
    answer = first_answer(cli, buy=0.3)
    assert answer["action"][0] < 0.2 and "starts carefully" in answer["notes"][0]
    assert data.read_plant("home.toml") == Home(Battery(6.4, 5))
    assert "a home's --plant" in cli("dispatch", "--state", "x", "--env", "island", code=2)


@pytest.mark.parametrize("start", ["2025-12-20", "2024-12-01", "2025-03-01"])
def test_a_meters_file_gives_the_history_and_the_plan_shows_it(cli, start):
    write_meter(start, 16 if start == "2025-12-20" else 60)
    answer = first_answer(cli, "--history", "meter.csv", "--plan", buy=PEAK, stored=0)
    plan = pd.DataFrame(answer["plan"])
    assert answer["notes"] == [] and plan.time.tolist() == [at(hour) for hour in range(24)]
    assert plan.buy.tolist() == PEAK and plan.net_load.tolist() == pytest.approx(
        [0] * 17 + [2] * 4 + [0] * 3
    )
    assert plan.charge_percent[16] > 90 and plan.battery_power[17:21].sum() > 5.5
    assert plan.charge_percent.diff()[1:].tolist() == pytest.approx(
        -plan.battery_power[1:] / 0.064, abs=0.01
    )


@pytest.mark.slow
def test_the_report_draws_the_plan(cli, dispatcher, tmp_path):
    live = dispatcher("any_home", plant="home", plan=True, log=tmp_path / "log")
    for hour in range(3):
        live.step(reading(hour, buy=PEAK[hour:]))
    cli("report", "log")
    assert "The next 24 hours" in Path("log-report/report.html").read_text("utf-8")
    with pytest.raises(ValueError, match="a plan needs any_home"):
        dispatcher("mpc", "other", plant="home", plan=True)


def test_a_dry_runs_history_carries_over_when_it_goes_live(dispatcher, tmp_path):
    def step(live, hour):
        return live.step(reading(hour, net_load=2.0 * (hour % 24 == 18), buy=0.3))

    with dispatcher("self_consumption", plant="home", dry_run=True) as dry:
        for hour in range(96):
            step(dry, hour)
    before = (tmp_path / "state.json").read_bytes()
    for state, history in (("other.json", tmp_path / "state.json"), ("state.json", None)):
        answer = step(dispatcher("any_home", state, plant="home", plan=True, history=history), 100)
        assert answer["certificate"]["steps"] == 0 and answer["plan"][14]["net_load"] == 2
    assert (tmp_path / "state.dry-run.json").read_bytes() == before


@pytest.mark.slow
def test_one_market_price_and_a_time_zone_serve_every_command(cli, no_pictures):
    """The market's file is in UTC, and the meter's in local time."""
    plant = f'timezone = "Asia/Tokyo"\n{SMALLEST}[market]\n'
    plant += "buy_factor = 2\nbuy_fee = 0.1\nsell_factor = 0\n"
    write_meter("2025-12-01", 28)
    times = pd.date_range("2025-11-30T15:00Z", periods=28 * 24, freq="h", name="time")
    pd.Series(1000 * np.tile(PEAK, 28), times, name="price (EUR/MWh)").to_csv("market.csv")
    answer = first_answer(cli, "--plan", plant=plant, price=0.25)
    assert answer["time"] == "2026-01-05T09:00:00+09:00" and answer["plan"][0]["buy"] == 0.6

    files = ("--plant", "home.toml", "--net-load", "meter.csv", "--price", "market.csv")
    text = cli("evaluate", *files, "--guard", "none", "--jobs", 1, "--out", "out")
    costs = pd.read_csv("out/results.csv").set_index("policy").cost
    assert costs["self_consumption"] == pytest.approx(7 * 8 * 1.3) and "(hindsight)" in text
    assert max(costs["any_home"], costs["stochastic"]) < 0.45 * costs["self_consumption"]

    cli(
        "train", *files, "--env", "anyhome", "--algorithm", "backprop", "--steps", 1, "--out", "run"
    )
    sent = json.dumps(reading(0, price=0.25))
    answer = json.loads(cli("dispatch", "run", "--state", "run.json", "--plan", "--reading", sent))
    assert answer["notes"] == [] and answer["plan"][8]["net_load"] == pytest.approx(2)


def test_a_markets_price_needs_its_terms(cli):
    assert "add a [market]" in first_answer(cli, price=0.1)["error"]


def test_with_a_time_zone_the_hour_that_comes_twice_is_two(dispatcher):
    live = dispatcher("self_consumption", plant=Home(Battery(4, 2), timezone="Europe/Berlin"))
    times = [
        live.step(reading(0, time=f"2026-10-25T0{hour}:00", net_load=load, buy=0.3))["time"][11:]
        for hour, load in ((1, 0), (2, 1), (2, 1), (2, 2), (3, 3))
    ]
    assert times[1:4] == ["02:00:00+02:00", "02:00:00+02:00", "02:00:00+01:00"]
    assert live.certificate().steps == 3


SMALL_INSTALL = """
import sys

class OnlyAFewPackages:
    def find_spec(self, name, *_):
        kept = {"aos_gym", "numpy", "gymnasium", "filelock", "cloudpickle", "typing_extensions"}
        kept |= {"farama_notifications", *sys.stdlib_module_names}
        if name.partition(".")[0] not in kept and not name.startswith("_"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)

sys.meta_path.insert(0, OnlyAFewPackages())
from aos_gym._cli import main

assert main(["dispatch", "--env", "home", "--state", "s", "--plan", "--reading", sys.argv[1]]) == 0
assert main(["report", "s"]) == 0
sys.exit(main(["evaluate", "--env", "home"]))
"""


def test_the_dispatcher_needs_few_packages_and_a_missing_one_gets_a_line(tmp_path):
    command = [sys.executable, "-c", SMALL_INSTALL, json.dumps(reading(0, buy=0.3))]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "lowest_percent" in done.stdout and "Certificate of dispatch" in done.stdout
    [line] = done.stderr.splitlines()
    assert done.returncode == 2 and "evaluate: error: this needs the package" in line
