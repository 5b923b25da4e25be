import ctypes
import itertools
import os

import numpy as np
import pytest
from helpers import all_dispatches, microgrid, random_fleet, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import milp

from aos_gym import DispatchProblem, Fleet
from aos_gym.envs.microgrid.commitment import _improve, _mixed_integer, dispatch_optimum, plan_cost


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


def bounds_in(unit, seed, units=30):
    rng = np.random.default_rng(seed)
    fleet, loads = random_fleet(rng, units), rng.uniform(0, 2 * units, 4).repeat(3)
    costs = np.multiply([fleet.fuel_cost, fleet.switching_cost], unit)
    env = microgrid(fleet=Fleet(fleet.capacity, *costs), penalty=3 * unit, net_load=loads)
    optimum = env.unwrapped.optimum()
    return optimum.lower / unit, optimum.cost / unit


@settings(max_examples=5)
@given(seeds, st.sampled_from([1e-9, 1e-6, 1e7]))
def test_bounds_do_not_depend_on_the_unit_of_money(seed, unit):
    assert bounds_in(unit, seed) == pytest.approx(bounds_in(1, seed), rel=1e-9)


@settings(max_examples=20)
@given(seeds)
def test_the_lower_bound_holds_on_costs_of_very_unlike_sizes(seed):
    rng = np.random.default_rng(seed)
    fuel, switching, penalty = 10 ** rng.uniform(-8, 8, (3, 7))
    problem = DispatchProblem(Fleet(10 ** rng.uniform(-3, 3, 7), fuel, switching), penalty[0])
    loads = rng.uniform(-0.1, 1, 8) * sum(problem.fleet.capacity)
    assert _mixed_integer(problem, loads).lower <= dispatch_optimum(problem, loads).cost * (
        1 + 1e-7
    )


def test_highs_prints_nothing_and_swallows_nothing(capfd, monkeypatch):
    def noisy(*arguments, **options):
        ctypes.CDLL(None).puts(b"HighsMipSolverData::transformNewIntegerFeasibleSolution")
        os.write(1, b"another thread's line\n")
        return milp(*arguments, **options)

    monkeypatch.setattr("scipy.optimize.milp", noisy)
    bounds_in(1, seed=0, units=14)
    ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr().out == "another thread's line\n"
