import itertools

import numpy as np
import pytest
from helpers import seeds
from hypothesis import given, settings

import aos_gym
from aos_gym import L1, L2, AnyChange, Domain, Guard, LInf, Problem
from aos_gym._core.oracles.general import GeneralOracle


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


def first_step(top, *terms, proposal=0):
    """The minimizer's cost, and the certificate."""
    guard = Guard(Problem(Domain(0, top, int), aos_gym.StructuredCost(*terms), L1(0)))
    return guard.step(None, np.full(np.shape(top), proposal)), guard.certificate()


def test_a_tiny_coefficient_beside_a_heavy_hinge_is_not_lost():
    step, run = first_step(60_000, aos_gym.Linear(-1e-6, 0.06), aos_gym.Hinge(1, -30_000, 1e4))
    assert step.action == 30_000 and run.cost == pytest.approx(0.03) and run.epsilon < 1e-6


@pytest.mark.parametrize("demand", [100, 100.37, 30_000])
@pytest.mark.parametrize("prices", [[0.3], [0.3, 0.5, np.pi / 10]], ids=str)
@pytest.mark.filterwarnings("error")
def test_ordinary_costs_beside_a_penalty_are_not_rounded_to_nothing(prices, demand):
    shortfall = aos_gym.Hinge(-np.ones(len(prices)), demand, 1e4)
    step, run = first_step([60_000] * len(prices), aos_gym.Linear(prices), shortfall)
    assert step.action[0] == step.action.sum() == np.ceil(demand) and run.epsilon < 1e-5


def test_costs_beyond_every_precision_are_warned_of_and_counted():
    rng = np.random.default_rng(0)
    terms = aos_gym.Linear(rng.random(2) * 1e-8, 1e-3), aos_gym.Absolute([1, -1], 0, 1e8 * np.pi)
    slope = aos_gym.Hinge([-1, 0], 1e9, 2e-8)
    with pytest.warns(UserWarning, match="orders of magnitude"):
        _, run = first_step([10**9] * 2, *terms, slope)
    assert run.epsilon is None or run.epsilon > 1e-5


@pytest.mark.parametrize(
    ("row", "level", "best"),
    [
        ([1 / 3, 1 / 7], 2, [6, 0]),
        ([1 / 3, -1 / 7], 2, [6, 0]),
        ([2**0.5, np.pi], 3 * np.pi, [0, 3]),
    ],
)
@pytest.mark.parametrize("top", [1000, 100_000, 10**9])
def test_equality_constraints_with_inexact_coefficients(row, level, best, top):
    step, _ = first_step([top] * 2, aos_gym.Linear([1, 2]), aos_gym.Constraint(row, level, level))
    assert step.action.tolist() == best


def test_only_a_proof_says_that_every_action_is_forbidden():
    with pytest.raises(ValueError, match=r"^every action is forbidden"):
        first_step([100_000] * 2, aos_gym.Constraint([2, 4], 7, 7))
    guard = Guard(Problem(Domain(0.0, 1.0), lambda _, x: 0 if x == 0.123 else np.inf, L1()))
    with pytest.raises(ValueError, match="did not prove"):
        guard.step(None, 0.5)


@pytest.mark.parametrize("answer", [None, "nonsense", aos_gym.Solution(99), aos_gym.Solution(None)])
@pytest.mark.filterwarnings("ignore:the solver failed")
def test_a_broken_solver_is_counted(answer):
    class Broken:
        def minimize(self, objective):
            return answer or 1 / 0

    guard = Guard(Problem(Domain(0, 3, int), lambda s, x: 1 + abs(x - s), L1()), solver=Broken())
    assert guard.step(2, 2).action in (0, 2)
    assert guard.certificate().solver_failures == 2 and guard.certificate().epsilon is None
