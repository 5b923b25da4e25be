import itertools

import numpy as np
import pytest
from solvers.brute_force import METRICS, every_term, servers

from aos_gym import L1, BatchedCost, Constraint, Domain, Guard, Linear, Problem, StructuredCost
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.solvers.choice import best_effort
from aos_gym._core.solvers.objective import Goal, solve


def miss(target, x):
    return float(np.abs(x - target).sum())


@pytest.mark.parametrize(
    ("problem", "choice"),
    [
        (servers(), "auto"),
        (servers(top=999), "auto"),
        (servers(float), "cpsat"),
        (Problem(Domain(0, 99, int), miss, L1()), "auto"),
        (Problem(Domain(0.0, 1.0), miss, L1()), "auto"),
        (Problem(Domain(0, 10**9, int), BatchedCost(miss), L1()), "auto"),
        (Problem(Domain(0, 10**9, int), miss, L1()), "enumerate"),
    ],
)
def test_most_choices_are_left_alone(problem, choice):
    assert best_effort(problem, choice) == choice


def test_a_function_on_too_many_actions_is_searched():
    problem = Problem(Domain([0] * 4, 50, int), miss, L1(0.1))
    with pytest.raises(ValueError, match="too large to enumerate"):
        Guard(problem)
    guard = Guard(problem, solver=best_effort(problem, "auto"))
    assert miss(20, guard.step(20, [0] * 4).action) <= 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("anchors", [0, 2])
@pytest.mark.parametrize("metric", METRICS)
def test_highs_beats_every_point_of_a_fine_grid_and_bounds_them(metric, anchors, seed):
    rng = np.random.default_rng(seed)
    problem = Problem(Domain([-3.0, -3.0], 3), every_term(rng, 2), METRICS[metric])
    points = np.array(list(itertools.product(np.arange(-3, 3.1, 0.125), repeat=2)))
    goal = Goal(StepCost(problem, 2.5), list(rng.permutation(points)[:anchors]), [np.zeros(2)])
    answer, least = solve(best_effort(problem, "auto"), goal), goal.values(points).min()
    assert not answer.failed and 0 < answer.value - answer.gap <= least * (1 + 1e-9)
    if not anchors or metric not in ("L2", "a function"):
        assert answer.gap <= 1e-6 * answer.value


def test_highs_proves_that_every_action_is_forbidden():
    problem = Problem(Domain([0.0, 0.0], 1), StructuredCost(Linear(1), Constraint(1, low=3)), L1())
    with pytest.raises(ValueError, match=r"^every action is forbidden"):
        Guard(problem, solver=best_effort(problem, "auto")).step(None, [0, 0])
