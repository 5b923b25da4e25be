"""The oracle for a fleet: CP-SAT, behind exact shortcuts. Points are bit masks.

Every answer is a function of its question alone, never of what was asked before. So caches may
be shared or dropped, and a resumed or parallel run decides as a serial one does.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from aos_gym import _checks
from aos_gym._domain import Domain
from aos_gym._fleet import DispatchProblem, Fleet
from aos_gym._memo import Memo
from aos_gym._oracles import MEASURABLE, TINY, UNMEASURED, Found, measure_alpha
from aos_gym._oracles.general import pick_solvers
from aos_gym._oracles.prices import Prices, to_mask
from aos_gym._problem import StepCost
from aos_gym._solvers import TIE, Objective, relative_error, solve
from aos_gym._solvers.cpsat import CpSat

# A larger fleet has so many minimizers that bracketing a load takes more solves than it saves.
BRACKETED_UNITS = 16


class Solved(NamedTuple):
    mask: int
    gap: float
    failed: bool


class Leftover(NamedTuple):
    """A filter problem, once the units that cannot move are fixed."""

    on: int
    free: int
    options: list[tuple[int, float, float]] | None  # (mask, cost before shortfall, supply)


def dispatch_oracle(problem: DispatchProblem, solver: Any) -> "DispatchOracle":
    if isinstance(solver, str) or type(solver) is CpSat:
        return _shared(problem.fleet, problem.penalty, solver)
    return DispatchOracle(problem, solver)


@functools.lru_cache(maxsize=4)
def _shared(fleet: Fleet, penalty: float, solver: Any) -> "DispatchOracle":
    return DispatchOracle(DispatchProblem(fleet, penalty), solver)


class DispatchOracle(Prices):
    def __init__(self, problem: DispatchProblem, solver: Any) -> None:
        super().__init__(problem)
        self.choice, self.solver = solver, pick_solvers(problem, solver)[0]
        self.shortcuts = isinstance(self.solver, CpSat) and self.solver.shortcuts
        fleet = problem.fleet
        self._capacity, self._fuel = np.array(fleet.capacity), np.array(fleet.fuel_cost)
        self._switching, self._order = np.array(fleet.switching_cost), fleet._merit_order
        self._solved = Memo(self._solve_minimizer, 2**14)
        self._minimizers = Memo(self._minimizer, 2**16)
        self._alphas = Memo(self._alpha, 2**16)
        self.leftovers = Memo(self._leftover, 2**14)

    def __reduce__(self) -> tuple[Any, ...]:
        return dispatch_oracle, (self.problem, self.choice)

    def reveal(self, signal: Any) -> float:
        if type(signal) is float and signal - signal == 0:  # finite
            return signal
        return _checks.number("the net load", signal)

    def minimizer(self, f: float, previous: int, spare: int) -> Found:
        return self._minimizers[f]

    def alpha(self, f: float) -> float:
        return self._alphas[f]

    def filter(self, f: float, anchor: int, proposal: int, spare: int) -> Found:
        on, free, options = self.leftovers[anchor, proposal]
        if options is not None and len(options) == 1 and options[0][0] == proposal:
            return proposal, 0.0, False
        to_beat = (self.hitting(f, proposal) + self.distance(anchor, proposal)) * (1 - TIE)
        if options is None:
            bounds = Domain(self.bits[on], self.bits[on | free], np.int8)
            known = [on | (mask & free) for mask in (proposal, anchor, spare)]
            mask, gap, failed = self._solve(f, (anchor, proposal), known, bounds)
            value = self.hitting(f, mask) + self.distance(mask, anchor)
            value += self.distance(mask, proposal)
            return mask if value < to_beat else proposal, relative_error(value, gap), failed
        best, penalty = proposal, self.penalty
        for mask, cost, supply in options:
            if f > supply:
                cost += penalty * (f - supply)
            if cost < to_beat:
                best, to_beat = mask, cost
        return best, 0.0, False

    def _leftover(self, anchors: tuple[int, int]) -> Leftover:
        if not self.shortcuts:
            return Leftover(0, 2**self.units - 1, None)
        a, b = anchors
        # Running a unit adds `price`, and saves between nothing and penalty × capacity.
        price = self._fuel + 2 * self._switching * (1 - self.bits[a] - self.bits[b])
        on = to_mask(price <= 0)
        free = to_mask((price > 0) & (price < self.penalty * self._capacity))
        if free and (self.choice != "auto" or 2 ** free.bit_count() > TINY):
            return Leftover(on, free, None)
        options = [
            (on, self.fuel[on] + self.distance(on, a) + self.distance(on, b), self.supply[on])
        ]
        for unit in np.flatnonzero(self.bits[free]).tolist():
            cost, supply = float(price[unit]), float(self._capacity[unit])
            options += [(m | 1 << unit, c + cost, s + supply) for m, c, s in options]
            options = _undominated(options)
        return Leftover(on, free, options)

    def _minimizer(self, load: float) -> Found:
        bracket = self.shortcuts and self.units <= BRACKETED_UNITS
        mask, gap, failed = self._bracket(load) if bracket else self._solved[max(load, 0.0)]
        return mask, relative_error(self.hitting(load, mask), gap), failed

    def _bracket(self, load: float) -> Solved:
        """Reuse a dispatch that is best at a load on either side of this one.

        The difference in cost between two dispatches is monotone in the load, so one that is best
        at both ends is best between them. Otherwise solve where the two ends cost the same.
        """
        low, high = 0.0, float(self._capacity.sum())  # beyond these, differences are constant
        while True:
            a, b = self._solved[low], self._solved[high]
            if a.failed or b.failed:
                break
            for mine, other, there in ((a, b, high), (b, a, low)):
                best = self.hitting(there, other.mask)
                if self.hitting(there, mine.mask) <= best * (1 + TIE):
                    return Solved(mine.mask, max(a.gap, b.gap), False)
            even = self.supply[a.mask] + (self.fuel[b.mask] - self.fuel[a.mask]) / self.penalty
            if not low < even < high:
                break
            low, high = (low, even) if load <= even else (even, high)
        return self._solved[load]

    def _solve_minimizer(self, load: float) -> Solved:
        # The merit order's best prefix stands in if the solver finds nothing.
        short = np.maximum(load - np.cumsum([0, *self._capacity[self._order]]), 0)
        count = (np.cumsum([0, *self._fuel[self._order]]) + self.penalty * short).argmin()
        known = sum(1 << unit for unit in self._order[:count].tolist())
        return self._solve(load, (), [known], self.problem.domain)

    def _solve(
        self, load: float, anchors: tuple[int, ...], known: list[int], bounds: Domain
    ) -> Solved:
        points = [[self.bits[m].astype(np.float64) for m in masks] for masks in (anchors, known)]
        objective = Objective(StepCost(self.problem, load), *points)
        if self.shortcuts:
            objective.domain = bounds
        answer = solve(self.solver, objective)
        return Solved(to_mask(answer.point), answer.gap, answer.failed)

    def _alpha(self, load: float) -> float:
        if 2**self.units > MEASURABLE:
            return UNMEASURED
        masks, fuel, supply, switching = self._tables
        costs = fuel + self.penalty * np.maximum(load - supply, 0)
        return measure_alpha(costs, lambda best: switching[masks ^ best])

    @functools.cached_property
    def _tables(self) -> tuple[np.ndarray, ...]:
        points = self.problem.domain._points
        sums = (points @ values for values in (self._fuel, self._capacity, self._switching))
        return np.arange(len(points)), *sums


def _undominated(options: list[tuple[int, float, float]]) -> list[tuple[int, float, float]]:
    """Keep, cheapest first, the options that supply more than every cheaper one."""
    kept: list[tuple[int, float, float]] = []
    for option in sorted(options, key=lambda option: (option[1], -option[2], option[0])):
        if not kept or option[2] > kept[-1][2]:
            kept.append(option)
    return kept
