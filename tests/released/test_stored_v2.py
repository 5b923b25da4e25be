"""Samples of version 2 of agents, runs and guard state, and of the formats that came with it."""

import shutil

import gymnasium as gym
import pandas as pd
import pytest
from helpers import ROOT

from aos_gym import Battery, Budget, DispatchProblem, Generator, Guard, Island, agents
from aos_gym.wrappers import ReturnWrapper

V2 = ROOT / "tests" / "stored" / "v2"
BALANCE = "def balance(seen):\n    return int(seen[2] + seen[3] > 0)\n"


@pytest.fixture
def v2(tmp_path):
    return shutil.copytree(V2, tmp_path / "v2")


def same_results(folder, name):
    # How tight HiGHS's bound is depends on its version.
    stored = pd.read_csv(V2 / name / "results.csv").drop(columns="optimum_lower", errors="ignore")
    pd.testing.assert_frame_equal(pd.read_csv(folder / "results.csv")[stored.columns], stored)


def test_an_agent_with_a_view():
    actions, _ = agents.load(V2 / "fleet-run").predict([[0] * 8, [5, 5, 1, 1, 0, 0, 0, 0]])
    assert actions.tolist() == [[0, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0]]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "steps"), [("fleet-run", 6_144), ("island-run", 5_500)])
def test_run_folders_resume(cli, v2, name, steps):
    cli("train", "--resume", "--out", v2 / name, "--steps", steps)
    before, after = (pd.read_csv(folder / name / "curve.csv") for folder in (V2, v2))
    assert after[: len(before)].equals(before) and after.steps.iloc[-1] >= steps


@pytest.mark.slow
def test_an_islands_run_evaluates_as_it_did_and_its_results_reopen(cli, v2, monkeypatch):
    command = ("evaluate", v2 / "island-run", "--policy", "cycle_charging", "--jobs", 1, "--out")
    cli(*command, v2 / "anew")
    same_results(v2 / "anew", "results")
    monkeypatch.setattr("aos_gym.evaluation.sweep.play_cell", None)
    (v2 / "results" / "results.csv").unlink()
    cli(*command, v2 / "results")
    same_results(v2 / "results", "results")


@pytest.mark.slow
def test_an_evaluation_of_returns_reopens(cli, v2, mine):
    mine(BALANCE)
    (v2 / "returns" / "results.csv").unlink()
    flags = "--env CartPole-v1 --policy random --fallback mine:balance --episodes 2 --jobs 1"
    cli("evaluate", *flags.split(), "--out", v2 / "returns")
    same_results(v2 / "returns", "returns")


def test_guard_state():
    plant = Island([Generator(1, 0.2, 10, 100, 20, 3)], Battery(2, 1), penalty=500)
    island, fleet = Guard(plant, Budget(0.05, 30)), Guard(DispatchProblem())
    island.load(V2 / "guard-island.json")
    fleet.load(V2 / "guard-fleet.json")
    for t in range(10, 20):
        island.step(t * 5 % 9 / 8, [t % 3 == 0, t % 2])
        fleet.step(t * 5 % 9 / 8, [1, 1, 0, 0, 0, 0])
    runs = [guard.certificate() for guard in (island, fleet)]
    assert [(run.cost, run.switches) for run in runs] == [(1240, 8), (27, 6)]


@pytest.mark.parametrize(
    ("promise", "expected"), [("total", (8, 0, 8, -83.5)), ("episode", (30, 16, 30, 28.5))]
)
def test_return_state_in_mid_episode(promise, expected):
    task = gym.make("CartPole-v1", max_episode_steps=30)
    env = ReturnWrapper(task, lambda seen: int(seen[2] + seen[3] > 0), promise=promise)
    replayed = ReturnWrapper(task, lambda seen: int(seen[2] + seen[3] > 0), promise=promise)
    replayed.reset(seed=0)
    for _ in range(5):  # brings the task to where it was
        replayed.step(1)
    env.load(V2 / f"return-{promise}.json")
    while not any(env.step(1)[2:4]):
        pass
    run = env.certificate()
    assert (run.steps, run.overridden_steps, run.plant_return, run.floor) == expected
