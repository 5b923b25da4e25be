import itertools

import numpy as np
import pytest
from helpers import seeds
from hypothesis import given, settings

import aos_gym
from aos_gym import L1, L2, AnyChange, Domain, Guard, LInf, Problem
from aos_gym._guards.general import GeneralOracle


@pytest.mark.parametrize(
    "metric", [L1([1, 0.3, 2]), LInf([1, 2, 0.5]), AnyChange(1.7), L2(1)], ids=str
)
@settings(max_examples=15)
@given(seeds)
def test_every_term_has_the_same_value_in_cpsat(metric, seed):
    rng = np.random.default_rng(seed)
    linear, rows, charges = rng.normal(size=3), rng.normal(size=(4, 3)), rng.random(3)
    cost = aos_gym.StructuredCost(
        aos_gym.Linear(linear, offset=40),
        aos_gym.Hinge(rows[:2], offset=lambda s: [s, -s], weight=[2, 3]),
        aos_gym.Absolute(rows[2], offset=1, weight=1.5),
        aos_gym.FixedCharge(charges),
        aos_gym.Constraint(rows[3], low=-1, high=lambda s: s),
    )

    def literal(x):
        hinges = [2, 3] @ np.maximum(rows[:2] @ x + [2, -2], 0) + 1.5 * abs(rows[2] @ x + 1)
        return 40 + linear @ x + hinges + charges @ (x != 0) if -1 <= rows[3] @ x <= 2 else np.inf

    points = np.array(list(itertools.product(range(-2, 3), repeat=3)), float)
    assert [cost(2, x) for x in points] == pytest.approx([literal(x) for x in points])
    oracle = GeneralOracle(Problem(Domain([-2] * 3, 2, int), cost, metric), "cpsat")
    f, (a, b) = oracle.reveal(2), points[rng.integers(125, size=2)]
    assert literal(oracle.minimizer(f, a, b).point) == pytest.approx(min(map(literal, points)))
    found = oracle.filter(f, a, b, np.zeros(3))
    values = [literal(x) + metric(x, a) + metric(x, b) for x in (found.point, *points)]
    assert values[0] <= (1 + found.error + 1e-9) * min(values)
    assert found.error < 1e-4 or isinstance(metric, L2)  # which CP-SAT only bounds


def test_equality_constraints_with_inexact_coefficients():
    cost = aos_gym.StructuredCost(aos_gym.Linear([1, 2]), aos_gym.Constraint([1 / 3, 1 / 7], 2, 2))
    guard = Guard(Problem(Domain([0, 0], 1000, int), cost, L1(0.01)))
    assert guard.step(None, [0, 0]).action.tolist() == [6, 0]


@pytest.mark.parametrize("answer", [None, "nonsense", aos_gym.Solution(99), aos_gym.Solution(None)])
@pytest.mark.filterwarnings("ignore:the solver failed")
def test_a_broken_solver_is_counted(answer):
    class Broken:
        def minimize(self, objective):
            return answer or 1 / 0

    guard = Guard(Problem(Domain(0, 3, int), lambda s, x: 1 + abs(x - s), L1()), solver=Broken())
    assert guard.step(2, 2).action in (0, 2)
    assert guard.certificate().solver_failures == 2 and guard.certificate().epsilon is None
