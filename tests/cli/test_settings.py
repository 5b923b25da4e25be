"""Flags from a file, several seeds at once, and the short help."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

from aos_gym import agents
from aos_gym._cli import COMMON, _parser, config_file, main
from aos_gym.evaluation import evaluate


def flags_of(*arguments):
    flags = _parser().parse_args(list(map(str, arguments)))
    if flags.config:
        config_file.add_config(flags.parser, flags)
    return config_file.given_flags(flags.parser, flags)


def weights(folder):
    return np.load(Path(folder, "agent.npz"))["weights0"]


@pytest.mark.parametrize("command", COMMON)
def test_the_help_fits_a_screen_names_real_flags_and_says_how_to_see_the_rest(command, capsys):
    def text(flag):
        with pytest.raises(SystemExit, match="0"):
            main([command, flag])
        return capsys.readouterr().out

    short, whole = text("--help"), text("--help-all")
    assert short == text("-h") and len(short.splitlines()) <= 60 and "--help-all" in short
    assert set(re.findall(r"--[a-z-]+", short)) < set(re.findall(r"--[a-z-]+", whole))
    assert "--load-time-column" in whole


def test_a_file_gives_any_kind_of_flag_and_the_command_line_overrides_it(tmp_path):
    (path := tmp_path / "flags.toml").write_text("""
        steps = 5000
        seed = [1, 2]
        forecast-bias = [-1, 2.5]
        load_scale = -1e-3
        load_column = ["a", "-b"]
        load_cumulative = false
        tensorboard = true
        overwrite = true
        guard = "weights(rate=0.1)"
        env_arg = {site = "office", raw = true}
        hyperparams = {net_arch = [8, 8], gamma = 0.9}
    """)
    typed = [
        "train",
        "--steps",
        "5000",
        "--seed",
        "1",
        "2",
        "--forecast-bias",
        "-1",
        "2.5",
        "--load-scale=-1e-3",
        "--load-column",
        "a",
        "--load-column=-b",
        "--no-load-cumulative",
        "--tensorboard",
        "--overwrite",
        "--guard",
        "weights(rate=0.1)",
        "--env-arg",
        'site="office"',
        "--env-arg",
        "raw=true",
    ]
    from_file = flags_of("train", "--config", path)
    assert from_file == flags_of(*typed, "--hyperparams", "net_arch=[8, 8]", "gamma=0.9")

    own = ("--steps", 7, "--seed", 0, "--resume", "--hyperparams", "gamma=0.5")
    both = flags_of("train", "--config", path, *own)
    assert (both["steps"], both["seed"], both["resume"]) == (7, [0], True)
    assert "overwrite" not in both and both["hyperparams"][1:] == ["gamma=0.9", "gamma=0.5"]

    config_file.store(tmp_path, from_file)
    from_file.pop("overwrite")
    assert flags_of("train", "--config", tmp_path / "config.toml") == from_file


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("step = 3", "'step' is no flag of aos-gym train. Try steps"),
        ("steps = 'many'", "flags.toml: argument --steps: invalid int value"),
        ("steps = [1, 2]", "--steps takes one value"),
        ("steps = true", "steps takes a text, a number"),
        ("resume = 1", "resume takes true or false"),
        ("algorithm = 'td3'", "invalid choice: 'td3'"),
        ("[guard]\nname = 'aos'", "guard takes a text"),
        ("steps =", "flags.toml is not valid TOML"),
        ("format_version = 2", "needs a later aos-gym"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(cli, content, cause):
    Path("flags.toml").write_text(content)
    assert cause in cli("train", "--config", "flags.toml", code=2)
    assert not Path("runs").exists()


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_several_seeds_are_one_method_and_each_ones_file_repeats_it(cli):
    flags = ("--algorithm", "imitation", "--steps", 2000, "--forecast-noise", 0, 1)
    text = cli("train", *flags, "--seed", 3, 4, "--out", "mine")
    assert text.count("Saved the agent") == 2 and text.endswith("Next: aos-gym evaluate mine\n")
    assert "mine/seed-4 already exists" in cli("train", "--seed", 4, 5, "--out", "mine", code=2)
    cli("train", "--config", "mine/seed-4/config.toml", "--out", "again")
    assert (weights("again") == weights("mine/seed-4")).all()
    assert (weights("again") != weights("mine/seed-3")).any()

    Path("flags.toml").write_text("run = 'mine'\npolicy = ['mpc']\nepisodes = 2\nguard = 'none'")
    text = cli("evaluate", "--config", "flags.toml", "--jobs", 1, "--out", "out")
    assert "* mine (2 seeds) (yours)" in text
    assert pd.read_csv("out/methods.csv").runs.tolist() == ["mine-3; mine-4"]
    assert set(evaluate({"it": "mine"}, [None], episodes=1).policy) == {"it-3", "it-4"}


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_interrupted_seeds_are_saved_and_resume_together(cli):
    command = [sys.executable, ROOT / "train.py", "--seed", "0", "1", "--out", "mine"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if "0 steps" in line)
        process.send_signal(signal.SIGINT)
        rest = process.stdout.read()
    assert process.returncode == 0
    assert "To go on: aos-gym train --out=mine --seed 0 1 --resume" in rest
    cli("train", "--resume", "--out", "mine", "--seed", 0, 1, "--steps", 8000)
    for seed in (0, 1):
        assert pd.read_csv(f"mine/seed-{seed}/curve.csv").steps.max() >= 8000
        assert "steps = 8000" in Path(f"mine/seed-{seed}/config.toml").read_text("utf-8")


def test_a_seed_that_fails_is_named(cli):
    text = cli("train", "--seed", 0, 1, "--env", "nowhere", "--out", "mine", code=2)
    assert "seed 0: aos-gym train: error: unknown --env" in text and not Path("mine").exists()


@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_a_dot_for_the_colon_is_named_as_the_cause(cli, command):
    text = cli(
        command, "--env", "Pendulum-v1", "--fallback", "seasons.thermostat", "--period", 24, code=2
    )
    assert "write seasons:thermostat" in text and "--period" not in text


def test_the_stored_file_of_a_run_gives_its_flags():
    flags = flags_of("train", "--config", ROOT / "tests" / "stored" / "0.4.0" / "config.toml")
    assert flags == {
        "algorithm": "ppo",
        "steps": 1000,
        "seed": [1],
        "delta": [0.2],
        "forecast_bias": [-1, 2],
    }


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_a_zip_is_the_controller_of_another_task(cli):
    from stable_baselines3 import PPO

    PPO("MlpPolicy", "CartPole-v1", seed=0).save("trusted")
    given = ("--env", "CartPole-v1", "--fallback", "trusted.zip")
    cli("evaluate", *given, "--policy", "trusted.zip", "--episodes", 3, "--jobs", 1, "--out", "out")
    returns = pd.read_csv("out/summary.csv").set_index("policy").mean_return
    assert (returns["trusted"] == returns["the controller"]).all()
    assert "--fallback trusted.zip" in cli("train", *given, "--steps", 1, "--out", "run")
    cli("train", *given, "--resume", "--out", "run")


def test_a_schedule_in_the_zoos_spelling_is_explained(cli):
    text = cli("train", "--hyperparams", "learning_rate=lin_3e-4", code=2)
    assert "always falls linearly: give its first value, as learning_rate=3e-4" in text


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_a_callback_is_told_the_whole_runs_steps_and_another_controller_gets_a_note(cli, mine):
    totals = set()
    agents.train(
        "microgrid", 3000, callback=lambda names, _: totals.add(names["total_timesteps"]) or True
    )
    assert totals == {3000}

    mine("def left(seen): return 0\ndef right(seen): return 1")
    cli("train", "--env", "CartPole-v1", "--fallback", "mine:left", "--steps", 1, "--out", "run")
    small = ("run", "--episodes", 1, "--jobs", 1, "--fallback")
    assert "trained from the controller" not in cli("evaluate", *small, "mine:left")
    assert "trained from the controller mine:left" in cli("evaluate", *small, "mine:right")
