"""Leads over a row that the user names."""

import numpy as np
import pandas as pd
import pytest
from evaluation.made_up import baseline, ranking_of, results_of, run, sweep_of

from aos_gym._experiments.guarding import Guarding, Promising
from aos_gym._experiments.other_task import OtherTask
from aos_gym.evaluation import return_report, suite_report, summary
from aos_gym.evaluation.against import row_named
from aos_gym.evaluation.return_sweep import ReturnSweep
from aos_gym.evaluation.suites import PAPER

BUDGET = Guarding("budget", slack=0.05)
GUARDS = [Guarding(), Guarding("aos", 0.1, 0.01), Guarding("aos", 0.5, 0.01), BUDGET]
SWEEP = sweep_of([baseline("mpc(horizon=3)"), run("a-0", 0), run("a-1", 1)], GUARDS)


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("mpc(horizon=3)", "mpc(horizon=3)"),
        ("a", "a (2 seeds)"),
        ("a-1 under none", "a (2 seeds)"),
        ("a (2 seeds) under budget", "a (2 seeds) under budget slack=0.05"),
        ("a under aos δ=0.1 γ=0.01", "a (2 seeds) under aos δ=0.1 γ=0.01"),
        ("a under AOS(gamma=1e-2, delta=.50)", "a (2 seeds) under aos δ=0.5 γ=0.01"),
    ],
)
def test_a_row_is_found_by_its_name(name, row):
    assert str(row_named(name, SWEEP)) == row


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("ppo", 'The policies are "mpc(horizon=3)", "a (2 seeds)". For a guarded row'),
        ("a under aos(delta=0.2)", 'one of "aos δ=0.1 γ=0.01", "aos δ=0.5 γ=0.01", "budget slack'),
        ("a under aos(0.1)", "no row has that name"),
        ("", "no row has that name"),
        (
            "a under aos",
            'any of "a (2 seeds) under aos δ=0.1 γ=0.01", "a (2 seeds) under aos δ=0.5',
        ),
    ],
)
def test_a_wrong_name_is_refused_with_the_right_ones(name, cause):
    with pytest.raises(ValueError, match="cannot compare against") as refusal:
        row_named(name, SWEEP)
    assert cause in str(refusal.value)


def leads_in(sweep, name, costs, optimum=1.0):
    scores = summary.summarize(results_of(sweep, costs, optimum))
    return summary.leads(sweep, scores, row_named(name, sweep))


def test_leads_are_paired_by_episode_at_each_forecast_setting():
    sweep = sweep_of([baseline("mpc"), baseline("x")], forecasts=[(0.0, 0.0), (2.0, 0.0)])

    def costs(cell):
        return np.arange(1.0, 9) + (0.1 if cell.policy.name == "mpc" else cell.noise / 8)

    assert leads_in(sweep, "mpc", costs).table().rows == [
        ["x", "alone", "0", "0", "0.100", "0.100 to 0.100", "better"],
        ["x", "alone", "2", "0", "-0.150", "-0.150 to -0.150", "worse"],
    ]


def test_the_same_runs_under_two_guards_are_paired_by_seed_and_other_runs_are_not():
    runs = [run(f"{method}-{seed}", seed, method) for method in "ab" for seed in range(3)]

    def costs(cell):
        return [2 + 0.1 * cell.policy.training.seed + 0.05 * cell.guarding.is_guarded] * 4

    rows = leads_in(sweep_of(runs, [Guarding(), BUDGET]), "a under budget", costs).table().rows
    assert rows[0] == ["a (3 seeds)", "alone", "0.050", "0.050 to 0.050", "better"]
    # Each side's seeds reach 4.303 · 0.1 / √3, and the two add as squares to 0.351.
    assert rows[1] == ["b (3 seeds)", "alone", "0.050", "-0.301 to 0.401", "no clear difference"]


def test_leads_are_in_money_where_the_optimum_earns_and_an_infinite_cost_gets_no_interval():
    costs = {"mpc": [3, 5], "x": [1, 3], "y": [1, np.inf]}
    sweep = sweep_of(map(baseline, costs))
    leads = leads_in(sweep, "mpc", lambda cell: costs[cell.policy.name], optimum=[-2, 1])
    assert leads.unit == "cost an episode"
    assert [row[2:] for row in leads.table().rows] == [
        ["2.000", "2.000 to 2.000", "better"],
        ["-inf", "", "cannot tell"],
    ]


@pytest.mark.usefixtures("no_pictures")
def test_a_suites_leads_are_written_and_do_not_outlive_their_report(tmp_path):
    shares = {baseline("mpc"): [0.2, 0.6], baseline("<x>"): [0.3, 0.7]}
    ranking, results = ranking_of(PAPER._replace(cases=PAPER.cases[:2]), shares)
    leads = ranking.leads(row_named("mpc", sweep_of(shares)))
    suite_report.write_all(tmp_path, ranking, results, leads)
    table = pd.read_csv(tmp_path / "leads.csv")
    assert table.lead.tolist() == pytest.approx([0.1, -0.4])
    assert table.verdict.tolist() == ["better", "no clear difference"]
    assert "Leads over mpc" in (page := (tmp_path / "report.html").read_text("utf-8"))
    assert "<x>" not in page and (tmp_path / "leads.tex").exists()
    suite_report.write_all(tmp_path, ranking, results)
    assert not list(tmp_path.glob("leads.*"))


def test_returns_have_students_interval_over_a_guarded_row():
    promise = Promising("total", slack=0.1)
    sweep = ReturnSweep(OtherTask("T-v0"), baseline("rule"), [baseline("x")], [promise], [0], 3)
    earned = [[10, 20, 30], [12, 23, 37], [11, 21, 31]]
    results = [
        (lineup, {"rows": [{"return": each} for each in own]})
        for lineup, own in zip(sweep.series, earned, strict=True)
    ]
    leads = return_report.leads(return_report.summarize(results), row_named("x under total", sweep))
    # The leads of x alone are 1, 2 and 6: t is 4.303, and the standard error √(7 / 3).
    assert leads.table().rows == [
        ["rule", "none", "-1", "-1 to -1", "worse"],
        ["x", "none", "3", "-3.572 to 9.572", "no clear difference"],
    ]
