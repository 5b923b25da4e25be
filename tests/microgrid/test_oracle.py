import numpy as np
import pytest
from helpers import all_dispatches, dispatch_cost, mask, microgrid, play, random_fleet, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

from aos_gym import CpSat, DispatchProblem, Fleet, Guard
from aos_gym._core.support.memo import Memo
from aos_gym.envs.microgrid.oracle import DispatchOracle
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
        for found, values in (
            (oracle.minimizer(load, 0, 0), hitting),
            (oracle.filter(load, mask(a), mask(b), 0), {m: hitting[m] + moves[m] for m in moves}),
        ):
            assert not found.failed and found.error < 0.01
            assert values[found.point] == pytest.approx(min(values.values()), rel=1e-5)
            assert values[found.point] <= (1 + found.error + 1e-9) * min(values.values())


def test_a_year_takes_few_solves_and_they_are_cpsat(monkeypatch):
    solves, original = [], CpSat.minimize
    monkeypatch.setattr(CpSat, "minimize", lambda *args: solves.append(1) or original(*args))
    oracle = DispatchOracle(DispatchProblem(), "auto")
    errors = {
        oracle.minimizer(x, 0, 0).error for x in microgrid().unwrapped.net_load.ravel().tolist()
    }
    assert 7 <= len(solves) <= 13 and errors == {0}


def test_answers_do_not_depend_on_earlier_questions_and_ties_are_settled():
    problem = DispatchProblem(Fleet([2, 2, 2, 4], [1, 1, 1, 2], [3, 1, 2, 1]))
    loads = np.arange(0, 11, 1 / 3).tolist()
    forward, backward = (DispatchOracle(problem, "auto") for _ in range(2))
    answers = [forward.minimizer(load, 0, 0).point for load in loads]
    assert answers == [backward.minimizer(load, 0, 0).point for load in loads[::-1]][::-1]
    assert {answer & 7 for answer in answers} <= {0, 0b001, 0b011, 0b111}


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
def test_the_proposal_wins_a_tie(solver):
    guard = Guard(DispatchProblem(Fleet(2, [1, 1], 0.0)), solver=solver)
    for proposal in ([0, 1], [1, 0]):
        guard.step(2.0, proposal)
        assert guard.engine.state.advice.point == mask(proposal)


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
    best, cut_short = exact.hitting(61.3, exact.minimizer(61.3, 0, 0).point), 0
    for limit in np.geomspace(1e-5, 1e-2, 16).tolist():
        found = DispatchOracle(problem, CpSat(limit, shortcuts=False)).minimizer(61.3, 0, 0)
        assert exact.hitting(61.3, found.point) <= (1 + found.error + 1e-9) * best
        cut_short += found.failed and found.error < np.inf
    assert cut_short


def test_every_cache_is_bounded():
    rng = np.random.default_rng(0)
    oracle = DispatchOracle(DispatchProblem(), "auto")
    caches = [value for value in vars(oracle).values() if isinstance(value, dict)]
    assert caches and all(isinstance(cache, Memo) for cache in caches)
    for cache in caches:
        cache.size = 20
    for load, (a, b) in zip(
        rng.uniform(0, 12, 200).tolist(), rng.integers(64, size=(200, 2)).tolist(), strict=True
    ):
        oracle.filter(load, a, b, oracle.minimizer(load, 0, 0).point)
        oracle.alpha(load)
    assert max(map(len, caches)) <= 20


@settings(max_examples=15)
@given(seeds, st.sampled_from([17, 40, 73]), st.sampled_from(["unequal", "twins", "one rate"]))
def test_large_fleets_agree_with_plain_cpsat(seed, units, kind):
    rng = np.random.default_rng(seed)
    capacity, fuel, switching = rng.uniform([0.5, 0.2, 0], [4, 9, 3], (units, 3)).round(2).T
    if kind == "twins":
        capacity, fuel, switching = (
            x[rng.integers(5, size=1).item() + np.arange(units) % 5]
            for x in (capacity, fuel, switching)
        )
    problem = DispatchProblem(
        Fleet(capacity, capacity / 2 if kind == "one rate" else fuel, switching)
    )
    plain, *quick = (DispatchOracle(problem, s) for s in (CpSat(shortcuts=False), "auto", "cpsat"))
    for load in (rng.uniform(-0.1, 1.1, 2) * capacity.sum()).round(2).tolist():
        a, b = (sum(2**i for i in range(units) if rng.random() < 0.5) for _ in range(2))

        def values(oracle, load=load, a=a, b=b):
            least, smooth = oracle.minimizer(load, 0, 0), oracle.filter(load, a, b, 0)
            assert not least.failed and not smooth.failed and max(least.error, smooth.error) < 1e-5
            moves = plain.distance(smooth.point, a) + plain.distance(smooth.point, b)
            return plain.hitting(load, least.point), plain.hitting(load, smooth.point) + moves

        assert all(values(oracle) == pytest.approx(values(plain), rel=1e-9) for oracle in quick)


def test_a_large_fleets_minimizers_are_cpsats_and_are_reused(monkeypatch):
    sizes, original = [], CpSat.minimize
    monkeypatch.setattr(
        CpSat, "minimize", lambda *a: sizes.append(len(a[1].domain.low)) or original(*a)
    )
    rng = np.random.default_rng(0)
    guard = Guard(DispatchProblem(random_fleet(rng, 200)))
    for load in [101.5, 250.2] * 3:
        guard.step(load, rng.integers(2, size=200))
    assert len(sizes) == 2 and max(sizes) < 60
