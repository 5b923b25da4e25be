import json
import os
import shutil
import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import stable_baselines3 as sb3
from helpers import ROOT, microgrid
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

pytestmark = pytest.mark.slow
SWEEP = (
    *("--policy", "minimizer", "random", "imitation", "--episodes", "2"),
    *("--forecast-noise", "0", "2", "--forecast-bias", "0", "-1", "--seed", "0", "1"),
    *("--guard", "none", "aos", "weights", "own_rule:Lead(margin=24)"),
)


def ratios(folder, *keys):
    totals = pd.read_csv(f"{folder}/results.csv").groupby(list(keys))[["cost", "optimum"]].sum()
    return totals.cost / totals.optimum


@pytest.mark.usefixtures("no_pictures")
def test_the_leaderboard_meets_its_figures(cli, tmp_path):
    text = cli("evaluate", "--slack", 0, "--jobs", 1)
    [folder] = (tmp_path / "results").iterdir()
    ratio = ratios(folder, "policy", "guard")
    assert ratio["mpc", "none"] < 1.012 and ratio["imitation", "none"] < 1.02
    assert ratio["ppo", "none"] < 1.05 and ratio["ppo", "budget"] < ratio["ppo", "none"] + 0.01
    assert ratio["random", "aos"] < 1.6 and 17 < ratio["random", "none"] < 19
    assert max(ratio["random", "budget"], ratio["always_off", "budget"]) < 1.35
    assert f"{ratio['minimizer', 'none']:.3f}" == "1.465" and "1.465" in text

    results = pd.read_csv(folder / "results.csv")
    alone = results[results.guard == "none"].cost.to_numpy()
    for guard in ("aos", "budget"):
        assert results[results.guard == guard].proposal_cost.to_numpy() == pytest.approx(alone)
    summary = pd.read_csv(folder / "summary.csv").set_index(["policy", "guard"])
    assert np.allclose(summary.ratio, ratio[summary.index])
    assert ((summary.interval_low < summary.ratio) & (summary.ratio < summary.interval_high)).all()
    assert (summary.worst_ratio > summary.interval_high).all()
    for entry in json.loads((folder / "certificates.json").read_text())["worst"]:
        run = entry["certificate"]
        assert run["eta"] > 0 and run["ratio"] >= 1
        assert all(b["reason"] or run["cost"] <= b["value"] + 1e-9 for b in run["bounds"].values())


@pytest.mark.usefixtures("no_pictures")
def test_bad_forecasts(cli):
    common = ("evaluate", "--jobs", 1, "--policy", "mpc", "robust")
    cli(*common, "imitation", "--guard", "none", "aos", "--forecast-noise", 4, "--out", "noisy")
    cli(*common, "--guard", "none", "--forecast-bias", -4, -2, 2, 4, "--out", "biased")
    noisy, biased = ratios("noisy", "policy", "guard"), ratios("biased", "policy", "forecast_bias")
    assert noisy["imitation", "aos"] < 1.465
    assert noisy["robust", "none"] < min(1.17, noisy["mpc", "none"])
    assert (biased["robust"] < biased["mpc"].clip(upper=1.17)).all()


def test_serial_parallel_dask_and_resumed_runs_are_identical(cli, tmp_path, request):
    from distributed import LocalCluster

    shutil.copy(ROOT / "examples" / "own_rule.py", tmp_path)
    cli("evaluate", *SWEEP, "--jobs", 1, "--out", "serial")
    request.getfixturevalue("no_pictures")
    cli("evaluate", *SWEEP, "--jobs", 2, "--out", "parallel")
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        cli("evaluate", *SWEEP, "--scheduler", cluster.scheduler_address, "--out", "dask")

    command = [sys.executable, ROOT / "evaluate.py", *SWEEP, "--jobs", "2", "--out", "resumed"]
    with subprocess.Popen(command, start_new_session=True) as process:
        while process.poll() is None and len(list(tmp_path.glob("resumed/cells/*.json"))) < 12:
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGKILL)
    assert not (tmp_path / "resumed/results.csv").exists()
    damaged, *kept = sorted(tmp_path.glob("resumed/cells/*.json"))
    damaged.write_text("{")
    written = [path.stat().st_mtime_ns for path in kept]
    assert "already holds" in cli("evaluate", *SWEEP, "--jobs", 1, "--out", "resumed")
    assert written == [path.stat().st_mtime_ns for path in kept]

    tables = {path.read_bytes() for path in tmp_path.glob("*/results.csv")}
    assert len(list(tmp_path.glob("*/results.csv"))) == 4 and len(tables) == 1
    page = (tmp_path / "serial/report.html").read_text("utf-8")
    assert page.count("data:image/png") == len(list(tmp_path.glob("serial/*.png"))) == 4
    assert "://" not in page and "Certificate of aos" in page


@pytest.mark.usefixtures("no_pictures")
def test_other_settings_are_never_mixed_in(cli, tmp_path):
    common = ("evaluate", "--policy", "random", "--episodes", 1, "--jobs", 1, "--out", "out")
    cli(*common)
    before = (tmp_path / "out/results.csv").read_bytes()
    assert "seeds was [0], now [1]" in cli(*common, "--seed", 1, code=2)
    assert (tmp_path / "out/results.csv").read_bytes() == before
    cli(*common, "--seed", 1, "--overwrite")
    assert set(pd.read_csv("out/results.csv").seed) == {1}


OWN = """
import aos_gym.agents
agent = aos_gym.agents.load("imitation")
def act(observation):
    assert observation.shape == (17,)
    return agent.predict(observation)[0]
def broken(observation):
    return [2] * 6
"""


@pytest.mark.usefixtures("no_pictures")
def test_own_policies_face_the_same_noise_and_names_stay_text(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "my_policy.py").write_text(OWN)
    name = "=<script>$x_{$[red]"
    sb3.A2C("MlpPolicy", microgrid()).save(tmp_path / f"{name}.zip")
    common = ("evaluate", "--episodes", 2, "--jobs", 1, "--forecast-noise", 0, 3, "--policy")
    assert name in cli(*common, f"{name}.zip", "imitation", "my_policy:act", "--out", "out")
    cost = pd.read_csv("out/results.csv").groupby("policy").cost.apply(list)
    assert cost["my_policy:act"] == cost["imitation"] and f"'{name}" in cost
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert "out of range" in cli(*common, "my_policy:broken", code=2)
    assert "cannot import" in cli(*common, "my_policy:absent", code=2)
    assert "does not fit" in cli(*common, f"{name}.zip", "--lookahead", 2, code=2)


@pytest.mark.parametrize("env", ["datacenter", "polyhedral", "adversary", "aos_gym/Smoothed-v0"])
def test_other_environments(cli, env):
    guards = ["none", "aos", "budget"] + ["aobd"] * (env == "datacenter")
    cli("evaluate", "--env", env, "--guard", *guards, "--episodes", 1, "--jobs", 1, "--out", "out")
    ratio = ratios("out", "policy", "guard")
    assert ratio.min() > 1 - 1e-9 and all(
        ratio["random", g] < ratio["random", "none"] for g in guards[1:]
    )


def test_a_large_fleet_gets_an_interval(cli, tmp_path):
    units = np.random.default_rng(0).uniform([1, 1, 1], [9, 9, 30], (24, 3)).round(2)
    table = pd.DataFrame(units, columns=["capacity", "fuel_cost", "switching_cost"])
    table.rename_axis("name").to_csv(tmp_path / "fleet.csv")
    (tmp_path / "net.csv").write_text(
        "MW\n" + "\n".join(f"{50 + 30 * np.sin(t / 2):.2f}" for t in range(16))
    )
    data = ("--fleet", "fleet.csv", "--net-load", "net.csv", "--net-load-step", "15min")
    text = cli(
        "evaluate", *data, "--episode-steps", 16, "--policy", "mpc", "--jobs", 1, "--out", "out"
    )
    results = pd.read_csv("out/results.csv")
    assert (results.optimum_lower < results.optimum).all() and " to 1." in text
    assert (results.optimum < 1.02 * results.optimum_lower).all()
    assert (results.cost >= results.optimum_lower).all()


@pytest.mark.parametrize(("algorithm", "name"), [("PPO", "Microgrid"), ("SAC", "DataCenter")])
def test_a_zip_is_scored_under_its_normalization(cli, algorithm, name):
    def envs(split):
        return DummyVecEnv([lambda: gym.make(f"aos_gym/{name}-v0", split=split)])

    options = {"n_steps": 128} if algorithm == "PPO" else {"buffer_size": 200}
    normalized = VecNormalize(envs("train"))
    model = getattr(sb3, algorithm)("MlpPolicy", normalized, seed=0, **options).learn(128)
    model.save("scaled.zip")
    normalized.save("scaled.pkl")
    getattr(sb3, algorithm)("MlpPolicy", envs("train"), seed=0, **options).learn(128).save(
        "raw.zip"
    )
    env, truth, truncated = envs("test").envs[0], 0, False
    observation, _ = env.reset(options={"episode": 0})
    while not truncated:
        action, _ = model.predict(normalized.normalize_obs(observation), deterministic=True)
        observation, reward, _, truncated, _ = env.step(action)
        truth -= reward

    common = (
        "evaluate",
        "--env",
        name,
        "--guard",
        "none",
        "--episodes",
        1,
        "--jobs",
        1,
        "--policy",
    )
    text = cli(
        *common, "raw.zip", "scaled.zip", "--vec-normalize", "none", "scaled.pkl", "--out", "a"
    )
    assert "VecNormalize" not in text
    assert "pass the saved statistics" in cli(*common, "scaled.zip", "--out", "b")
    right, wrong = (pd.read_csv(f"{out}/results.csv").cost.iloc[-1] for out in "ab")
    assert right == pytest.approx(truth) != wrong
    assert "for each .zip" in cli(*common, "random", "--vec-normalize", "scaled.pkl", code=2)
    assert "VecNormalize.save" in cli(*common, "raw.zip", "--vec-normalize", "raw.zip", code=2)
