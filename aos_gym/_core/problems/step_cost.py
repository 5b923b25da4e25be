"""The hitting cost of one step, f_t, as a function of points."""

import math

import numpy as np

from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.masks import ActionMask, Masked
from aos_gym._core.problems.metrics import as_cost
from aos_gym._core.problems.problem import BatchedCost, CentredCost, CentredProblem, Problem, Signal
from aos_gym._core.problems.structured import StructuredCost, Terms, normal_form
from aos_gym._core.support import checks


class StepCost:
    """One step's hitting cost, with a cache.

    A user's function is asked about each point at most once, and never about a masked point.
    """

    def __init__(self, problem: Problem, signal: Signal, terms: Terms | None = None) -> None:
        """`terms` is the normal form of a `StructuredCost`, if that is already worked out."""
        self.problem, self._codec = problem, problem.domain.codec
        self._cost = problem.hitting_cost
        self.mask: ActionMask | None = None
        if isinstance(signal, Masked):
            signal, self.mask = signal
        self.signal = signal
        self.calls = 0  # how often the user's function has been called
        self.centre: Point | None = None  # the minimizer, in problems whose signal is the minimizer
        self.terms = terms
        if isinstance(problem, CentredProblem):
            self.centre = self._codec.encode(signal, "the trusted action")
        elif terms is None and isinstance(self._cost, StructuredCost):
            self.terms = normal_form(self._cost, signal, len(problem.domain.low))
        self._known: dict[bytes, float] = {}
        self._table: np.ndarray | None = None

    @property
    def one_by_one(self) -> bool:
        """Whether each point takes a call of its own."""
        return not isinstance(self._cost, (BatchedCost, CentredCost, StructuredCost))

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
        if self.centre is not None and isinstance(self._cost, CentredCost):
            return self._cost.at(point, self.centre)
        if self.terms is not None:
            cost = float(self.terms(point))
            return cost if cost >= 0 else as_cost(cost, "hitting_cost", self._codec.decode(point))
        if self._table is not None:
            return float(self._table[self._codec.index(point)])
        if isinstance(self._cost, BatchedCost):
            return float(self._price_rows(point[None])[0])
        self.calls += 1
        action = self._codec.decode(point)
        return as_cost(self._cost(self.signal, action), "hitting_cost", action)

    def _price_rows(self, points: np.ndarray) -> np.ndarray:
        allowed = np.ones(len(points), bool) if self.mask is None else self.mask.allows(points)
        costs, cost = np.full(len(points), np.inf), self._cost
        if self.centre is not None and isinstance(cost, CentredCost):
            costs[allowed] = cost.on_points(points, self.centre)[allowed]
        elif self.terms is not None:
            costs[allowed] = self.terms(points)[allowed]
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
