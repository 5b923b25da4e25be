"""When a folder's finished work is reused, and who may write to a folder."""

import errno
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest
from filelock import FileLock

from aos_gym import agents
from aos_gym.evaluation.suites import PAPER, SUITES
from aos_gym.wrappers import ReturnWrapper

pytestmark = pytest.mark.usefixtures("no_pictures")

LOADING = """
from pathlib import Path

units = int(Path("weights.txt").read_text())

def act(observation):
    return [1] * units + [0] * (6 - units)

def stops(observation):
    if Path("stop").exists():
        raise {"interrupt": KeyboardInterrupt, "error": KeyError}[Path("stop").read_text()]
    return act(observation)
"""
SWEEP = ("evaluate", "--episodes", 1, "--guard", "none", "--jobs", 1, "--out", "out")
TRAIN = ("train", "--env", "smoothed", "--algorithm", "imitation", "--steps", 1)


@pytest.fixture
def weights(mine, tmp_path):
    def write(units):
        (tmp_path / "weights.txt").write_text(str(units))
        mine(LOADING)

    write(6)
    return write


def cost_of(policy):
    return pd.read_csv("out/results.csv").query("policy == @policy").cost.sum()


def test_a_modules_finished_results_are_played_again_and_ours_are_kept(cli, weights):
    command = (*SWEEP, "--policy", "mine:act", "always_off", "ppo")
    cli(*command)
    assert cost_of("mine:act") != cost_of("always_off")
    weights(0)
    assert "kept 2 of 3 results" in cli(*command)
    assert cost_of("mine:act") == cost_of("always_off")


def test_a_suites_folder_prints_no_old_score(cli, weights, monkeypatch):
    small = PAPER._replace(cases=PAPER.cases[:1], baselines=("minimizer", "always_off"))
    monkeypatch.setitem(SUITES, "paper", small)
    command = ("evaluate", "--suite", "paper", "--policy", "mine:act", *SWEEP[3:])
    cli(*command)
    weights(0)
    cli(*command)
    assert cost_of("mine:act") == cost_of("always_off")


def test_an_interrupted_sweep_resumes_and_says_what_it_assumes(cli, weights):
    command = (*SWEEP, "--policy", "mine:act", "mine:stops")
    Path("stop").write_text("interrupt")
    cli(*command, code=130)
    Path("stop").unlink()
    text = cli(*command)
    assert "kept 1 of 2 results" in text and "assumes that neither that code nor any file" in text
    assert "results that" not in cli(*command)


def test_a_policys_error_is_no_interruption(cli, weights):
    command = (*SWEEP, "--policy", "mine:act", "mine:stops")
    Path("stop").write_text("error")
    cli(*command, code=2)
    Path("stop").unlink()
    weights(0)
    cli(*command)
    assert cost_of("mine:act") == cost_of("mine:stops")


def test_overwrite_clears_every_output_and_no_file_of_the_users(cli):
    cli(*SWEEP, "--policy", "always_off")
    ours = ["figure3a.pdf", "ranking.tex", "leads.csv", "methods.csv", "worst_case-ppo.npz"]
    theirs = ["paper.tex", "report.pdf", "worst_case.py"]
    for name in ours + theirs:
        Path("out", name).touch()
    cli(*SWEEP, "--policy", "always_off", "--overwrite")
    assert [name for name in ours + theirs if Path("out", name).exists()] == theirs


def test_a_results_folder_has_one_user_at_a_time_and_a_killed_one_leaves_no_lock(cli, mine):
    mine("def act(observation):\n    print('playing', flush=True)\n    input()")
    command = [*map(str, SWEEP), "--policy", "mine:act"]
    start = [sys.executable, "-c", "from aos_gym._cli import main; main()", *command]
    with subprocess.Popen(start, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        try:
            assert first.stdout.readline().strip() == b"playing"
            settings = Path("out/sweep.json").read_bytes()
            second = (*SWEEP, "--policy", "always_off", "--overwrite")
            assert "another training or evaluation is using out" in cli(*second, code=2)
            assert Path("out/sweep.json").read_bytes() == settings
        finally:
            first.kill()
    cli(*second)


def test_a_folder_that_cannot_be_locked_is_still_used(cli, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    cli(*SWEEP, "--policy", "always_off")
    monkeypatch.setattr(FileLock, "acquire", refuse)
    assert "kept 1 of 1 results" in cli(*SWEEP, "--policy", "always_off")


@pytest.mark.slow
def test_trainings_of_one_second_get_their_own_folders_and_none_can_be_entered(cli, monkeypatch):
    monkeypatch.setattr("time.strftime", lambda *_: "now")
    cli(*TRAIN)
    cli(*TRAIN, "--seed", 1)
    assert sorted(path.parent.name for path in Path().glob("runs/*/agent.npz")) == ["now", "now-2"]

    agent = Path("runs/now/agent.npz").read_bytes()
    guarded = ReturnWrapper(gym.make("CartPole-v1"), lambda _: 0)
    with FileLock("runs/now/.lock"):
        for flag in ("--resume", "--overwrite"):
            assert "is using runs" in cli(*TRAIN, "--out", "runs/now", flag, code=2)
        with pytest.raises(ValueError, match="is using runs"):
            agents.train(guarded, 1, out="runs/now", resume=True)
    assert Path("runs/now/agent.npz").read_bytes() == agent

    Path("free").mkdir()
    Path("free/.lock").touch()
    cli(*TRAIN, "--out", "free")


def test_a_refused_training_leaves_no_folder(cli):
    cli("train", "--env", "nowhere", code=2)
    assert not list(Path().iterdir())
