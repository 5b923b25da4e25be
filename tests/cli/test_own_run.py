"""Training on a user's own problem, and what its run folder keeps."""

import importlib
import shlex
import shutil
import sys

import gymnasium as gym
import numpy as np
import pytest
from cli.problems import A_LINE, ENV, record, results
from helpers import ROOT

from aos_gym import agents
from aos_gym.envs import ProblemEnv

# It was trained on the problem of `register`, with signals from a file: 0 to 8, again and again.
SAMPLE = ROOT / "tests" / "stored" / "0.4.0" / "own-problem"
BRIEFLY = ("--steps", 64, "--out", "run")
BESIDE = ("--policy", "minimizer", "--guard", "none")
NEEDS_ENV = "pass --env MODULE:Mine-v0"
MANY_ACTIONS = """
racks = StructuredCost(Linear([1] * 12), Hinge([-1] * 12, offset=lambda signal: signal, weight=4))
problem = Problem(Domain([0] * 12, 50, int), racks, L1(2))
signals, settings = signals[:8], dict(episode_steps=2, lookahead=1)
"""


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "run")


def test_a_stored_run_is_evaluated_on_the_trace_that_it_holds(register, evaluate, run):
    register()
    assert "may have been trained" not in evaluate(run, *ENV, *BESIDE)
    found, signals = results(), np.arange(96.0) % 9
    env = ProblemEnv(sys.modules["mine"].problem, signals, 8, 2, split="test")
    gym.registry.pop("Mine-v0")
    agent, (seen, _), cost = agents.load(run, env=env), env.reset(options={"episode": 0}), 0
    for _ in range(8):
        seen, reward, *_ = env.step(agent.predict(seen)[0])
        cost -= reward
    assert found.query("policy == 'ppo'").cost.iloc[0] == pytest.approx(cost)


@pytest.mark.parametrize(
    "command",
    [
        "evaluate run",
        "evaluate run --fallback mine:cost",
        "evaluate --policy run",
        "evaluate --guard aos --fallback run",
        "train --resume --out run",
    ],
)
def test_the_stored_id_is_only_a_label_even_if_it_is_registered(register, cli, run, command):
    register()
    importlib.import_module("mine")
    assert NEEDS_ENV in cli(*command.split(), code=2)


def test_a_module_in_the_stored_id_is_never_imported(register, cli, run):
    register()
    path = run / "run.json"
    path.write_text(path.read_text().replace('"Mine-v0"', '"mine:Mine-v0"'))
    cli("evaluate", run, code=2)
    assert "mine" not in sys.modules


def test_a_run_serves_as_a_policy_and_as_a_fallback(register, evaluate, run):
    register()
    evaluate(*ENV, "--policy", run, "random", "--guard", "none", "aos", "--fallback", run)
    costs = results().set_index(["policy", "guard"]).sort_index()
    alone = costs.loc["run", "none"].cost.tolist()
    assert costs.loc["random", "aos"].fallback_cost.tolist() == pytest.approx(alone)


@pytest.mark.parametrize("command", ["evaluate run", "train --resume --out run"])
@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ("problem = Problem(problem.domain, cost, L1(3))", "a switching cost that was"),
        ("problem = Problem(problem.domain, lambda s, x: x, L1(2))", "a hitting cost that was"),
        ("problem = Problem(Domain(0, 8, int), cost, L1(2))", "high was [9.0], now [8.0]"),
        ("settings['lookahead'] = 3", "lookahead was 2, now 3"),
    ],
)
def test_another_problem_is_refused(register, cli, run, command, changes, difference):
    register(changes)
    text = cli(*command.split(), *ENV, code=2)
    assert "trained on another problem" in text and difference in text


def test_other_episodes_may_be_evaluated_but_not_trained_on(register, cli, evaluate, run):
    register("settings['episode_steps'] = 12")
    assert "may have been trained on the test episodes" in evaluate(run, *ENV, *BESIDE)
    assert "episode_steps was 8, now 12" in cli("train", "--resume", "--out", run, *ENV, code=2)


@pytest.mark.slow
def test_the_printed_commands_work_until_the_signals_change(register, cli):
    register()
    text = cli("train", *ENV, *BRIEFLY)
    assert "simple baseline, minimizer" in text and "on persistence forecasts" in text
    assert "validation episodes" in text
    command = shlex.split(text.partition("Next: aos-gym ")[2].splitlines()[0])
    assert command == ["evaluate", "run", *ENV]
    assert "* ppo (yours)" in cli(*command, *BESIDE, "--jobs", 1)
    resume = "train", "--resume", "--out", "run", *ENV, "--steps", 5000
    assert "Saved the agent" in cli(*resume)
    register("signals[50] += 0.5")
    assert "the signals was" in cli(*resume, code=2)


@pytest.mark.slow
def test_a_run_of_the_data_centre_keeps_its_trace(no_pictures, cli, evaluate, tmp_path):
    np.savetxt("trace.csv", np.arange(96) % 9, header="requests", comments="")
    flags = "--load", "trace.csv", "--load-step", "5min", "--episode-steps", 8
    cli("train", "--env", "datacenter", *flags, *BRIEFLY)
    (tmp_path / "trace.csv").unlink()
    cli("train", "--resume", "--out", "run", "--steps", 2000)
    assert "3 test episode(s)" in evaluate("run", *BESIDE)
    assert "may have been trained" in evaluate("run", *BESIDE, "--episode-steps", 6)


@pytest.mark.slow
def test_training_under_aobd_goes_one_copy_at_a_time(register, cli):
    register(A_LINE)
    text = cli("train", *ENV, *BRIEFLY, "--guard", "aobd", "--algorithm", "a2c")
    assert "guard aobd" in text and "the plant paid" in text


@pytest.mark.slow
def test_a_problem_that_needs_a_solver_is_trained_with_no_guard(register, cli, tmp_path):
    register(MANY_ACTIONS)
    text = cli("train", *ENV, *BRIEFLY)
    assert "The agent learns the same, and --guard aos trains under it" in text
    assert "simple baseline" in text and "on persistence forecasts" in text
    assert record(tmp_path / "run/run.json")["recipe"]["guarding"]["guard"] == "none"


@pytest.mark.slow
@pytest.mark.parametrize("steps", [96, 48])
def test_a_training_episode_is_never_called_a_validation_episode(register, cli, steps):
    register()
    text = cli("train", *ENV, *BRIEFLY, "--episode-steps", steps)
    assert "Nothing was held out to choose it by" in text and "validation episode" not in text
    assert ("note: nothing is held out" in text) == (steps == 96)


@pytest.mark.slow
def test_a_cost_that_fails_before_the_first_save_leaves_no_run(register, cli, tmp_path):
    register(
        "import os\n"
        "def failing(signal, x): return [cost(signal, x)][os.path.exists('run')]\n"
        "problem = Problem(Domain(0, 10**6, int), failing, L1())"
    )
    assert "Mine-v0 failed: IndexError" in cli("train", *ENV, *BRIEFLY, code=2)
    assert not (tmp_path / "run").exists()
