"""Intervals and verdicts, against values that can be worked out by hand."""

import numpy as np
import pytest
from evaluation.made_up import baseline, ranking_of, results_of, run, sweep_of

from aos_gym._experiments.guarding import Promising
from aos_gym.evaluation import bootstrap, return_report, summary
from aos_gym.evaluation.return_sweep import Series
from aos_gym.evaluation.suites import HOMES, PAPER

# The number of ones in a resample is binomial. It is at most 2 with a chance of 1.9%, and at most 3
# with one of 7.3%, so the central 95% run from 3 to 9. The central 50% run from 5 to 7.
COIN = np.array([0.0, 1.0] * 6)


def test_a_ratios_interval_holds_95_percent_of_the_resamples():
    sweep = sweep_of([baseline("mpc")])
    [score] = summary.summarize(results_of(sweep, lambda _: 1 + COIN))
    assert (score.ratio, *score.interval) == pytest.approx((1.5, 1 + 3 / 12, 1 + 9 / 12))


def test_a_scores_interval_holds_95_percent_of_the_resamples():
    ranking, _ = ranking_of(PAPER, {baseline("mpc"): COIN})
    assert ranking.table().rows[0] == ["mpc", "0.500", "0.250 to 0.750"]


def test_a_mean_returns_interval_holds_95_percent_of_the_resamples():
    rows = [{"episode": i, "return": 12 * earned} for i, earned in enumerate(COIN)]
    [score] = return_report.summarize([(Series(baseline("mpc"), Promising(), 0), {"rows": rows})])
    assert score.texts()[2:4] == ("6", "3 to 9")


@pytest.mark.parametrize("cases", [slice(0, 8), slice(8, 12)], ids=["houses", "profiles"])
def test_homes_that_share_their_weeks_are_no_more_certain_than_one(cases):
    ranking, _ = ranking_of(HOMES._replace(cases=HOMES.cases[cases]), {baseline("mpc"): COIN})
    assert ranking.table().rows[0] == ["mpc", "0.500", "0.250 to 0.750"]


def test_the_houses_and_the_profiles_are_resampled_apart():
    """The mean of two such binomials has 24 draws, and its central 95% run from 7 to 17."""
    ranking, _ = ranking_of(HOMES._replace(cases=HOMES.cases[7:9]), {baseline("mpc"): COIN})
    interval = ranking.policies["mpc"][0].share.interval()
    assert interval == pytest.approx((7 / 24, 17 / 24), abs=1.1 / 24)
    assert interval[1] - interval[0] < 0.45


@pytest.mark.parametrize(
    ("mean_lead", "verdict"),
    [
        (
            0.025,
            "is NOT shown to beat the best baseline, mpc: its lead is 0.025, and -0.004 to 0.054",
        ),
        (0.035, "beats the best baseline, mpc: its lead is 0.035, and 0.006 to 0.064"),
        (-0.025, "is NOT shown to beat the best baseline, mpc: its lead is -0.025, and -0.054 to"),
        (-0.035, "is WORSE than the best baseline, mpc: its lead is -0.035, and -0.064 to -0.006"),
    ],
)
def test_a_verdict_needs_the_whole_interval(mean_lead, verdict):
    """The resamples reach 0.025, which 12 episodes widen by 2.201 / 1.960 · √(12 / 11) to 0.029."""
    theirs = np.linspace(0.1, 0.8, 12)
    shares = {baseline("mpc"): theirs, baseline("mine"): theirs + mean_lead + 0.1 * (COIN - 0.5)}
    [said] = ranking_of(PAPER, shares, own=("mine",))[0].verdicts()
    assert said.startswith(f"mine {verdict}")


def test_one_episode_shows_nothing():
    ranking, _ = ranking_of(PAPER, {baseline("mpc"): [0.1], baseline("mine"): [0.9]}, own=("mine",))
    assert ranking.table().rows[0] == ["* mine", "0.900", ""]
    assert "is NOT shown to beat" in ranking.verdicts()[0]


def test_seeds_get_students_interval():
    """Scores of 0.4, 0.5 and 0.6 have a standard error of 0.1 / √3, and t is 4.303."""
    shares = {run(f"s{seed}", seed): np.full(12, 0.4 + 0.1 * seed) for seed in range(3)}
    ranking, _ = ranking_of(PAPER, shares)
    assert ranking.table().rows[0] == ["ppo (3 seeds)", "0.500", "0.252 to 0.748"]


@pytest.mark.parametrize("seeds", [2, 3])
@pytest.mark.parametrize(("between_seeds", "between_episodes"), [(1, 0.1), (1, 3), (0, 1)])
def test_a_methods_interval_covers_its_true_mean(seeds, between_seeds, between_episodes):
    rng, covered = np.random.default_rng(0), []
    for _ in range(1000):
        values = rng.normal(0, between_seeds, (seeds, 1)) + rng.normal(0, between_episodes, 8)
        low, high = bootstrap.over_seeds([*map(bootstrap.of_mean, values)], "runs").interval()
        covered.append(low < 0 < high)
    assert np.mean(covered) > 0.93


def test_resamples_do_not_depend_on_how_many_are_drawn_at_once(monkeypatch):
    whole = bootstrap.of_mean(np.arange(7.0)).resampled
    monkeypatch.setattr(bootstrap, "MOST_PICKS", 7 * 301)
    assert np.array_equal(bootstrap.of_mean(np.arange(7.0)).resampled, whole)
