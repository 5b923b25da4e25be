"""The oracle for a fleet: CP-SAT, behind exact shortcuts. Points are bit masks.

Every answer is a function of its question alone, never of what was asked before. So caches may
be shared or dropped, and a resumed or parallel run decides as a serial one does.
"""

import functools
import math
from typing import NamedTuple, TypeAlias

import numpy as np

from aos_gym._core.oracles.oracle import (
    MEASURABLE,
    UNMEASURED,
    Facts,
    Fallback,
    MetricOracle,
    measure_alpha,
)
from aos_gym._core.oracles.trajectory import Found, Trajectory
from aos_gym._core.problems.bits import Mask, to_mask
from aos_gym._core.problems.domain import Domain
from aos_gym._core.problems.metrics import L1
from aos_gym._core.problems.problem import Problem
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.problems.structured import Hinge, Linear, StructuredCost
from aos_gym._core.solvers.choice import TINY, SolverChoice, pick_solvers
from aos_gym._core.solvers.cpsat import CoreSat, CpSat
from aos_gym._core.solvers.objective import TIE, Goal, relative_error, solve
from aos_gym._core.support.arithmetic import Amount
from aos_gym._core.support.memo import Intervals, Memo
from aos_gym._core.support.values import blank
from aos_gym.envs.microgrid.fleet import DispatchProblem, Fleet, cheapest, is_uniform
from aos_gym.envs.microgrid.knapsack import Knapsack, finish, reduce
from aos_gym.envs.microgrid.prices import SinglePrices
from aos_gym.envs.microgrid.work_function import WorkFunction

# A larger fleet has so many minimizers that bracketing a load takes more solves than it saves, and
# so many pairs of dispatches that a filter's options are not worth keeping.
SMALL_UNITS = 16
KEEPS_A_TIE = 1 - TIE  # a dispatch must cost less than this times the proposal to replace it


Options: TypeAlias = tuple[tuple[Mask, float, float], ...]  # each with the fields of an `Option`
FleetTrajectory: TypeAlias = Trajectory[Mask, Mask]


class Solved(NamedTuple):
    mask: Mask
    gap: float
    failed: bool


class Option(NamedTuple):
    mask: Mask
    cost: float  # of fuel and of the distance to both anchors: all but the shortfall
    supply: float


def dispatch_oracle(problem: DispatchProblem, solver: SolverChoice) -> "DispatchOracle":
    """Guards on one fleet share an oracle, and so its answers, unless the solver is a user's."""
    if isinstance(solver, str) or type(solver) is CpSat:
        return _shared(problem.fleet, problem.penalty, solver)
    return DispatchOracle(problem, solver)


@functools.lru_cache(maxsize=4)
def _shared(fleet: Fleet, penalty: float, solver: SolverChoice) -> "DispatchOracle":
    return DispatchOracle(DispatchProblem(fleet, penalty), solver)


class DispatchOracle(SinglePrices, MetricOracle[Mask, float]):
    forbids = False
    problem: DispatchProblem

    def __init__(self, problem: DispatchProblem, solver: SolverChoice) -> None:
        super().__init__(problem)
        self._choice = solver
        self._solver = pick_solvers(problem, solver).for_minimizers
        self._shortcuts = isinstance(self._solver, CpSat) and self._solver.shortcuts
        self._lists_options = solver == "auto" and self.units <= SMALL_UNITS
        fleet = problem.fleet
        self._capacity, self._fuel = np.array(fleet.capacity), np.array(fleet.fuel_cost)
        self._switching = np.array(fleet.switching_cost)
        self._solved = Memo(self._solve_minimizer, 2**14)
        self._minimizers = Memo(self._minimizer, 2**16)
        self._exact_minimizers: Intervals[Found[Mask]] = Intervals()
        self._alphas = Memo(self._alpha, 2**16)
        self._exactly = Memo[Mask, Found[Mask]](Found, 2**14)  # one shared answer for each dispatch
        # Many pairs of anchors have equal options. One copy of each stays in the processor's cache.
        self._shared = Memo[Options, Options](tuple, 2**14)
        self.options = Memo(self._options, 2**14)

    def __reduce__(self) -> tuple[object, tuple[DispatchProblem, SolverChoice]]:
        return dispatch_oracle, (self.problem, self._choice)

    def own_fallbacks(self) -> dict[str, Fallback[Mask, float, Mask]]:
        return {"work_function": WorkFunction(self.problem, self, net_load=float)}

    def facts(self) -> Facts:
        return {"uniform_fleet": is_uniform(self.fleet)}

    def identity(self) -> dict[str, object]:
        costs = {"capacity": self.fleet.capacity, "fuel_cost": self.fleet.fuel_cost}
        return super().identity() | costs | {"penalty": self.penalty, "cost_numbers": None}

    def minimizer(self, load: float, previous: Mask, spare: Mask) -> Found[Mask]:
        return self._exact_minimizers.at(load) or self._minimizers[load]

    def alpha(self, load: float) -> float:
        return self._alphas[load]

    # The next three do what `MetricOracle`'s do, with fewer calls, which are most of a step's time.

    def advance(self, load: float, before: FleetTrajectory, mask: Mask) -> FleetTrajectory:
        hitting, switching = self.fuel[mask], self.switching[mask ^ before.point]
        if (unmet := load - self.supply[mask]) > 0.0:
            hitting += self.penalty * unmet
        after = blank(Trajectory)
        after.point = after.state = mask
        after.hitting, after.switching = hitting, switching
        after.cost = cost = hitting + switching
        after.total = before.total + cost
        return after

    def minimize(self, load: float, own: FleetTrajectory, spare: Mask) -> Found[Mask]:
        return self._exact_minimizers.at(load) or self._minimizers[load]

    def gap(self, a: FleetTrajectory, b: FleetTrajectory) -> float:
        return self.switching[a.point ^ b.point]

    def filter(self, load: float, anchor: Mask, proposal: Mask, spare: Mask) -> Found[Mask]:
        target = self.advance(load, Trajectory(anchor, anchor), proposal)
        return self.track(load, Trajectory(anchor, anchor), target, spare)

    def track(
        self, load: float, own: FleetTrajectory, target: FleetTrajectory, spare: Mask
    ) -> Found[Mask]:
        anchor, proposal = own.point, target.point
        to_beat = (target.hitting + self.switching[anchor ^ proposal]) * KEEPS_A_TIE
        options = self.options[anchor << self.units | proposal] if self._lists_options else None
        if options is None:
            return self._solve_filter(load, anchor, proposal, spare, to_beat)
        best = proposal
        for mask, cost, supply in options:
            if cost >= to_beat:  # and the options that follow cost even more
                break
            if load > supply:
                cost += self.penalty * (load - supply)
            if cost < to_beat:
                best, to_beat = mask, cost
        return self._exactly[best]

    def _solve_filter(
        self, load: float, anchor: Mask, proposal: Mask, spare: Mask, to_beat: Amount
    ) -> Found[Mask]:
        if self._shortcuts:
            price = self._filter_prices(anchor, proposal)
            mask, gap, failed = self._cover(price, load, by_solver=self._choice != "auto")
        else:
            mask, gap, failed = self._solve(load, (anchor, proposal), [proposal, anchor, spare])
        value = self.hitting(load, mask) + self.distance(mask, anchor)
        value += self.distance(mask, proposal)
        return Found(
            mask if value < to_beat else proposal, relative_error(float(value), gap), failed
        )

    def _filter_prices(self, a: Mask, b: Mask) -> np.ndarray:
        """What running each unit adds to a filter's objective, before the shortfall."""
        return self._fuel + 2 * self._switching * (1 - self.bits[a] - self.bits[b])

    def _options(self, pair: int) -> Options | None:
        """The dispatches that may be best at some load; None if there are too many to list.

        `pair` holds the bits of both anchors. Plain tuples unpack quicker than an `Option` does.
        """
        a, b = divmod(pair, 2**self.units)
        price = self._filter_prices(a, b)
        # A unit saves between nothing and penalty × capacity, so only some are in doubt.
        on = to_mask(price <= 0)
        free = np.flatnonzero((price > 0) & (price < self.penalty * self._capacity))
        if 2 ** len(free) > TINY:
            return None
        fixed = self.fuel[on] + self.distance(on, a) + self.distance(on, b)
        options = [Option(on, fixed, self.supply[on])]
        for unit in free.tolist():
            cost, supply = float(price[unit]), float(self._capacity[unit])
            options += [
                Option(o.mask | 1 << unit, o.cost + cost, o.supply + supply) for o in options
            ]
            options = _undominated(options)
        return self._shared[tuple((mask, cost, supply) for mask, cost, supply in options)]

    def _minimizer(self, load: float) -> Found[Mask]:
        bracket = self._shortcuts and self.units <= SMALL_UNITS
        mask, gap, failed = self._bracket(load) if bracket else self._solved[max(load, 0.0)]
        return Found(mask, relative_error(float(self.hitting(load, mask)), gap), failed)

    def _bracket(self, load: float) -> Solved:
        """Reuse a dispatch that is best at a load on either side of this one.

        The difference in cost between two dispatches is monotone in the load, so one that is best
        at both ends is best between them. Otherwise solve where the two ends cost the same.
        """
        capacity = float(self._capacity.sum())
        low, high = 0.0, capacity  # beyond these, differences are constant
        while True:
            a, b = self._solved[low], self._solved[high]
            if a.failed or b.failed:
                break
            for mine, other, there in ((a, b, high), (b, a, low)):
                best = self.hitting(there, other.mask)
                if self.hitting(there, mine.mask) <= best * (1 + TIE):
                    if a.gap == b.gap == 0:
                        ends = low if low > 0 else -math.inf, high if high < capacity else math.inf
                        self._exact_minimizers.add(*ends, self._exactly[mine.mask])
                    return Solved(mine.mask, max(a.gap, b.gap), failed=False)
            even = self.supply[a.mask] + (self.fuel[b.mask] - self.fuel[a.mask]) / self.penalty
            if not low < even < high:
                break
            low, high = (low, even) if load <= even else (even, high)
        return self._solved[load]

    def _solve_minimizer(self, load: float) -> Solved:
        if self._shortcuts and self.units > SMALL_UNITS:
            return self._cover(self._fuel, load, by_solver=True)
        # The best of the dispatches in merit order wins a tie, and stands in if the solver fails.
        in_order = map(to_mask, cheapest(self.fleet, np.arange(self.units + 1)))
        return self._solve(load, (), [min(in_order, key=functools.partial(self.hitting, load))])

    def _cover(self, price: np.ndarray, load: float, by_solver: bool) -> Solved:
        """Fix the units that cannot move, and settle the few that are left."""
        sack = Knapsack(price, self._capacity, load, self.penalty)
        reduced = reduce(sack)
        if not len(reduced.core):
            return Solved(to_mask(reduced.base), 0.0, False)
        if not by_solver and (best := finish(sack, reduced)) is not None:
            return Solved(to_mask(best), 0.0, False)
        core, chosen = np.sort(reduced.core), reduced.base.copy()
        chosen[core] = False
        cost = StructuredCost(
            Linear(price[core], offset=-np.minimum(price[core], 0).sum()),  # never negative
            Hinge(-self._capacity[core], load - self._capacity @ chosen, self.penalty),
        )
        f = StepCost(Problem(_bits_domain(len(core)), cost, L1(0)), None)
        solver = CoreSat(self._solver.work_limit) if type(self._solver) is CpSat else self._solver
        answer = solve(solver, Goal(f, (), [reduced.known[core].astype(float)]))
        chosen[core] = answer.point
        return Solved(to_mask(chosen), answer.gap, answer.failed)

    def _solve(self, load: float, anchors: tuple[Mask, ...], known: list[Mask]) -> Solved:
        """The whole problem, as it stands."""
        goal = Goal(
            StepCost(self.problem, load),
            anchors=[self.bits[mask].astype(np.float64) for mask in anchors],
            known=[self.bits[mask].astype(np.float64) for mask in known],
        )
        answer = solve(self._solver, goal)
        return Solved(to_mask(answer.point), answer.gap, answer.failed)

    def _alpha(self, load: float) -> float:
        if 2**self.units > MEASURABLE:
            return UNMEASURED
        fuel, supply, switching = _sums_of_every_mask(self.fleet)
        costs = fuel + self.penalty * np.maximum(load - supply, 0)
        return measure_alpha(costs, lambda best: switching[np.arange(len(costs)) ^ best])


@functools.lru_cache(maxsize=4)
def _sums_of_every_mask(fleet: Fleet) -> list[np.ndarray]:
    """The fuel cost, the capacity and the switching cost."""
    points = _bits_domain(len(fleet)).codec.points
    values = fleet.fuel_cost, fleet.capacity, fleet.switching_cost
    return [points @ np.array(each) for each in values]


@functools.cache
def _bits_domain(width: int) -> Domain:
    return Domain(np.zeros(width), 1, np.int8)


def _undominated(options: list[Option]) -> list[Option]:
    """Keep, cheapest first, the options that supply more than every cheaper one."""
    kept: list[Option] = []
    for option in sorted(options, key=lambda option: (option.cost, -option.supply, option.mask)):
        if not kept or option.supply > kept[-1].supply:
            kept.append(option)
    return kept
