"""What users stored with an earlier release must open in this one. Never edit the samples."""

import shutil

import gymnasium as gym
import pandas as pd
import pytest
from helpers import ROOT

from aos_gym import AOBD, L1, Budget, DispatchProblem, Domain, Guard, Problem, agents
from aos_gym.wrappers import AOSWrapper

V1 = ROOT / "tests" / "stored" / "v1"


@pytest.fixture
def v1(tmp_path):
    return shutil.copytree(V1, tmp_path / "v1")


def test_an_agent():
    agent = agents.load(V1 / "run" / "agent.npz")
    assert agent.predict([[0, 0, 0, 0], [5, 5, 1, 1]])[0].tolist() == [[1, 0], [1, 1]]


@pytest.mark.slow
def test_a_run_folder_evaluates_as_it_did_and_resumes(cli, v1):
    cli("evaluate", v1 / "run", "--policy", "minimizer", "--jobs", 1, "--out", "anew")
    stored = pd.read_csv(V1 / "results" / "results.csv")
    pd.testing.assert_frame_equal(pd.read_csv("anew/results.csv")[stored.columns], stored)
    cli("train", "--resume", "--out", v1 / "run", "--steps", 21_000)
    before, after = (pd.read_csv(folder / "run" / "curve.csv") for folder in (V1, v1))
    assert after[: len(before)].equals(before) and after.steps.iloc[-1] == 21_000


def test_results_reopen_without_being_played_again(cli, v1, monkeypatch):
    monkeypatch.setattr("aos_gym.evaluation.sweep.play_cell", None)
    (v1 / "results" / "results.csv").unlink()
    cli("evaluate", v1 / "run", "--policy", "minimizer", "--jobs", 1, "--out", v1 / "results")
    stored, rebuilt = (pd.read_csv(folder / "results" / "results.csv") for folder in (V1, v1))
    assert rebuilt[stored.columns].equals(stored)


@pytest.mark.parametrize(
    ("name", "arguments", "cost", "switches"),
    [
        ("aos", {}, 377.2, 2),
        ("budget", {"rule": Budget(0, 20), "fallback": "work_function"}, 250, 3),
    ],
)
def test_guard_state(name, arguments, cost, switches):
    guard = Guard(DispatchProblem(), **arguments)
    guard.load(V1 / f"guard-{name}.json")
    for t in range(10):
        guard.step(t * 5 % 9, [1, 1, 0, 0, 0, 0])
    run = guard.certificate()
    assert (run.steps, run.cost, run.switches) == (40, pytest.approx(cost), switches)


def near(target, x):
    return abs(x - target)


def test_version_1_of_guard_state_is_migrated():
    trusting = AOSWrapper(gym.make("CartPole-v1"), fallback=lambda _: 0, alpha=0.1).guard
    trusting.load(V1 / "guard-trusted.json")
    assert trusting.certificate().proposal_cost == pytest.approx(1.3)
    other = AOSWrapper(gym.make("CartPole-v1"), fallback=lambda _: 0, alpha=5).guard
    with pytest.raises(ValueError, match=r"alpha was 0\.1, now 5"):
        other.load(V1 / "guard-trusted.json")

    descent = Guard(Problem(Domain(0.0, 9.0), near, L1()), AOBD())
    descent.load(V1 / "guard-aobd.json")
    descent.step(4, 5)
    assert descent.certificate().steps == 4 and descent.certificate().rounding < 1e-9

    held = Guard(Problem(Domain(0, 1, int), near, L1(0)), query_every=2, hold="decision")
    held.load(V1 / "guard-held.json")
    assert not held.certificate().bounds["advice"].holds


def test_a_run_folder_cannot_name_a_module_to_import(cli, v1, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "planted.py").write_text("open('imported', 'w').close()")
    record = v1 / "run" / "run.json"
    record.write_text(
        record.read_text().replace('"aos_gym/Microgrid', '"planted:aos_gym/Microgrid')
    )
    assert "the environment must be one of" in cli("evaluate", v1 / "run", code=2)
    with pytest.raises(ValueError, match="the environment must be one of"):
        agents.load(v1 / "run")
    assert not (tmp_path / "imported").exists()
