"""Samples of version 3 of agents, runs and guard state, and of the formats that came with it."""

import shutil

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

from aos_gym import Battery, Budget, Guard, agents, data
from aos_gym.wrappers import ReturnWrapper

V3 = ROOT / "tests" / "stored" / "v3"
BALANCE = "def balance(seen):\n    return int(seen[2] + seen[3] > 0)\n"


@pytest.fixture
def v3(tmp_path):
    return shutil.copytree(V3, tmp_path / "v3")


def balance(seen):
    return int(seen[2] + seen[3] > 0)


def test_a_homes_plant_file_agent_and_guard_state():
    plant = data.read_plant(V3 / "home.toml")
    extras = {"charge_power": 2, "minimum_energy": 1, "initial_energy": 2}
    assert plant.battery == Battery(6, 3, 0.9, 0.9, 0.01, **extras) and plant.export_limit == 2
    action, _ = agents.load(V3 / "home-run").predict(np.linspace(0, 1, 18, dtype=np.float32))
    assert action.tolist() == pytest.approx([1, 0.2])
    guard = Guard(plant, Budget(0.01, 0.5, 0.5))
    guard.load(V3 / "guard-home.json")
    for t in range(10, 20):
        guard.step((t % 5 - 2.0, 0.2 + 0.3 * (t % 2), 0.05), [t % 3 / 2, 1])
    run = guard.certificate()
    assert (run.cost, run.fallback_cost, run.overridden_steps) == pytest.approx(
        (0.5402778, 0.6252, 5)
    )


def test_an_agent_beside_a_controller_and_its_return_state():
    agent = agents.load(V3 / "task-run", controller=balance)
    assert agent.predict(np.array([[0, 0, 0.1, 0], [0, 0, -0.1, 0]], "f"))[0].tolist() == [1, 0]
    task = gym.make("CartPole-v1", max_episode_steps=20)
    env = ReturnWrapper(task, balance, promise="average", best_return=20)
    env.load(V3 / "task-run" / "guard.json")
    run = env.certificate()
    assert (run.episodes, run.plant_return, run.floor) == pytest.approx((118, 2344, 2183))


def test_a_dispatchers_state_goes_on_and_its_log_makes_a_report(cli, v3):
    with agents.Dispatcher(v3 / "home-run", v3 / "dispatch.json", log=v3 / "dispatch.log") as live:
        assert live.certificate().cost == pytest.approx(0.128, abs=1e-3)
        live.step({"time": "2026-01-05T19:00+01:00", "net_load": 1, "stored": 1})
    assert "6 steps" in cli("report", v3 / "dispatch.log")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags"),
    [("home-run", "--steps 6144"), ("task-run", "--steps 2048 --fallback mine:balance")],
)
def test_run_folders_resume(cli, v3, mine, name, flags):
    mine(BALANCE)
    cli("train", "--resume", "--out", v3 / name, *flags.split())
    before, after = (pd.read_csv(folder / name / "curve.csv") for folder in (V3, v3))
    pd.testing.assert_frame_equal(after[: len(before)], before, check_dtype=False)
    assert len(after) > len(before)
