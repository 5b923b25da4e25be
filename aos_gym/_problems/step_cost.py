"""The hitting cost of one step, f_t, as a function of points."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from aos_gym._problems.domain import Point
from aos_gym._problems.masks import ActionMask, Masked
from aos_gym._problems.metrics import as_cost
from aos_gym._problems.problem import BatchedCost, CentredProblem, DistanceToSignal, Problem, Signal
from aos_gym._problems.structured import StructuredCost, Terms, normal_form
from aos_gym._support import checks


class StepCost:
    """A user's function is asked about each point at most once, and never about a masked one."""

    def __init__(self, problem: Problem, signal: Signal) -> None:
        self.problem, self._codec, cost = problem, problem.domain.codec, problem.hitting_cost
        self.mask: ActionMask | None = None
        if isinstance(signal, Masked):
            signal, self.mask = signal
        self.centre: Point | None = None  # the minimizer, if the signal is that
        if isinstance(problem, CentredProblem):
            self.centre = self._codec.encode(signal, "the trusted action")
            signal = self._codec.decode(self.centre)
        self.signal = signal
        self.calls = 0  # of the user's function
        self.terms: Terms | None = None
        self._formula: Callable[[np.ndarray], np.ndarray] | None = None  # where the cost is ours
        if isinstance(cost, StructuredCost):
            self._formula = self.terms = normal_form(cost, signal, len(problem.domain.low))
        elif isinstance(cost, DistanceToSignal) and self.centre is not None:
            self._formula = partial(cost.on_points, centre=self.centre)
        self._known: dict[bytes, float] = {}
        self._table: np.ndarray | None = None

    @property
    def one_by_one(self) -> bool:
        """Whether each point takes a call of its own."""
        return self._formula is None and not isinstance(self.problem.hitting_cost, BatchedCost)

    def knows(self, point: Point) -> bool:
        return point.tobytes() in self._known

    def __call__(self, point: Point) -> float:
        key = point.tobytes()
        if (cost := self._known.get(key)) is None:
            cost = self._known[key] = self._price(point)
        return cost

    def _price(self, point: Point) -> float:
        if self.mask is not None and not self.mask.allows(point):
            return math.inf
        if self._formula is not None:
            cost = float(self._formula(point))
            return cost if cost >= 0 else as_cost(cost, "hitting_cost", self._codec.decode(point))
        if self._table is not None:
            return float(self._table[self._codec.index(point)])
        if not self.one_by_one:
            return float(self._price_rows(point[None])[0])
        self.calls += 1
        action = self._codec.decode(point)
        return as_cost(self.problem.hitting_cost(self.signal, action), "hitting_cost", action)

    def _price_rows(self, points: np.ndarray) -> np.ndarray:
        allowed = np.ones(len(points), bool) if self.mask is None else self.mask.allows(points)
        costs, cost = np.full(len(points), np.inf), self.problem.hitting_cost
        if self._formula is not None:
            costs[allowed] = self._formula(points)[allowed]
        elif isinstance(cost, BatchedCost) and allowed.any():
            self.calls += 1
            given = cost.function(self.signal, self._codec.decode_rows(points[allowed]))
            given = checks.numbers("what a BatchedCost returns", given)
            if given.shape not in ((allowed.sum(),), (allowed.sum(), 1)):
                raise ValueError(
                    f"a BatchedCost must return a cost for each of its {allowed.sum()} actions, "
                    f"got shape {given.shape}"
                )
            costs[allowed] = given.ravel()
        for i in np.flatnonzero(~(costs >= 0)):
            as_cost(costs[i], "hitting_cost", self._codec.decode(points[i]))  # raises
        return costs

    def rows(self, points: np.ndarray) -> np.ndarray:
        """The cost of each row, with as few calls as the function allows."""
        if not self.one_by_one and self._table is None:
            for point, cost in zip(points, self._price_rows(points).tolist(), strict=True):
                self._known.setdefault(point.tobytes(), cost)
        return np.array([self(point) for point in points])

    def table(self) -> np.ndarray:
        """The cost of every point of a finite domain."""
        if self._table is None:
            points = self._codec.points
            self._table = self.rows(points) if self.one_by_one else self._price_rows(points)
        return self._table
