"""What release 0.3.0 stored opens whole, and goes on."""

import shutil

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from returns.worlds import Heating, as_it_is

from aos_gym import (
    AOBD,
    AOS,
    L1,
    Battery,
    Budget,
    DispatchProblem,
    Domain,
    Guard,
    Home,
    Problem,
    agents,
)
from aos_gym.wrappers import ReturnWrapper

SAMPLES = ROOT / "tests" / "stored" / "0.3.0"


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(SAMPLES, tmp_path / "stored")


def test_a_run_for_any_home_trains_on(cli, stored):
    cli("train", "--resume", "--out", stored / "anyhome-run", "--steps", 768)
    before, after = (pd.read_csv(folder / "anyhome-run/curve.csv") for folder in (SAMPLES, stored))
    pd.testing.assert_frame_equal(after[: len(before)], before)
    assert after.steps.iloc[-1] == 768
    assert after.validation.iloc[-1] == pytest.approx(0.1326, rel=0.05)


def test_guard_state_keeps_a_widened_range_for_the_rest_of_its_week():
    guard = Guard(Home(Battery(4, 4, initial_energy=4), price_range=(0, 1)), Budget(0, 4))
    guard.load(SAMPLES / "guard-home.json")
    assert guard.certificate().unforeseen == 36
    modes = [guard.step((0, 1, 0), [0, 0]).following for _ in range(200)]
    assert modes.index("advice") == 190


def test_return_state_in_mid_period():
    task = gym.make("CartPole-v1", max_episode_steps=20)
    env = ReturnWrapper(
        task, lambda seen: int(seen[2] + seen[3] > 0), promise="randomized", period=5
    )
    env.load(SAMPLES / "return-randomized.json")
    run = env.certificate()
    assert (run.plant_return, run.episodes, run.policy_episodes, run.holds) == (213, 43, 32, True)
    assert run.floor == pytest.approx(195.0376)


def test_return_state_that_a_dear_winter_gave_too_much_slack():
    """A is cut to the plant's own Σ|reward|, and what was lost beyond that shows in `last_loss`."""
    env = ReturnWrapper(Heating(), as_it_is, promise="randomized", period=1)
    env.load(SAMPLES / "return-seasons.json")
    run = env.certificate()
    assert (run.plant_return, run.saving) == pytest.approx((-5602.63007, -387.578116))
    assert run.holds and run.policy_episodes == 76 and run.last_loss > 100
    assert env.guard.plant_size.total == pytest.approx(5602.63007)


def test_a_dispatcher_with_a_moving_allowance_goes_on(cli, stored):
    state, log = stored / "home.json", stored / "home.log"
    assert "6 steps" in cli("report", log)
    plant = Home(Battery(6, 3, 0.9, 0.9))
    reading = {"time": "2026-03-02T17:00+01:00", "net_load": 1, "stored": 1, "buy": 1.2}
    with agents.Dispatcher("stochastic", state, plant=plant, log=log) as dispatcher:
        before = dispatcher.certificate()
        after = dispatcher.step(reading)["certificate"]
    assert (before.steps, before.cost, before.allowance) == pytest.approx((6, 0.0945091, 10 / 3))
    assert (after["steps"], after["missed_steps"]) == (7, 0)
    assert after["allowance"] == pytest.approx(6 * 1.2 / 0.9)


@pytest.mark.parametrize(
    ("name", "rule", "options", "modes", "cost"),
    [
        (
            "aos",
            AOS(0.05, 0.01),
            {"fallback": "work_function", "query_every": 2, "hold": "decision"},
            "ffff" + 26 * "a",
            546.5702910309664,
        ),
        ("budget", Budget(0.1, 20, 10), {}, "aafffffffa" + 20 * "f", 471.1361710027236),
    ],
)
def test_a_fleets_guard_state_goes_on_as_it_would_have(name, rule, options, modes, cost):
    guard = Guard(DispatchProblem(), rule, **options)
    guard.load(SAMPLES / f"guard-{name}.json")
    steps = [
        guard.step(5 + 4 * np.sin(t / 4), [t % 2, 1, 0, 0, t % 3 == 0, 1]) for t in range(40, 70)
    ]
    assert "".join(step.following[0] for step in steps) == modes
    assert guard.certificate().cost == pytest.approx(cost)


def test_guard_state_on_a_line():
    guard = Guard(Problem(Domain(0.0, 9.0), lambda target, x: abs(x - target), L1()), AOBD())
    guard.load(SAMPLES / "guard-aobd.json")
    assert guard.step(3.0, 8.0).action == pytest.approx(2.716049)
    assert guard.certificate().cost == pytest.approx(15.880658)


@pytest.mark.usefixtures("no_pictures")
def test_a_sweep_over_guards_and_seeds_is_kept_and_reported_again(cli, stored, monkeypatch):
    monkeypatch.setattr("aos_gym.evaluation.sweep.play_cell", None)
    sweep = ("--delta", 0.1, 0.5, "--forecast-noise", 0, 2, "--seed", 0, 1, "--episodes", 1)
    cli(
        "evaluate",
        "--policy",
        "always_off",
        "mpc",
        *sweep,
        "--jobs",
        1,
        "--out",
        stored / "results",
    )
    for name in ("results/results.csv", "results/summary.csv"):
        before, after = (pd.read_csv(folder / name) for folder in (SAMPLES, stored))
        pd.testing.assert_frame_equal(after[before.columns], before)
