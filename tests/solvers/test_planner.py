import copy
import itertools
import pickle

import numpy as np
import pytest
from solvers.brute_force import METRICS, cost_of, every_term, least_cost

from aos_gym import (
    L1,
    L2,
    Absolute,
    Constraint,
    Domain,
    FixedCharge,
    Linear,
    Problem,
    StructuredCost,
)
from aos_gym._core.problems.problem import CentredProblem, DistanceToSignal
from aos_gym._core.solvers import planning
from aos_gym._core.solvers.planning import Planner, why_no_plan


def assert_starts_a_cheapest_plan(problem, signals, previous, actions=None):
    first = Planner(problem).first_action(signals, previous)
    now = cost_of(problem, signals[:1], [first], previous)
    later = least_cost(problem, signals[1:], actions, first)
    assert now + later == pytest.approx(least_cost(problem, signals, actions, previous))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("metric", METRICS)
def test_a_plan_over_a_grid_is_the_cheapest(metric, seed):
    rng = np.random.default_rng(seed)
    problem = Problem(Domain([-2, -1], 1, int), every_term(rng, 2), METRICS[metric])
    assert_starts_a_cheapest_plan(problem, rng.normal(0, 3, 4).tolist(), np.array([-2.0, 1]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["structured", "centred"])
def test_a_plan_over_real_numbers_is_the_cheapest(kind, seed):
    domain, metric = Domain([-9.0, -9.0], 9), L1([1, 1.5])
    if kind == "centred":
        problem = CentredProblem(domain, DistanceToSignal(domain, metric, 0.7), metric, alpha=0.7)
    else:
        problem = Problem(domain, StructuredCost(Absolute(np.eye(2), np.negative, 0.8)), metric)
    points = np.random.default_rng(seed).normal(0, 2, (4, 2))
    kinks = [np.array(x) for x in itertools.product(*points.T)]
    assert_starts_a_cheapest_plan(problem, list(points[1:]), points[0], kinks)


@pytest.mark.parametrize("seed", range(3))
def test_a_plan_by_an_integer_program_is_the_cheapest(seed, monkeypatch):
    monkeypatch.setattr(planning, "MAX_ENUMERATED", 0)
    rng = np.random.default_rng(seed)
    problem = Problem(Domain([-2, -1], 1, int), every_term(rng, 2), METRICS["L1"])
    assert_starts_a_cheapest_plan(problem, rng.normal(0, 3, 4).tolist(), np.array([-2.0, 1]))


@pytest.mark.parametrize("dtype", [int, float])
def test_a_plan_ends_before_a_step_that_forbids_everything(dtype):
    cost = StructuredCost(Linear(-1, 9), Constraint(1, high=lambda limit: limit))
    planner, previous = Planner(Problem(Domain(0, 9, dtype), cost, L1(1.5))), np.zeros(1)
    assert planner.first_action([5, 5, -1, 5], previous) == 5
    assert planner.first_action([5, -1, 5, 5], previous) == 0
    with pytest.raises(ValueError, match="every action is forbidden"):
        planner.first_action([-1, 5], previous)


def miss(target, x):
    return abs(x - np.sum(target))


def test_a_signal_is_priced_once_while_the_cache_holds_it(monkeypatch):
    monkeypatch.setattr(planning, "CACHED_SIGNALS", 4)
    asked = []
    planner = Planner(Problem(Domain(0, 9, int), lambda s, x: asked.append(s) or miss(s, x), L1()))
    for now in range(7):
        planner.first_action(range(now, now + 3), np.zeros(1))
    assert len(asked) == 9 * 10
    planner.first_action([0], np.zeros(1))
    assert len(asked) == 10 * 10


def test_answers_depend_on_no_earlier_call_and_survive_copying():
    problem = Problem(Domain(0, 99, int), miss, L1(1.5))
    planner, previous = Planner(problem), np.array([50.0])
    signals = list(np.random.default_rng(0).uniform(0, 50, (20, 2)))
    for now in range(16):
        window = signals[now : now + 5]
        others = Planner(problem), copy.deepcopy(planner), pickle.loads(pickle.dumps(planner))
        action = planner.first_action(window, previous)
        assert all(other.first_action(window, previous) == action for other in others)
        previous = action.copy()
        action += 1  # which must not reach the planner's own arrays


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (Problem(Domain(0.0, 1.0), miss, L1()), "not an aos_gym.StructuredCost"),
        (Problem(Domain(0, 50_000, int), miss, L1()), "50,001 actions"),
        (Problem(Domain([0] * 12, 50, int), StructuredCost(Linear(1)), L1()), "about 10"),
        (Problem(Domain([0, 0], 1), StructuredCost(Linear(1)), L2()), "switching cost"),
        (Problem(Domain([0] * 13, 1), StructuredCost(FixedCharge(1)), L1()), "fixed charges"),
    ],
)
def test_what_cannot_be_planned_is_refused_with_a_reason(problem, reason):
    assert reason in why_no_plan(problem)
    with pytest.raises(ValueError, match=reason):
        Planner(problem)
