"""Both commands on an environment that the user has registered."""

import importlib
import sys

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from cli.problems import A_LINE, ENV, record, results
from joblib.externals.loky import get_reusable_executor

from aos_gym.evaluation import figures

ALONE = ("--policy", "minimizer", "--guard", "none")
SUBCLASS = """
class entry_point(ProblemEnv):
    def __init__(self, **_):
        super().__init__(problem, signals, 8, 2)
"""
FUNCTION = "def entry_point(**_): return ProblemEnv(problem, signals, 8, 2)"
MICROGRID = """
entry_point = gym.spec("aos_gym/Microgrid-v0").entry_point
options = dict(kwargs=dict(net_load=signals[:12], penalty=7))
"""


def test_the_usual_baselines_are_measured_against_each_test_episodes_optimum(register, evaluate):
    register()
    assert "3 test episode(s) of Mine-v0, on persistence forecasts" in evaluate(*ENV)
    found = results()
    assert {*found.policy} == {"minimizer", "work_function", "mpc", "random", "always_off"}
    env = gym.make("Mine-v0", split="test").unwrapped
    optima = [env.optimum(episode).cost for episode in range(3)]
    assert found.groupby("episode").optimum.first().tolist() == pytest.approx(optima)
    assert (found.cost >= found.optimum - 1e-9).all()


@pytest.mark.parametrize("changes", [SUBCLASS, FUNCTION])
def test_a_subclass_or_a_function_need_not_take_a_split(register, evaluate, changes):
    register()
    evaluate(*ENV, *ALONE)
    expected = results()
    register(changes)
    evaluate(*ENV, *ALONE)
    pd.testing.assert_frame_equal(results(), expected)


def test_a_microgrid_keeps_its_registered_arguments(register, evaluate):
    register(MICROGRID)
    evaluate(*ENV, "--policy", "always_off", "--guard", "none")
    assert results().cost.tolist() == pytest.approx([7 * sys.modules["mine"].signals[:12].sum()])


@pytest.fixture
def new_workers():
    """Worker processes are reused, and would keep one test's module for the next."""
    get_reusable_executor().shutdown()
    yield
    get_reusable_executor().shutdown()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mine:Mine-v0", "Mine-v0"])
def test_worker_processes_agree_with_one_process(register, evaluate, new_workers, name):
    register()
    importlib.import_module("mine")
    evaluate("--env", name, "--policy", "mpc")
    expected = results()
    evaluate("--env", name, "--policy", "mpc", "--jobs", 2)
    pd.testing.assert_frame_equal(results(), expected)


@pytest.mark.parametrize("command", ["train", "evaluate"])
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ("signals = []", "signals is empty"),
        ("signals = [[1, 2], [3]]", "rows differ in length"),
        ("signals[5] = np.nan", "finite"),
        ("signals = signals[:5]", "too few signals"),
        ("import no_such_package", "cannot import mine: ModuleNotFoundError"),
        ("gym = type('Nothing', (), dict(register=lambda *a, **k: None))", "does not register"),
        ("problem = Problem(problem.domain, lambda s, x: [1][s > 6.99], L1())", "(line 13 of mine"),
        ("problem = Problem(problem.domain, lambda s, x: int('x'), L1())", "failed: ValueError"),
        ("options = dict(max_episode_steps=4)", "registered with max_episode_steps"),
        ("settings['forecast_noise'] = 1", "pass --forecast-noise"),
        (
            "options = dict(additional_wrappers=(gym.wrappers.ClipReward.wrapper_spec(),))",
            "wrapped in ClipReward",
        ),
        (
            "def entry_point(**given): return gym.wrappers.ClipReward(ProblemEnv(**given), -1, 0)",
            "wrapped in ClipReward",
        ),
    ],
)
def test_a_faulty_module_is_explained_and_nothing_is_written(
    register, cli, tmp_path, command, changes, cause
):
    register(changes)
    assert cause in cli(command, *ENV, code=2)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.py"]


def test_someone_elses_task_needs_a_controller_or_a_problem(cli):
    text = cli("evaluate", "--env", "CartPole-v1", code=2)
    assert "aos_gym.envs.ProblemEnv" in text and "--fallback module:callable" in text


def test_a_controller_guards_the_return_unless_a_rule_is_named(register, evaluate):
    register("def three(seen): return 3")
    flags = *ENV, "--policy", "random", "--fallback", "mine:three", "--episodes", 2
    assert "Return on 2 episode(s) of mine:Mine-v0" in evaluate(*flags)
    assert "The fallback is mine:three for aos" in evaluate(*flags, "--guard", "aos")


@pytest.mark.parametrize("change", ["file", "signals"])
def test_results_are_not_reused_after_a_change(register, cli, tmp_path, change):
    source = "signals = np.load('signals.npy')"
    np.save("signals.npy", np.arange(96) % 7)
    register(source)
    command = "evaluate", *ENV, *ALONE, "--jobs", 1, "--out", "out"
    cli(*command)
    assert "kept 1 of 1 results" in cli(*command)
    if change == "signals":
        np.save("signals.npy", np.arange(96) % 5)
    register(source + "  # changed" * (change == "file"))
    assert "holds a sweep with other settings" in cli(*command, code=2)


def test_baselines_that_do_not_fit_are_left_out_or_refused(register, evaluate):
    register(A_LINE)
    assert "left out the baseline work_function" in evaluate(*ENV, "--guard", "none")
    assert {*results().policy} == {"minimizer", "mpc", "random", "always_off"}
    for flag in ("--policy", "--fallback"):
        text = evaluate(*ENV, flag, "work_function", code=2)
        assert "work_function does not fit Mine-v0" in text and "real numbers" in text


@pytest.mark.parametrize(
    ("flags", "baseline"),
    [
        (("datacenter", "--episode-steps", 12), "mpc"),
        (("polyhedral", "--env-arg", "steps=6"), "mpc"),
        (("smoothed",), "work_function"),
    ],
)
def test_the_built_in_problems_have_the_general_baselines(no_pictures, evaluate, flags, baseline):
    assert "left out" not in evaluate("--env", *flags, "--guard", "none", "--episodes", 1)
    assert baseline in {*results().policy}


def test_mpc_plans_once_for_all_guards_even_one_that_plays_no_batch(
    register, evaluate, monkeypatch
):
    from aos_gym.evaluation import policies

    register(A_LINE)
    evaluate(*ENV, "--policy", "mpc", "--guard", "aos", "aobd")
    expected, planners = results(), []
    planner = policies.MPC
    monkeypatch.setattr(policies, "MPC", lambda env: planners.append(env) or planner(env))
    evaluate(*ENV, "--policy", "mpc", "--guard", "none", "aos", "aobd")
    assert len(planners) == 1
    assert results().query("guard != 'none'").cost.tolist() == pytest.approx(expected.cost.tolist())


def test_an_infinite_cost_stands_in_every_table(register, evaluate, tmp_path):
    register("problem = Problem(problem.domain, lambda s, x: 1 if x >= s else np.inf, L1())")
    text = evaluate(*ENV, "--policy", "always_off", "mpc", "--forecast-noise", 0, 1)
    assert "always_off infinite" in text and "a forbidden action" in text
    scores = pd.read_csv("out/summary.csv").query("policy == 'always_off'").set_index("guard")
    assert np.isposinf(scores.loc["none", ["ratio", "interval_low", "worst_ratio"]]).all(axis=None)
    assert np.isfinite(scores.loc["aos", "ratio"]).all()
    assert len(record(tmp_path / "out/certificates.json")["worst"]) == 4
    assert ">infinite<" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_bounded_optimum_comes_with_advice(register, evaluate, tmp_path):
    advice = "state the cost as an aos_gym.StructuredCost"
    register("problem = Problem(Domain([0.0], 9.0), lambda s, x: 1 + (x[0] - s) ** 2, L1())")
    assert advice in evaluate(*ENV, *ALONE, "--episodes", 1)
    assert advice in (tmp_path / "out/report.html").read_text("utf-8")
    register()
    assert "only bounded" not in evaluate(*ENV, *ALONE)


def test_figures_give_signals_their_own_axis_and_no_unit(register, evaluate, monkeypatch):
    labels = set()

    def note_labels(figure):
        labels.update(x for axes in figure.axes for x in (axes.get_xlabel(), axes.get_ylabel()))
        return b""

    monkeypatch.setattr(figures, "to_png", note_labels)
    register()
    evaluate(*ENV, "--policy", "mpc", "--guard", "none", "--forecast-bias", 0, 2)
    assert {"signal", "action", "forecast bias μ"} <= labels
    assert results().groupby("forecast_bias").cost.sum().nunique() == 2


@pytest.mark.parametrize(
    ("changes", "env"),
    [
        ("settings = dict()", ENV[1]),
        (MICROGRID, ENV[1]),
        ("", "smoothed"),
        ("", "adversary"),
    ],
)
def test_with_nothing_held_out_no_episode_is_called_a_test(
    register, evaluate, tmp_path, changes, env
):
    register(changes)
    printed = evaluate("--env", env, *ALONE)
    for text in (printed, (tmp_path / "out/report.html").read_text("utf-8")):
        assert "nothing is held out" in text and "test episode" not in text
