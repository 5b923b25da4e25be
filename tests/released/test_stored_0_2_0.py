"""What release 0.2.0 stored opens whole, and goes on."""

import shutil

import gymnasium as gym
import pandas as pd
import pytest
from helpers import ROOT, home

from aos_gym import Battery, Budget, Guard, Home, agents
from aos_gym.wrappers import ReturnWrapper

SAMPLES = ROOT / "tests" / "stored" / "0.2.0"
BALANCE = "def balance(seen):\n    return int(seen[2] + seen[3] > 0)\n"


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(SAMPLES, tmp_path / "stored")


def balance(seen):
    return int(seen[2] + seen[3] > 0)


def test_a_homes_agent_costs_what_its_results_say():
    agent, env = agents.load(SAMPLES / "home-run"), home(split="test")
    seen, cost = env.reset(options={"episode": 0})[0], 0.0
    for _ in range(168):
        seen, reward, *_ = env.step(agent.predict(seen)[0])
        cost -= reward
    results = pd.read_csv(SAMPLES / "results" / "results.csv").set_index(["policy", "guard"])
    assert cost == pytest.approx(results.cost["imitation", "none"], rel=1e-3)


@pytest.mark.slow
def test_a_homes_results_are_kept_and_reported_again(cli, stored, monkeypatch):
    monkeypatch.setattr("aos_gym.evaluation.sweep.play_cell", None)
    flags = ("--policy", "self_consumption", "--episodes", 1, "--guard", "none", "budget")
    text = cli("evaluate", stored / "home-run", *flags, "--jobs", 1, "--out", stored / "results")
    assert "LOST 0.71" in text
    before, after = (pd.read_csv(folder / "results/results.csv") for folder in (SAMPLES, stored))
    pd.testing.assert_frame_equal(after[before.columns], before)


def test_a_run_from_a_controller_goes_on_with_its_totals(cli, stored, mine):
    mine(BALANCE)
    run = stored / "task-run"
    cli("train", "--resume", "--out", run, "--steps", 2048, "--fallback", "mine:balance")
    before, after = (pd.read_csv(folder / "task-run/curve.csv") for folder in (SAMPLES, stored))
    pd.testing.assert_frame_equal(after[: len(before)], before, check_dtype=False)
    assert after.plant_steps.iloc[-1] >= before.plant_steps.iloc[-1] + 1024


def test_guard_state_with_unforeseen_costs():
    guard = Guard(Home(Battery(6, 3), price_range=(0, 0.3)), Budget())
    guard.load(SAMPLES / "guard-home.json")
    run = guard.certificate()
    assert (run.cost, run.unforeseen, run.bounds["budget"].value) == pytest.approx(
        (5.3, 0.9, 6.042)
    )


def test_return_state_in_mid_episode():
    task = gym.make("CartPole-v1", max_episode_steps=20)
    env = ReturnWrapper(task, balance, promise="average", best_return=20)
    env.load(SAMPLES / "return-average.json")
    run = env.certificate()
    assert (run.plant_return, run.floor, run.policy_episodes, run.holds) == (215, 196, 8, True)


@pytest.mark.parametrize(
    ("name", "plant", "time", "steps", "cost"),
    [
        ("home", Home(Battery(6, 3, 0.9, 0.9)), "2026-03-02T18:20+01:00", 7, 0.392),
        ("island", "island", "2026-03-02T16:00", 5, 1283),
    ],
)
@pytest.mark.slow
def test_a_dispatcher_goes_on_and_its_log_makes_a_report(
    cli, stored, name, plant, time, steps, cost
):
    state, log = stored / f"{name}.json", stored / f"{name}.log"
    assert f"{steps} steps" in cli("report", log)
    with agents.Dispatcher("mpc", state, plant=plant, log=log) as dispatcher:
        before = dispatcher.certificate()
        prices = {"buy": 0.3} if name == "home" else {}
        after = dispatcher.step({"time": time, "net_load": 1, "stored": 1, **prices})["certificate"]
    assert (before.steps, before.cost) == pytest.approx((steps, cost))
    assert (after["steps"], after["missed_steps"]) == (steps + 1, 0)
    assert after["allowance"] == after["max_credit"] == before.allowance
    assert f"in {(steps + 1) / 24:.1f} days" in " ".join(cli("report", log).split())


def test_a_run_with_a_fitted_allowance_cannot_name_a_fallback_to_import(
    cli, stored, tmp_path, monkeypatch
):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "planted_fallback.py").write_text("open('imported', 'w').close()")
    record = stored / "home-run" / "run.json"
    record.write_text(record.read_text().replace('"self_consumption"', '"planted_fallback:act"'))
    assert "keeps its fallback as a label" in cli("evaluate", stored / "home-run", code=2)
    assert not (tmp_path / "imported").exists()
