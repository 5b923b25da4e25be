"""Doubling and Weights, against a simulator that shares no code with the guard."""

import json
import math

import gymnasium as gym
import numpy as np
import pytest
from helpers import home, island, microgrid, play, random_island, random_loads, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

from aos_gym import Domain, Guard, Problem
from aos_gym.rules import Doubling, Weights
from aos_gym.wrappers import GuardWrapper, vector

STEPS = 40
RANDOM = np.random.default_rng(0).integers(2, size=(384, 6))


class Duel:
    """Two advisers on points in the plane. Each is by turns right, and then badly wrong."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        points = rng.normal(size=(5, 2)) * rng.choice([0.3, 3, 30])
        self.d = np.linalg.norm(points[:, None] - points, axis=2)
        self.paths = rng.integers(5, size=(2, STEPS // 4)).repeat(4, axis=1)
        if rng.random() < 0.5:  # so that only the hitting costs tell them apart
            self.paths[:] = [[0], [1]]
        self.hitting = np.zeros((STEPS, 5))
        wrong = (rng.random(STEPS) < rng.choice([0.02, 0.2, 0.5])).cumsum() % 2
        growth = rng.choice([1, 1.2]) ** np.arange(STEPS)
        self.hitting[range(STEPS), self.paths[wrong, range(STEPS)]] = growth * rng.exponential(3)
        self.advice, self.fallback = (self.totals(path) for path in self.paths)
        self.gaps = self.d[self.paths[0], self.paths[1]]

    def totals(self, path):
        return (self.hitting[range(STEPS), path] + self.d[np.r_[0, path[:-1]], path]).cumsum()

    def guarded(self, rule, seed=None):
        """The actions that a guard plays, and its certificate after each step."""
        problem = Problem(
            Domain(0, 4, int), lambda t, x: self.hitting[t, x], lambda a, b: self.d[a, b]
        )
        fallback = self.paths[1].__getitem__
        guard = Guard(problem, rule, advice_filter="none", fallback=fallback, seed=seed)
        steps = [
            (guard.step(t, x).action, guard.certificate()) for t, x in enumerate(self.paths[0])
        ]
        return np.array([action for action, _ in steps]), [run for _, run in steps]


@given(seeds, st.sampled_from([0.01, 1, 48]))
def test_doubling_plays_as_defined_and_keeps_its_bound(seed, first):
    duel, side, limit, path = Duel(seed), 0, first, []
    for t in range(STEPS):
        while (duel.advice, duel.fallback)[side][t] > limit:
            side, limit = 1 - side, 2 * limit
        path.append(duel.paths[side, t])
    played, runs = duel.guarded(Doubling(first))
    assert played.tolist() == path
    ceilings = 9 * np.minimum(duel.advice, duel.fallback) + 2 * first
    assert [run.bounds["doubling"].value for run in runs] == pytest.approx(ceilings)
    assert (duel.totals(played) <= ceilings + 1e-9).all()


@given(seeds, st.sampled_from([0.005, 0.1, 3]), st.sampled_from([0.01, 0.5, 0.9]))
def test_weights_keeps_its_bound_over_all_draws(seed, rate, trust):
    duel = Duel(seed)
    lead = np.clip(rate * (duel.advice - duel.fallback), -700, 700)
    chances = trust / (trust + (1 - trust) * np.exp(lead))
    # Between two of these values of u the plant plays one path, so the mean over u is exact.
    ends = np.unique([0, 1, *chances])
    paths = [np.where(u < chances, *duel.paths) for u in ends[:-1]]
    mean = np.diff(ends) @ np.array([duel.totals(path) for path in paths])

    played, runs = duel.guarded(Weights(rate, trust), seed)
    assert any(np.array_equal(played, path) for path in paths)
    handicaps = -math.log(trust) / rate, -math.log(1 - trust) / rate
    best = np.minimum(duel.advice + handicaps[0], duel.fallback + handicaps[1])
    ceilings = (1 + rate * np.maximum.accumulate(duel.gaps)) * best
    assert [run.bounds["weights"].value for run in runs] == pytest.approx(ceilings)

    costs = np.diff([duel.advice, duel.fallback], prepend=0)
    changes = np.abs(np.diff(chances, prepend=trust)) * np.r_[0, duel.gaps[:-1]]
    expected = (chances * costs[0] + (1 - chances) * costs[1] + changes).cumsum()
    assert [run.expected_cost for run in runs] == pytest.approx(expected)
    assert (mean <= expected * (1 + 1e-9) + 1e-9).all() and (expected <= ceilings + 1e-9).all()


@settings(max_examples=10)
@given(seeds)
def test_the_expected_cost_covers_a_plant_with_a_battery(seed):
    """Each copy has its own draw. The mean is bounded for a grid of draws that is fine enough."""
    rng = np.random.default_rng(seed)
    plant, copies = random_island(rng, units=2), 400
    envs = gym.make_vec(
        "aos_gym/Island-v0", copies, plant=plant, net_load=random_loads(rng, plant, 20)
    )
    envs = vector.GuardWrapper(envs, Weights(0.004, 0.5), fallback="load_following")
    envs.reset(seed=0)
    envs.guard.engine.draws._number = (np.arange(copies) + 0.5) / copies
    proposals = rng.integers(2, size=(20, 3))
    paid = -sum(envs.step(np.tile(action, (copies, 1)))[1] for action in proposals)
    [run, *_] = envs.certificates()
    grid_error = 20 * np.ptp(paid) / copies
    assert paid.mean() <= run.expected_cost + grid_error + 1e-6
    assert run.expected_cost <= run.bounds["weights"].value


def test_the_draw_is_uniform_and_follows_from_the_resets_seed():
    def modes(envs, **reset):
        envs.reset(**reset)
        return envs.step(np.zeros((envs.num_envs, 6)))[4]["following"] == "advice"

    idle = {"net_load": [0.0, 0.0]}  # both shadows pay nothing, so the probability stays `trust`
    envs = vector.GuardWrapper(gym.make_vec("aos_gym/Microgrid-v0", 2000, **idle), Weights(1, 0.3))
    first, second = modes(envs, seed=7), modes(envs)
    assert first.mean() == pytest.approx(0.3, abs=0.04)
    assert (first & second).mean() == pytest.approx(0.09, abs=0.03)
    assert np.array_equal(modes(envs, seed=7), first) and np.array_equal(modes(envs), second)

    env = GuardWrapper(microgrid(**idle), Weights(1, 0.3))
    for copy in range(30):
        alone = [play(env, [[0] * 6], seed=seed)[0]["following"] for seed in (7 + copy, None)]
        assert [mode == "advice" for mode in alone] == [first[copy], second[copy]]


def test_a_randomized_rules_bound_is_labelled_and_checked_against_the_expectation():
    class Half(Weights):
        def decide(self, state, step):
            return 0.5, state

        def bounds(self, run):
            return {"lucky": run.fallback_total * 1.01, "true": run.expected_cost}

    env = GuardWrapper(microgrid(), Half(), advice_filter="none")
    runs = [play(env, RANDOM, seed=seed)[-1]["certificate"] for seed in range(6)]
    lucky = next(run for run in runs if run.cost == run.fallback_cost)
    assert lucky.expected_cost == pytest.approx((lucky.advice_cost + lucky.fallback_cost) / 2)
    with pytest.warns(RuntimeWarning, match="BROKEN: .* is the expected cost"):
        assert not lucky.bounds["lucky"].holds
        assert all(run.bounds["true"].holds for run in runs)
        assert str(lucky.bounds["true"]).endswith("in expectation")
        assert "Bounds on the expected cost" in str(lucky)
        assert json.loads(lucky.to_json())["expected_cost"] == lucky.expected_cost


@pytest.mark.parametrize(
    ("make", "rule", "options", "reason"),
    [
        (island, Doubling(), {}, "needs a metric"),
        (home, Doubling(), {}, "needs a metric"),
        (microgrid, Weights(), {"previous_action": "executed"}, "depend on what was played"),
        (microgrid, Weights(), {"observe_guard": True}, "depend on what was played"),
        (lambda: gym.make("aos_gym/Adversary-v0"), Weights(), {}, "depend on what was played"),
        (microgrid, Weights(), {"query_every": 2, "hold": "decision"}, "for this draw alone"),
    ],
)
def test_a_bound_is_withheld_where_its_conditions_fail(make, rule, options, reason):
    env = GuardWrapper(make(), rule, **options)
    play(env, [env.action_space.sample()], seed=0)
    assert reason in env.certificate().bounds[rule.name].reason


@pytest.mark.parametrize("rule", [Doubling(), Weights()])
def test_a_home_that_can_earn_is_refused(rule):
    with pytest.raises(ValueError, match=f"{type(rule).__name__} needs steps that cannot earn"):
        GuardWrapper(home(sell=0.05), rule)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Doubling(0), "first must be positive"),
        (lambda: Weights(rate=math.nan), "rate must be a finite number"),
        (lambda: Weights(trust=1), "trust must be below 1"),
    ],
)
def test_bad_settings_are_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
