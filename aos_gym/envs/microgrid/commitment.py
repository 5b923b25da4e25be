"""Plan a fleet's dispatch over a horizon: the hindsight optimum, and the plans of MPC."""

import math
from typing import NamedTuple

import numpy as np

from aos_gym._core.problems.bits import every_row
from aos_gym._core.solvers.highs import BRANCHED_VARIABLES, bound_program
from aos_gym._core.solvers.optimum import Optimum, Plan, shortest_path
from aos_gym.envs.microgrid.fleet import DispatchProblem, cheapest, is_uniform, merit_order

EXACT_UNITS = 12
EXACT_CELLS = 2**26  # steps × dispatches that the exact method may store
SMALL_FLEET = 8  # up to this many units, all dispatches are cheap to compare at every step
BLOCK = 7  # units replanned together in a larger fleet


def dispatch_optimum(problem: DispatchProblem, loads: np.ndarray) -> Optimum:
    """Exact for a uniform or small fleet; otherwise a plan and a proven lower bound."""
    fleet = problem.fleet
    off = np.zeros((1, len(fleet)), np.int8)
    if is_uniform(fleet):
        plan = Plan(_cheapest_first(problem, loads))
    elif len(fleet) <= EXACT_UNITS and len(loads) * 2 ** len(fleet) <= EXACT_CELLS:
        plan = Plan(_exact(problem, np.arange(len(fleet)), loads[None], off)[0])
    else:
        rough, lower = _mixed_integer(problem, loads)
        plan = Plan(_improve(problem, loads[None], off, rough[None], rounds=30)[0], lower)
    cost = plan_cost(problem, loads, plan.steps)
    return Optimum(plan.steps, cost, plan.bound(cost))


def plan_ahead(
    problem: DispatchProblem, loads: np.ndarray, previous: np.ndarray, rounds: int
) -> np.ndarray:
    """Plans (batch, steps, units) for loads (batch, steps): exact for a small fleet."""
    units = len(problem.fleet)
    if units <= SMALL_FLEET:
        return _exact(problem, np.arange(units), loads, previous)
    return _improve(problem, loads, previous, previous[:, None].repeat(loads.shape[1], 1), rounds)


def plan_cost(problem: DispatchProblem, loads: np.ndarray, plan: np.ndarray) -> float:
    fleet = problem.fleet
    unmet = np.maximum(loads - plan @ np.array(fleet.capacity), 0).sum()
    switches = np.abs(np.diff(plan, axis=0, prepend=0)).sum(axis=0)
    fixed = plan.sum(axis=0) @ np.array(fleet.fuel_cost) + switches @ np.array(fleet.switching_cost)
    return float(fixed + problem.penalty * unmet)


def _cheapest_first(problem: DispatchProblem, loads: np.ndarray) -> np.ndarray:
    """Where units differ only in fuel, an optimum runs the k cheapest, and k is the state."""
    fleet, order = problem.fleet, merit_order(problem.fleet)
    count = np.arange(len(fleet) + 1)
    fuel = np.cumsum([0, *np.array(fleet.fuel_cost)[order]])
    hitting = fuel + problem.penalty * np.maximum(loads[:, None] - fleet.capacity[0] * count, 0)
    distances = fleet.switching_cost[0] * np.abs(count[:, None] - count)
    return cheapest(fleet, shortest_path(hitting, distances, distances[0]))


class CostsToGo(NamedTuple):
    values: np.ndarray  # the cost from step t on, as [t, the dispatch at t, batch]
    bits: np.ndarray  # of each dispatch
    switching: np.ndarray  # to each dispatch from all off


def costs_to_go(problem: DispatchProblem, units: np.ndarray, loads: np.ndarray) -> CostsToGo:
    """For each dispatch of `units`. Trying the flips one unit at a time makes a step cost n·2ⁿ."""
    fleet, bits = problem.fleet, every_row(len(units))
    given = np.array([fleet.fuel_cost, fleet.capacity, fleet.switching_cost])[:, units]
    fuel, supply, switching = (bits * given[:, None]).sum(axis=-1)
    to_go = fuel[:, None] + problem.penalty * np.maximum(loads.T[:, None] - supply[:, None], 0)
    for t in range(len(to_go) - 1, 0, -1):
        reach = to_go[t].copy()
        for i, unit in enumerate(units):
            pairs = reach.reshape(-1, 2, len(loads) << i)  # dispatches that differ in bit i alone
            np.minimum(pairs, pairs[:, ::-1] + fleet.switching_cost[unit], out=pairs)
        to_go[t - 1] += reach
    return CostsToGo(to_go, bits, switching)


def _exact(
    problem: DispatchProblem, units: np.ndarray, loads: np.ndarray, previous: np.ndarray
) -> np.ndarray:
    """The best plans for `units` alone."""
    to_go, bits, switching = costs_to_go(problem, units, loads)
    masks = np.arange(len(bits))
    path = [previous[:, units] @ 2 ** np.arange(len(units))]
    for values in to_go:
        # The nudge settles ties in favour of staying, which waits for more information.
        path.append((values + (1 + 1e-9) * switching[masks[:, None] ^ path[-1]]).argmin(axis=0))
    return bits[np.transpose(path[1:])]


def _improve(
    problem: DispatchProblem, loads: np.ndarray, previous: np.ndarray, plan: np.ndarray, rounds: int
) -> np.ndarray:
    """Replan a few units at a time, exactly, against the load that the others leave."""
    capacity, rng = np.array(problem.fleet.capacity), np.random.default_rng(0)
    plan, blocks = plan.copy(), math.ceil(len(capacity) / BLOCK)
    for done in range(rounds):
        order = rng.permutation(len(capacity)) if done else merit_order(problem.fleet)
        for units in np.array_split(order, blocks):
            plan[..., units] = 0
            plan[..., units] = _exact(problem, units, loads - (plan * capacity).sum(-1), previous)
    return plan


def _mixed_integer(problem: DispatchProblem, loads: np.ndarray) -> Plan:
    """A plan and a lower bound from HiGHS."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint

    fleet, steps = problem.fleet, len(loads)
    off = np.zeros((1, len(fleet)), np.int8)
    known = plan_ahead(problem, loads[None], off, rounds=1)[0]
    units = np.transpose([fleet.capacity, fleet.fuel_cost, fleet.switching_cost])
    # Identical units share one count, which spares the search their symmetry.
    kinds, kind_of, counts = np.unique(units, axis=0, return_inverse=True, return_counts=True)
    capacity, fuel, switching = kinds.T
    kind_of, size = kind_of.ravel(), steps * len(kinds)
    # Power is counted in thousandths of the peak load, to stay clear of HiGHS's tolerances. No unit
    # is of use beyond the peak, and enlarging a tiny one keeps the bound true.
    power = max(loads.max(), 0) / 1000 or 1.0
    capacity, demand = (capacity / power).clip(1e-4, 1000), np.maximum(loads, 0) / power
    # Variables: units running, started and stopped, and unmet load.
    costs = np.r_[
        np.tile(fuel, steps), np.tile(switching, 2 * steps), [problem.penalty * power] * steps
    ]
    each, every = sparse.eye(steps), sparse.eye(size)
    rise = sparse.kron(each - sparse.eye(steps, k=-1), sparse.eye(len(kinds)))
    rows = [[rise, -every, every, None], [sparse.kron(each, capacity[None]), None, None, each]]
    ends = np.r_[np.zeros(size), demand], np.r_[np.zeros(size), np.full(steps, np.inf)]
    values, lower = bound_program(
        costs,
        known_cost=plan_cost(problem, loads, known),
        integrality=(np.arange(len(costs)) < size) & (size <= BRANCHED_VARIABLES),
        constraints=LinearConstraint(sparse.bmat(rows), *ends),
        bounds=Bounds(0, np.r_[np.tile(counts, 3 * steps), demand]),
    )
    if values is None:
        return Plan(known, lower)
    rank = np.array([np.sum(kind_of[:i] == kind) for i, kind in enumerate(kind_of)])
    running = values[:size].reshape(steps, -1).round()
    return Plan((rank < running[:, kind_of]).astype(np.int8), lower)
