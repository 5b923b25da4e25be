import json
import pickle
import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, microgrid

from aos_gym import agents
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._learning.stages import Training
from aos_gym.agents._stored.run_folder import Recipe, Run

pytestmark = pytest.mark.slow
SHORT = ("--env", "smoothed", "--steps", 1)


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.usefixtures("no_pictures")
def test_ppo_learns_through_the_guard_and_the_plant_pays_less(cli, tmp_path):
    text = cli("train", "--out", "run", "--steps", 60_000, "--seed", 3, "--tensorboard")
    curve, record = (
        pd.read_csv("run/curve.csv"),
        json.loads((tmp_path / "run/run.json").read_text()),
    )
    assert curve.validation.min() < curve.validation[0] / 1.3 and "beats the fallback" in text
    assert curve.paid[1] < curve.proposed[1] / 2
    assert f"the plant paid {(curve.paid * curve.steps.diff()).sum():,.0f}" in text
    assert record["recipe"]["seed"] == 3 and record["versions"]["torch"]
    assert list((tmp_path / "run/tensorboard").iterdir())
    assert "shipped_ppo" in cli("evaluate", "run", "--episodes", 1, "--jobs", 1)


def test_the_guard_does_not_change_what_is_learned(cli, tmp_path):
    guards = {"a": ["none"], "b": ["aos", "--fallback", "work_function"], "c": ["budget"]}
    for name, flags in guards.items():
        cli("train", "--out", name, "--steps", 8_000, "--guard", *flags)
    a, b, c = (pd.read_csv(f"{name}/curve.csv") for name in guards)
    assert a.validation.tolist() == b.validation.tolist() == c.validation.tolist()
    assert a.paid[1] == pytest.approx(a.proposed[1]) and a.paid[1] > max(b.paid[1], c.paid[1])


@pytest.mark.parametrize("algorithm", ["ppo", "a2c", "dqn", "sac", "imitation"])
@pytest.mark.parametrize(
    "name", ["Microgrid", "Island", "Home", "Smoothed", "Polyhedral", "DataCenter", "Adversary"]
)
def test_every_learner_on_every_environment(algorithm, name, tmp_path):
    arguments = {
        "Microgrid": {"net_load": [1, 5, 3]},
        "Island": {"net_load": [1, -1, 0.3]},
        "Home": {"net_load": [1, -1, 0.3], "buy": [0.1, 0.2, 0.4]},
        "Polyhedral": {"steps": 5},
    }.get(name, {})
    scenario = Scenario(f"aos_gym/{name}-v0", arguments)
    run = Run(tmp_path, scenario, Recipe(algorithm, 2_100, 0, (0, 0), (0, 0), Guarding("aos")))
    if (algorithm, name) == ("imitation", "Adversary"):
        with pytest.raises(ValueError, match="no optimum to imitate"):
            Training(run)
        return
    learner, env = Training(run).learner, scenario.make("test")
    before = {key: array.copy() for key, array in learner.state().items()}
    learner.learn(2_100, lambda: True)
    after = learner.state()
    assert any((after[key] != before[key]).any() for key in before)

    learner.network().save(tmp_path / "agent.npz")
    env.observation_space.seed(0)
    seen = np.array([env.reset(seed=seed)[0] for seed in range(5)])
    actions = agents.load(tmp_path / "agent.npz").predict(seen)[0]
    assert all(action in env.action_space for action in actions)
    if algorithm != "imitation":  # the saved network decides as Stable-Baselines3's does
        view = learner.view
        shown = ((view.features(seen) if view else seen) - learner.shift) / learner.scale
        chosen = learner.adapter.actions(learner.model.predict(shown, deterministic=True)[0])
        assert actions == pytest.approx(view.actions(seen, chosen) if view else chosen, abs=1e-5)

    fresh = Training(run).learner
    fresh.restore(after)
    assert all(np.array_equal(array, after[key]) for key, array in fresh.state().items())


def test_imitation_learns_and_resumes(cli):
    flags = ("--algorithm", "imitation", "--out", "run", "--forecast-noise", 0, 1)
    cli("train", *flags, "--env-arg", "lookahead=4", "--steps", 30_000)
    before = pd.read_csv("run/curve.csv")
    cli("train", *flags, "--resume", "--steps", 36_000)
    after = pd.read_csv("run/curve.csv")
    assert after[: len(before)].equals(before) and after.steps.iloc[-1] == 36_000
    assert after.validation.min() < before.validation[0]
    assert "seed was 0, now 1" in cli("train", *flags, "--resume", "--seed", 1, code=2)


@pytest.mark.usefixtures("no_pictures")
def test_own_data_and_fleet_need_no_flags_again(cli, tmp_path):
    (tmp_path / "load.csv").write_text(
        "load [kW]\n" + "\n".join(str(i % 7 * 900) for i in range(80))
    )
    (tmp_path / "fleet.csv").write_text(
        "name,capacity,fuel cost,switching cost\na,2,1,3\nb,4,3,1\n"
    )
    data = (
        "--load",
        "load.csv",
        "--load-step",
        "15min",
        "--episode-steps",
        10,
        "--fleet",
        "fleet.csv",
    )
    cli("train", "--out", "run", "--steps", 1, "--delta", 0.3, *data)
    assert len(Run.open(tmp_path / "run").scenario.sources["load"]["sha256"]) == 64
    (tmp_path / "load.csv").unlink()
    assert "skipped the shipped agents" in cli("evaluate", "run", "--out", "out", "--jobs", 1)
    results = pd.read_csv("out/results.csv")
    assert set(results.delta.dropna()) == {0.3}
    assert set(results.episode) == {0, 1} and {"ppo", "mpc"} < set(results.policy)
    assert "does not fit" in cli("evaluate", "--policy", "run", code=2)


def test_an_existing_folder_is_never_overwritten_unasked(cli, tmp_path):
    cli("train", "--out", "run", *SHORT)
    (tmp_path / "run/notes.txt").write_text("mine")
    before = snapshot(tmp_path / "run")
    assert "already exists" in cli("train", "--out", "run", *SHORT, code=2)
    assert "delta must be" in cli("train", "--out", "run", "--overwrite", "--delta", 0, code=2)
    assert snapshot(tmp_path / "run") == before
    cli("train", "--out", "run", "--overwrite", "--seed", 1, *SHORT)
    after = snapshot(tmp_path / "run")
    assert after["notes.txt"] == b"mine" and after["agent.npz"] != before["agent.npz"]


@pytest.mark.parametrize("name", ["run.json", "agent.npz", "curve.csv"])
def test_a_damaged_run_folder_is_named(cli, tmp_path, name):
    assert "does not exist" in cli("evaluate", "run", code=2)
    cli("train", "--out", "run", *SHORT)
    (tmp_path / "run" / name).write_bytes(b"steps\nbroken")
    assert f"{name} is damaged" in cli("evaluate", "run", code=2)


def test_agents_open_without_pickle(monkeypatch):
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.delattr(pickle, name)
    for name in ("ppo", "imitation", "robust"):
        assert agents.load(name).predict(microgrid().reset(seed=0)[0])[0].shape == (6,)
    with pytest.raises(ValueError, match="does not fit"):
        agents.load("ppo").predict(microgrid(lookahead=3).reset()[0])
    with pytest.raises(ValueError, match="does not fit"):
        agents.MPC(gym.make("CartPole-v1"))


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_an_interrupted_run_opens_and_resumes(cli, tmp_path, how):
    command = [sys.executable, ROOT / "train.py", "--out", "run", "--steps", "200000"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        curve = tmp_path / "run/curve.csv"
        while process.poll() is None and not (curve.exists() and len(pd.read_csv(curve)) > 1):
            time.sleep(0.05)
        process.send_signal(how)
        text = process.communicate()[0]
    assert "Traceback" not in text
    assert how == signal.SIGKILL or (process.returncode == 0 and "--resume" in text)
    assert agents.load("run").predict(np.zeros(17))[0].shape == (6,)
    reached = pd.read_csv(curve).steps.iloc[-1]
    cli("train", "--out", "run", "--resume", "--steps", reached + 10_000)
    assert reached + 10_000 <= pd.read_csv(curve).steps.iloc[-1] < 200_000


def test_a_full_disk_keeps_what_was_saved(cli, tmp_path, monkeypatch):
    cli("train", "--out", "run", *SHORT)
    before = snapshot(tmp_path / "run")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    for flag in ("--resume", "--overwrite"):
        assert "No space left" in cli("train", "--out", "run", flag, *SHORT, code=2)
    assert snapshot(tmp_path / "run") == before


def test_an_agent_that_is_worse_than_the_fallback_is_called_so(cli):
    text = cli("train", "--out", "run", "--steps", 1, "--guard", "budget", "--algorithm", "a2c")
    assert "WORSE than the fallback, work_function" in text


@pytest.mark.parametrize("algorithm", ["dqn", "sac", "imitation"])
def test_runs_that_were_begun_without_a_view_go_on_without(algorithm, tmp_path):
    recipe = Recipe(algorithm, 2_100, 0, (0, 0), (0, 0), Guarding("aos"), view=False)
    Training(Run(tmp_path, Scenario(arguments={"net_load": [1, 5, 3]}), recipe)).train(
        lambda: True, print
    )
    agent = agents.load(tmp_path / "agent.npz")
    assert agent.view is None and agent.predict(np.zeros(17))[0].shape == (6,)
