"""When training may say that its agent beats the controller."""

import json
import types

import numpy as np
import pytest
from returns.worlds import World, usual

from aos_gym._core.support.intervals import student_interval
from aos_gym._guards.returns.promise import Expected
from aos_gym.agents._learning.closing_trial import Round, lead_interval, sum_up
from aos_gym.agents._learning.reach import ReachSearch
from aos_gym.agents._learning.training_plant import TrainingPlant
from aos_gym.wrappers import ReturnWrapper


def test_the_interval_is_students():
    assert student_interval(np.array([1.0, 2, 6])) == pytest.approx((-3.5724, 9.5724), abs=1e-4)


def rounds_of(agent, controller):
    return [Round([], [a], [], [c]) for a, c in zip(agent, controller, strict=True)]


def test_an_equal_agent_is_seldom_called_better_or_worse():
    draws = np.random.default_rng(0).normal(size=(200, 2, 60))
    low, high = np.array([lead_interval(rounds_of(*each), 0.0) for each in draws]).T
    assert np.mean(low > 0) <= 0.025 and np.mean(high < 0) < 0.06


def test_a_rare_large_loss_is_allowed_for():
    """The agent gains 1 in 99 episodes of 100, and loses 150 in the other, as training saw."""
    rng = np.random.default_rng(0)
    trials = [rounds_of(np.where(rng.random(100) < 0.01, -150, 1), [0] * 100) for _ in range(20)]
    assert sum(lead_interval(rounds, 0.0)[0] > 0 for rounds in trials) >= 3
    assert not any(lead_interval(rounds, 150.0)[0] > 0 for rounds in trials)


def tried(tmp_path, policy, world=None, seed=0, steps=1_500, **terms):
    world = world or World("seasons")
    env = ReturnWrapper(world, usual, 0.05, 1e5, "randomized", seed=seed, **terms)
    learner = types.SimpleNamespace(
        plant=TrainingPlant(env, tmp_path / "guard.json"),
        network=lambda: types.SimpleNamespace(act=lambda seen, *_: np.float32(policy(seen))),
        controllers_mean=lambda: 0.0,
        recipe=types.SimpleNamespace(seed=seed),
        steps=steps,
        worst_loss=0.0,
    )
    return sum_up(learner, tried=True)


def test_the_trial_obeys_recovery(tmp_path):
    good = tried(tmp_path, lambda _: (2, 0), period=1)
    assert good.beats_controller and good.agent_mean - good.controller_mean == pytest.approx(2, 0.2)
    borrowing = tried(tmp_path, lambda _: (0, 3), period=1)
    assert "is WORSE than the controller" in str(borrowing)
    assert borrowing.agent_mean - borrowing.controller_mean == pytest.approx(-3, 0.2)


def test_an_agent_that_keeps_borrowing_more_does_not_beat_the_controller(tmp_path):
    summary = tried(tmp_path, lambda seen: (0, 2 + 2 * seen[1]), period=1)
    assert summary.agent_mean > summary.controller_mean + 1 and not summary.beats_controller


class Drifting(World):
    """Actions change nothing, and each step earns `trend` more than the one before."""

    def __init__(self, trend, episode=None):
        super().__init__(episode=episode)
        self.trend = trend

    def step(self, action):
        seen, _, *rest = super().step(usual(None))
        return seen, self.trend * self.t, *rest


@pytest.mark.parametrize("trend", [-0.1, 0.1], ids=["wearing", "improving"])
@pytest.mark.parametrize("period", [None, 1], ids=["episodes", "periods"])
def test_a_trend_favours_neither_side(tmp_path, trend, period):
    summaries = [
        tried(tmp_path, usual, Drifting(trend, None if period else 1), seed, 600, period=period)
        for seed in range(10)
    ]
    assert all(summary.trial_episodes >= 20 for summary in summaries)
    assert sum(summary.beats_controller for summary in summaries) <= 2
    assert sum("is WORSE" in str(summary) for summary in summaries) <= 2
    # A fixed order gives the agent a lead of 1 step's trend, or of 3 with a recovery.
    lead = np.mean([summary.agent_mean - summary.controller_mean for summary in summaries])
    assert abs(lead) < 0.5 * abs(trend) * (3 if period else 1)


class Failing(World):
    def step(self, action):
        if self.t == 100:
            raise RuntimeError("the plant is down")
        return super().step(action)


def test_an_error_in_the_trial_loses_none_of_its_accounts(tmp_path):
    with pytest.raises(RuntimeError):
        tried(tmp_path, lambda _: (-1, 0), Failing(), period=3)
    assert json.loads((tmp_path / "guard.json").read_text())["books"]["steps"] == 100


def test_the_accounts_are_saved_within_an_episode(tmp_path, monkeypatch):
    monkeypatch.setattr("aos_gym.agents._learning.training_plant.SAVE_SECONDS", -1)
    env = ReturnWrapper(World(), usual, promise="randomized")
    (plant := TrainingPlant(env, tmp_path / "guard.json")).save()
    steps = plant.turns.controllers_turn(0)
    for _ in range(8):
        next(steps)
    assert json.loads((tmp_path / "guard.json").read_text())["books"]["steps"] == 7


@pytest.mark.parametrize(("trips_at", "found"), [(0.2, 0.125), (9, 1), (0.005, 2**-8)])
def test_the_reach_settles_below_where_the_plant_trips(trips_at, found):
    search, trips = ReachSearch(), 0
    for _ in range(100):
        trips += (has_tripped := search.reach > trips_at)
        search = search.after(-500 if has_tripped else -5.2, 100, Expected(-5, 1, 5), slack=0.05)
    assert search.reach == found and trips <= 2
