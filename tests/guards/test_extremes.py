"""Bounds at the edges: float32, free switching, wide ranges, and costs of very unlike sizes.

What was paid is always added up here, outside the guard.
"""

import json
import warnings

import numpy as np
import pytest
from helpers import prefix_optima, random_fleet, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

import aos_gym
from aos_gym import AOBD, AOS, L1, Budget, DispatchProblem, Domain, Fleet, Guard, Problem

magnitudes = st.integers(-8, 8).map(lambda power: 10.0**power)


def assert_bounds(run, paid):
    assert run.cost == pytest.approx(paid, rel=1e-9, abs=0)
    for name, bound in run.bounds.items():
        assert not bound.holds or bound.value is None or paid <= bound.value * (1 + 1e-9), name


def test_aobd_does_not_pay_for_rounding_away_from_its_start():
    space = Domain([0], [1000], np.float32)
    guard = Guard(Problem(space, lambda v, x: abs(float(x[0]) - v), L1(1e4), [500]), AOBD())
    paid = sum(sum(guard.step(500 + 0.1 * (-1) ** t, [500])[2:]) for t in range(50))
    bound = guard.certificate().bounds["proposals"]
    assert paid == pytest.approx(5) and bound.value == pytest.approx(7.5)


def test_aobd_arrives_by_moves_that_are_smaller_than_its_dtype_can_make():
    target = float(np.float32(500) + 3 * np.spacing(np.float32(500)))
    space = Domain([0], [1000], np.float32)
    guard = Guard(Problem(space, lambda _, x: abs(float(x[0]) - target), L1(20), [500]), AOBD())
    steps = [guard.step(None, [500]) for _ in range(400)]
    assert steps[0].action[0] == 500 and steps[-1].action[0] > 500
    assert_bounds(
        guard.certificate().with_optimum(20 * (target - 500)), sum(sum(s[2:]) for s in steps)
    )


@settings(max_examples=30)
@given(seeds, st.sampled_from([np.float32, np.float64]), magnitudes | st.just(0.0), magnitudes)
def test_aobd_at_any_precision(seed, dtype, weight, slope):
    rng = np.random.default_rng(seed)
    centre = 10.0 ** rng.integers(-2, 7)
    spread = centre * 10.0 ** rng.integers(-7, 0)
    # Convex with kinks at these points, so an optimum keeps to them. The first is the start.
    points = (centre + spread * rng.uniform(-1, 1, 4)).astype(dtype).astype(float)
    kinks, floor = rng.choice(points[1:], 20), slope * spread * rng.choice([0, 1e-3])

    def cost(t, x):
        return floor + slope * abs(float(x) - kinks[t])

    domain, delta = Domain(0, 2 * centre, dtype), rng.choice([0.1, 0.5, 2])
    guard = Guard(Problem(domain, cost, L1(weight), points[0]), AOBD(delta))
    hitting = np.array([[cost(t, x) for x in points] for t in range(20)])
    optima = prefix_optima(hitting, weight * np.abs(points[:, None] - points))
    paid, x, stays = 0.0, points[0], seed % 2
    for t, optimum in enumerate(optima):
        action = guard.step(t, points[0] if stays else rng.choice(points)).action
        paid, x = paid + cost(t, action) + weight * abs(action - x), action
        run = guard.certificate().with_optimum(optimum)
        assert run.convex and run.bounds["robustness"].holds
        assert_bounds(run, paid)


def test_holding_where_switching_is_free_earns_no_bound():
    problem = Problem(Domain(0, 1, int), lambda s, x: 5.0 * (x != s), L1(0))
    guard = Guard(problem, query_every=2, hold="decision")
    assert [guard.step(s, s).hitting_cost for s in (0, 1)] == [0, 5]
    assert all(
        "no switching cost away" in guard.certificate().bounds[name].reason
        for name in ("advice", "proposals", "diameter")
    )
    resumed = Guard(problem, query_every=2, hold="decision")
    resumed.load_json(guard.to_json())
    assert resumed.certificate() == guard.certificate()


@given(
    seeds,
    st.lists(magnitudes | st.just(0.0), min_size=2, max_size=2),
    st.sampled_from([AOS(), AOS(2, 1), Budget(0, 0)]),
    st.sampled_from(["smooth", "ftp", "none"]),
    st.sampled_from(["proposal", "decision"]),
)
def test_free_and_dear_switching_on_costs_of_any_size(seed, weights, rule, advice_filter, hold):
    rng, points = np.random.default_rng(seed), [(0, 0), (1, 0), (0, 1), (1, 1)]
    hitting = 10.0 ** rng.integers(-8, 9, (16, 4)) * (rng.random((16, 4)) < 0.6)
    d = np.abs(np.array(points)[:, None] - points) @ weights
    problem = Problem(Domain([0, 0], 1, int), lambda t, x: hitting[t, x @ [1, 2]], L1(weights))
    guard = Guard(problem, rule, advice_filter=advice_filter, query_every=1 + seed % 3, hold=hold)
    paid, x = 0.0, 0
    for t, optimum in enumerate(prefix_optima(hitting, d)):
        played = guard.step(t, points[rng.integers(4)]).action @ [1, 2]
        paid, x = paid + hitting[t, played] + d[x, played], played
        assert_bounds(guard.certificate().with_optimum(optimum), paid)


def mixed_cost(rng, top, unit=1.0):
    """A structured cost with coefficients from 1e-8 to 1e8, and its literal value on rows."""
    size = len(top)

    def draw(*shape):
        return rng.choice([1, 3, rng.uniform(1, 9)], shape) * 10.0 ** rng.integers(-8, 9, shape)

    linear, weights = unit * draw(size) * rng.choice([-1, 1], size), unit * draw(2)
    charges, offset = unit * draw(size) * rng.integers(2), -np.minimum(linear, 0) @ top * 1.5
    rows = rng.choice([-3, -1, 1, 0.3, rng.normal()], (2, size))
    kinks = -(rows * rng.integers(top, size=(2, size))).sum(axis=1) + rng.choice([0, 0.37])
    cost = aos_gym.StructuredCost(
        aos_gym.Linear(linear, offset),
        aos_gym.Hinge(rows[0], kinks[0], weights[0]),
        aos_gym.Absolute(rows[1], kinks[1], weights[1]),
        aos_gym.FixedCharge(charges),
    )

    def literal(x):
        levels = x @ rows.T + kinks
        bends = weights[0] * np.maximum(levels[:, 0], 0) + weights[1] * np.abs(levels[:, 1])
        return x @ linear + offset + bends + (x != 0) @ charges

    return cost, literal


@settings(max_examples=60)
@given(seeds, st.sampled_from([[60_000], [250, 250], [20_000, 3]]), magnitudes)
def test_epsilon_is_never_understated_and_imprecision_is_told(seed, top, weight):
    rng = np.random.default_rng(seed)
    cost, literal = mixed_cost(rng, top)
    points = np.indices(np.add(top, 1)).reshape(len(top), -1).T
    guard, proposal = Guard(Problem(Domain(0, top, int), cost, L1(weight))), rng.choice(points)
    with warnings.catch_warnings(record=True, action="always") as told:
        guard.step(None, proposal)
    run, state = guard.certificate(), json.loads(guard.to_json())["state"]
    moves = weight * (np.abs(points) + np.abs(points - proposal)).sum(axis=1)
    for found, values, error in (
        (state["fallback"], literal(points), run.fallback_error),
        (state["advice"], literal(points) + moves, run.filter_error),
    ):
        [value] = values[(points == found).all(axis=1)]
        assert error is None or value <= (1 + error + 1e-9) * values.min()
        assert told or run.solver_failures or value <= 1.0001 * values.min()


def decisions(problem, rule, signals, proposals, **options):
    guard = Guard(problem, rule, **options)
    steps = [guard.step(*step) for step in zip(signals, proposals, strict=True)]
    run = guard.certificate()
    holding = {name for name, bound in run.bounds.items() if bound.holds}
    return [(np.ravel(s.action).tolist(), s.following) for s in steps], run.epsilon, holding


def priced(kind, seed, unit):
    """A problem in some unit of money, with signals and proposals."""
    rng = np.random.default_rng(seed)
    if kind == "fleet":
        fleet = random_fleet(rng, 12 + 8 * (seed % 2))
        costs = np.multiply([np.round(fleet.fuel_cost, 1), fleet.switching_cost], unit)
        problem = DispatchProblem(Fleet(np.round(fleet.capacity), *costs), 3 * unit)
        return problem, rng.uniform(0, 20, 4), rng.integers(2, size=(4, len(fleet)))
    if kind == "structured":
        cost, _ = mixed_cost(rng, [900, 900], unit)
        return (
            Problem(Domain(0, [900, 900], int), cost, L1(unit)),
            [0, 0],
            rng.integers(900, size=(2, 2)),
        )
    targets = rng.uniform(0, 9, 5)

    def cost(target, x):
        return unit * (0.1 + 2 * abs(x - target) + (x - target) ** 2)

    dtype = int if kind == "table" else float
    return Problem(Domain(0, 9, dtype), cost, L1(unit)), targets, rng.integers(9, size=5)


@pytest.mark.parametrize("kind", ["fleet", "structured", "table", "search", "aobd"])
@pytest.mark.filterwarnings("ignore:this cost's terms")
@settings(max_examples=8)
@given(seeds, st.sampled_from([-40, -7, 3, 30]), st.booleans())
def test_a_power_of_two_in_the_unit_of_money_changes_no_decision(kind, seed, power, budget):
    def play(unit):
        rule = AOBD() if kind == "aobd" else Budget(0.1, 2 * unit) if budget else AOS()
        problem, signals, proposals = priced(kind, seed, unit)
        return decisions(problem, rule, signals, proposals)

    assert play(2.0**power) == play(1.0)
