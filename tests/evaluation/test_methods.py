"""Runs that differ only in their training seed are one method."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from evaluation.made_up import baseline, ranking_of, results_of, run, sweep_of

from aos_gym._experiments.guarding import Guarding, Promising
from aos_gym._experiments.identity import Identity
from aos_gym._experiments.other_task import OtherTask
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._stored.run_folder import SHIPPED, Recipe, Run
from aos_gym.evaluation import operator, return_report, suite_report, summary
from aos_gym.evaluation.methods import methods_of
from aos_gym.evaluation.return_sweep import Series
from aos_gym.evaluation.suites import PAPER
from aos_gym.evaluation.training import Training

RECIPE = Recipe("ppo", 100, 0, (0, 0), (0, 0), Guarding("budget"))


def names(*policies):
    return [method.name for method in methods_of(policies).values()]


def test_only_the_seed_and_what_was_fitted_may_differ(tmp_path):
    first = Run(tmp_path, Scenario(arguments={"lookahead": 3, "forecast_lasting": 1}), RECIPE)

    def method(command="train", **changes):
        (changed := replace(first, **changes)).create(command)
        return Training.of(changed).method

    def problem(checksum):
        return Identity({}, None, {"the signals": checksum}, {})

    same = {
        method(),
        method(recipe=replace(RECIPE, seed=1), allowance=7.0),
        method(scenario=Scenario(arguments={"forecast_lasting": 1, "lookahead": 3})),
    }
    others = [
        method(recipe=replace(RECIPE, steps=200)),
        method(recipe=replace(RECIPE, guarding=Guarding("budget", allowance=7.0))),
        method(scenario=Scenario()),
        method(scenario=Scenario(series={"net_load": np.ones((1, 9))})),
        method(identity=problem("a")),
        method(identity=problem("b")),
        method("train --fallback mine:a", scenario=OtherTask("CartPole-v1")),
        method("train --fallback mine:b", scenario=OtherTask("CartPole-v1")),
    ]
    assert len(same) == 1 and len({*same, *others}) == 1 + len(others)


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        ("long-0", "long-1", "long"),
        ("v2_seed0", "v2_seed01", "v2"),
        ("runs0", "runs1", "runs"),
        ("seed0", "seed1", "ppo"),
        ("ppo-20300101-101010", "ppo-20300101-101421", "ppo"),
        ("monday", "tuesday", "ppo"),
    ],
)
def test_a_method_is_named_for_what_its_runs_share(first, second, name):
    assert names(run(first, 0), run(second, 1)) == [f"{name} (2 seeds)"] * 2


def test_other_recipes_corrected_twins_and_a_repeated_seed_stay_apart():
    runs = [run("x", 0), run("y", 1), run("copy", 1), run("u", 0, "b"), run("v", 1, "b")]
    twins = [replace(each, name=f"{each.name}, corrected", corrected=True) for each in runs[:2]]
    assert names(*runs, *twins, baseline("mpc")) == [
        *["ppo (2 seeds, as x)"] * 2,
        "copy",
        *["ppo (2 seeds, as u)"] * 2,
        *["ppo, corrected (2 seeds)"] * 2,
        "mpc",
    ]


def test_a_sweep_has_one_row_for_a_method_with_the_star_of_its_run():
    costs = {"a-0": 1.2, "mpc": 1.25, "a-1": 1.3, "a-2": 1.4}
    policies = [run("a-0", 0), baseline("mpc"), run("a-1", 1), run("a-2", 2)]
    sweep = sweep_of(policies, star="a-1")
    results = results_of(sweep, lambda cell: [costs[cell.policy.name]] * 4)
    assert summary.leaderboard(sweep, summary.summarize(results), (0, 0)).rows == [
        ["mpc", "1.250"],
        ["* a (3 seeds) (yours)", "1.300 (1.052 to 1.548)"],
    ]
    assert [score.policy for score in summary.of_each_run(results)] == list(costs)


def test_an_operator_sees_a_methods_mean_saving():
    costs = {"minimizer": 10, "a-0": 7, "a-1": 8, "a-2": 9}
    sweep = sweep_of([baseline("minimizer"), *(run(f"a-{seed}", seed) for seed in range(3))])
    results = results_of(sweep, lambda cell: [costs[cell.policy.name]] * 2)
    row = operator.brief(sweep, results, "minimizer").rows[1]
    assert row == ["a (3 seeds)", "16.00", "4.00 (20.0%), from -0.97 to 8.97"]


@pytest.mark.usefixtures("no_pictures")
def test_a_suite_judges_the_method_and_not_its_luckiest_seed(tmp_path):
    shares = {run(f"a-{seed}", seed): [share] * 4 for seed, share in enumerate((0.5, 0.6, 0.7))}
    suite = PAPER._replace(cases=PAPER.cases[:1])
    ranking, results = ranking_of(
        suite, shares | {baseline("mpc"): [0.45] * 4}, ("a-0", "a-1", "a-2"), {"a-2": ["perfect"]}
    )
    assert ranking.table().rows[0] == ["* a (3 seeds) †", "0.600", "0.352 to 0.848"]
    assert ranking.verdicts()[0] == (
        "a (3 seeds) is NOT shown to beat the best baseline, mpc: its lead is 0.150, and -0.098 to "
        "0.398 at 95%."
    )
    suite_report.write_all(tmp_path, ranking, results)
    runs, methods = (
        pd.read_csv(tmp_path / name).query("case == 'all'")
        for name in ("scores.csv", "methods.csv")
    )
    assert runs.policy.tolist() == ["a-0", "a-1", "a-2", "mpc", "minimizer"]
    assert runs.trained_on_it.tolist() == [False, False, True, False, False]
    assert methods[["policy", "seeds", "runs"]].to_numpy().tolist() == [
        ["a (3 seeds)", 3, "a-0; a-1; a-2"]
    ]


def test_a_methods_returns_and_lead_are_over_its_seeds():
    earned = {baseline("rule"): 1, run("a-0", 0): 4, run("a-1", 1): 5, run("a-2", 2): 6}
    results = [
        (Series(policy, Promising(), 0), {"rows": [{"return": each}] * 3})
        for policy, each in earned.items()
    ]
    _, method = return_report.summarize(results)
    assert method.texts()[:6] == ("a (3 seeds)", "none", "5", "2.516 to 7.484", "4 ± 2.484", "4")


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_the_command_joins_run_folders(cli):
    shipped = Run.open(SHIPPED / "ppo")
    for seed, agent in enumerate(("ppo", "robust")):
        folder = Path(f"mine-{seed}")
        replace(shipped, folder=folder, recipe=replace(shipped.recipe, seed=seed)).create("train")
        (folder / "agent.npz").write_bytes((SHIPPED / agent / "agent.npz").read_bytes())
    flags = "--policy mine-0 mine-1 --guard none --episodes 2 --forecast-bias 0 1 --jobs 1"
    assert "mine (2 seeds)" in cli("evaluate", *flags.split(), "--out", "out")
    runs, methods = (pd.read_csv(f"out/{name}.csv") for name in ("summary", "methods"))
    assert set(pd.read_csv("out/results.csv").policy) == set(runs.policy) == {"mine-0", "mine-1"}
    assert methods.ratio.tolist() == pytest.approx(runs.groupby("forecast_bias").ratio.mean())
