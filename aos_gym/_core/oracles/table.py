"""The oracle for a function on a few actions. It decides as the general one does, on plain lists.

A point is an action's row in `codec.points`, and a step's cost is a list with an entry for each.
"""

import math
import operator

import numpy as np

from aos_gym._core.oracles.oracle import DistanceOracle, Fallback
from aos_gym._core.oracles.trajectory import Found, Trajectory
from aos_gym._core.oracles.work_function import WorkFunction
from aos_gym._core.problems.domain import Action, Point
from aos_gym._core.problems.masks import Masked
from aos_gym._core.problems.metrics import as_cost
from aos_gym._core.problems.problem import (
    BatchedCost,
    CentredProblem,
    DistanceToSignal,
    Problem,
    Signal,
)
from aos_gym._core.problems.structured import StructuredCost
from aos_gym._core.solvers.objective import ALL_FORBIDDEN, TIE
from aos_gym._core.support.arithmetic import Scalars
from aos_gym._core.support.memo import Memo

FEW = 32
Costs = list[float]
_WHOLE = (int, np.integer)


class _Centred(list[float]):
    """The costs of straying from a trusted controller."""

    centre: int


def fits_a_table(problem: Problem) -> bool:
    cost = problem.hitting_cost
    centred = isinstance(problem, CentredProblem)
    plain = not centred and not isinstance(cost, BatchedCost | StructuredCost)
    few = problem.domain.size <= min(FEW, problem.max_cost_calls)
    return few and (plain or isinstance(cost, DistanceToSignal))


class TableOracle(Scalars, DistanceOracle[int, Costs, Point]):
    def __init__(self, problem: Problem) -> None:
        self.problem, self._codec = problem, problem.domain.codec
        self._points = list(self._codec.points)
        self._rows = range(len(self._points))
        # Where an action is one number, it needs neither converting nor copying.
        self._numbers = [] if problem.domain.shape else [*map(self._codec.decode, self._points)]
        self._row_of = {number: row for row, number in enumerate(self._numbers)}
        self._distances = Memo(self._distances_from, FEW)
        cost = problem.hitting_cost
        self._trust = cost.alpha if isinstance(cost, DistanceToSignal) else None
        self.start = self.encode(problem.initial_action)

    def encode(self, action: Action, name: str = "action") -> int:
        if isinstance(action, _WHOLE) and (row := self._row_of.get(action)) is not None:
            return row
        return self._codec.index(self._codec.encode(action, name))

    def decode(self, row: int) -> Action:
        return self._numbers[row] if self._numbers else self._codec.decode(self._points[row])

    def differ(self, a: int, b: int) -> bool:
        return a != b

    def _distances_from(self, row: int) -> list[float]:
        between, here = self.problem.switching_cost.between, self._points[row]
        return [float(between(point, here)) for point in self._points]

    def distance(self, a: int, b: int) -> float:
        return self._distances[b][a]

    def reveal(self, signal: Signal) -> Costs:
        if isinstance(signal, Masked):
            allowed = signal.mask.allows(self._codec.points)
            return self._price(signal.signal, np.flatnonzero(allowed).tolist())
        return self._price(signal, self._rows)

    def _price(self, signal: Signal, rows: range | list[int]) -> Costs:
        costs = [math.inf] * len(self._rows)
        if self._trust is not None:
            costs = _Centred(costs)
            costs.centre = self.encode(signal, "the trusted action")
            for row in rows:
                costs[row] = self._trust * self._distances[costs.centre][row]
            return costs
        for row in rows:
            action = self.decode(row)
            costs[row] = as_cost(self.problem.hitting_cost(signal, action), "hitting_cost", action)
        if min(costs) == math.inf:
            raise ValueError(ALL_FORBIDDEN)
        return costs

    def hitting(self, costs: Costs, row: int) -> float:
        return costs[row]

    def first_trajectory(self) -> Trajectory[int, Point]:
        return Trajectory(self.start, self._points[self.start])

    def advance(
        self, costs: Costs, trajectory: Trajectory[int, Point], row: int
    ) -> Trajectory[int, Point]:
        """The state is the general oracle's point, which our environments show."""
        hitting, switching = costs[row], self._distances[trajectory.point][row]
        cost = hitting + switching
        return Trajectory(row, self._points[row], trajectory.total + cost, hitting, switching, cost)

    def restored_state(self, stored: object, row: int) -> Point:
        return self._points[row]

    def minimizer(self, costs: Costs, previous: int, spare: int) -> Found[int]:
        if isinstance(costs, _Centred) and costs[costs.centre] == 0:
            return Found(costs.centre)
        return Found(_best(costs, (previous,) if costs[previous] < math.inf else (previous, spare)))

    def filter(self, costs: Costs, anchor: int, proposal: int, spare: int) -> Found[int]:
        moves = map(operator.add, self._distances[anchor], self._distances[proposal])
        return Found(_best(list(map(operator.add, costs, moves)), (proposal, anchor, spare)))

    def alpha(self, costs: Costs) -> float:
        if self._trust is not None and isinstance(costs, _Centred) and costs[costs.centre] == 0:
            return self._trust
        least = min(costs)
        pairs = zip(costs, self._distances[costs.index(least)], strict=True)
        return min([(cost - least) / away for cost, away in pairs if away > 0], default=math.inf)

    def own_fallbacks(self) -> dict[str, Fallback[int, Costs, Point]]:
        return {"work_function": WorkFunction(self.problem, table=np.array, point_at=int)}


def _best(values: list[float], known: tuple[int, ...]) -> int:
    """The row with the least value. The first of the known rows wins a tie."""
    best = known[0]
    for row in (*known, values.index(min(values))):
        if values[row] < values[best] * (1 - TIE):
            best = row
    return best
