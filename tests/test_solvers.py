import itertools

import numpy as np
import pytest
from helpers import all_dispatches, dispatch_cost, mask, microgrid, play, random_fleet, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

import aos_gym
from aos_gym import L1, L2, AnyChange, CpSat, DispatchProblem, Domain, Fleet, Guard, LInf, Problem
from aos_gym._commitment import _improve, _mixed_integer, dispatch_optimum, plan_cost
from aos_gym._oracles.dispatch import DispatchOracle
from aos_gym._oracles.general import GeneralOracle
from aos_gym.wrappers import AOSWrapper

SOLVERS = ["auto", "cpsat", CpSat(shortcuts=False), "enumerate"]


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
@settings(max_examples=20)
@given(seeds, st.integers(1, 7), st.sampled_from([1e-3, 1, 1e4]))
def test_fleet_solvers_agree_with_brute_force(solver, seed, units, scale):
    rng = np.random.default_rng(seed)
    fleet, penalty = random_fleet(rng, units, scale=scale), rng.choice([0.8, 3, 250])
    problem, actions = DispatchProblem(fleet, penalty), all_dispatches(units)
    oracle = DispatchOracle(problem, solver)
    for load in (rng.uniform(-0.2, 1.2, 5) * sum(fleet.capacity)).tolist():
        a, b = actions[rng.integers(len(actions), size=2)]
        hitting = {mask(u): dispatch_cost(fleet, penalty, load, u) for u in actions}
        moves = {mask(u): (abs(u - a) + abs(u - b)) @ fleet.switching_cost for u in actions}
        assert oracle.hitting(load, mask(a)) == pytest.approx(hitting[mask(a)])
        assert problem.hitting_cost(load, a) == pytest.approx(hitting[mask(a)])
        for (found, error, failed), values in (
            (oracle.minimizer(load, 0, 0), hitting),
            (oracle.filter(load, mask(a), mask(b), 0), {m: hitting[m] + moves[m] for m in moves}),
        ):
            assert not failed and error < 0.01
            assert values[found] == pytest.approx(min(values.values()), rel=1e-5)
            assert values[found] <= (1 + error + 1e-9) * min(values.values())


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
    assert literal(oracle.minimizer(f, a, b)[0]) == pytest.approx(min(map(literal, points)))
    found, error, _ = oracle.filter(f, a, b, np.zeros(3))
    values = [literal(x) + metric(x, a) + metric(x, b) for x in (found, *points)]
    assert values[0] <= (1 + error + 1e-9) * min(values)
    assert error < 1e-4 or isinstance(metric, L2)  # which CP-SAT only bounds


def test_equality_constraints_with_inexact_coefficients():
    cost = aos_gym.StructuredCost(aos_gym.Linear([1, 2]), aos_gym.Constraint([1 / 3, 1 / 7], 2, 2))
    guard = Guard(Problem(Domain([0, 0], 1000, int), cost, L1(0.01)))
    assert guard.step(None, [0, 0]).action.tolist() == [6, 0]


def test_a_year_takes_few_solves_and_they_are_cpsat(monkeypatch):
    solves, original = [], CpSat.minimize
    monkeypatch.setattr(CpSat, "minimize", lambda *args: solves.append(1) or original(*args))
    oracle = DispatchOracle(DispatchProblem(), "auto")
    errors = {oracle.minimizer(x, 0, 0)[1] for x in microgrid().unwrapped.net_load.ravel().tolist()}
    assert 7 <= len(solves) <= 13 and errors == {0}


def test_answers_do_not_depend_on_earlier_questions_and_ties_are_settled():
    problem = DispatchProblem(Fleet([2, 2, 2, 4], [1, 1, 1, 2], [3, 1, 2, 1]))
    loads = np.arange(0, 11, 1 / 3).tolist()
    forward, backward = (DispatchOracle(problem, "auto") for _ in range(2))
    answers = [forward.minimizer(load, 0, 0)[0] for load in loads]
    assert answers == [backward.minimizer(load, 0, 0)[0] for load in loads[::-1]][::-1]
    assert {answer & 7 for answer in answers} <= {0, 0b001, 0b011, 0b111}


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
def test_the_proposal_wins_a_tie(solver):
    guard = Guard(DispatchProblem(Fleet(2, [1, 1], 0.0)), solver=solver)
    for proposal in ([0, 1], [1, 0]):
        guard.step(2.0, proposal)
        assert guard._ledger.advice == mask(proposal)


def test_a_work_limit_is_counted_and_control_goes_on():
    rng = np.random.default_rng(0)
    fleet = random_fleet(rng, 40)
    env = AOSWrapper(microgrid(fleet=fleet, net_load=[31, 52, 44]), solver=CpSat(work_limit=0))
    run = play(env, rng.integers(2, size=(3, 40)))[-1]["certificate"]
    assert run.solver_failures >= 3 and run.epsilon is None
    assert "ε is unknown" in run.with_optimum(1, 1).bounds["accuracy"].reason
    assert run.cost <= run.bounds["proposals"].value


def test_an_unfinished_solve_takes_epsilon_from_its_proven_bound():
    problem = DispatchProblem(random_fleet(np.random.default_rng(1), 60))
    exact = DispatchOracle(problem, "auto")
    best, cut_short = exact.hitting(61.3, exact.minimizer(61.3, 0, 0)[0]), 0
    for limit in np.geomspace(1e-5, 1e-2, 16).tolist():
        found, error, failed = DispatchOracle(problem, CpSat(limit)).minimizer(61.3, 0, 0)
        assert exact.hitting(61.3, found) <= (1 + error + 1e-9) * best
        cut_short += failed and error < np.inf
    assert cut_short


@pytest.mark.parametrize("answer", [None, "nonsense", aos_gym.Solution(99), aos_gym.Solution(None)])
@pytest.mark.filterwarnings("ignore:the solver failed")
def test_a_broken_solver_is_counted(answer):
    class Broken:
        def minimize(self, objective):
            return answer or 1 / 0

    guard = Guard(Problem(Domain(0, 3, int), lambda s, x: 1 + abs(x - s), L1()), solver=Broken())
    assert guard.step(2, 2).action in (0, 2)
    assert guard.certificate().solver_failures == 2 and guard.certificate().epsilon is None


@given(seeds, st.integers(1, 3), st.booleans())
def test_the_optimum_agrees_with_brute_force(seed, units, uniform):
    rng = np.random.default_rng(seed)
    fleet, loads = random_fleet(rng, units, uniform), rng.uniform(-1, 9, 4)
    plans = np.array(list(itertools.product(all_dispatches(units), repeat=4)))
    moves = np.abs(np.diff(plans, axis=1, prepend=0)) @ fleet.switching_cost
    costs = plans @ fleet.fuel_cost + 3 * np.maximum(loads - plans @ fleet.capacity, 0) + moves
    optimum = microgrid(fleet=fleet, net_load=loads).unwrapped.optimum()
    assert optimum.exact and optimum.cost == pytest.approx(costs.sum(axis=1).min())


@settings(max_examples=8)
@given(seeds)
def test_bounds_for_large_fleets_enclose_the_exact_optimum(seed):
    rng = np.random.default_rng(seed)
    half = random_fleet(rng, 5)
    problem = DispatchProblem(Fleet(half.capacity * 2, half.fuel_cost * 2, half.switching_cost * 2))
    loads = rng.uniform(0, 20, 4).repeat(4)
    exact, (plan, lower) = dispatch_optimum(problem, loads).cost, _mixed_integer(problem, loads)
    better = _improve(problem, loads[None], np.zeros((1, 10), int), plan[None], 3)[0]
    costs = [lower, exact, plan_cost(problem, loads, better), plan_cost(problem, loads, plan)]
    assert (np.diff(costs) > -1e-6).all() and costs[2] < 1.05 * lower
