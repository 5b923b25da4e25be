"""What a solver is given, and what it returns."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from aos_gym._problem import StepCost

TIE = 1e-12  # costs this close, relative to their size, are equal


class Objective:
    """One minimization: the hitting cost plus the distance to each anchor.

    Call it on an action for its value. `domain` holds the actions to choose from, and
    `candidates` some that are already known; the first of them wins a tie.
    """

    def __init__(
        self, cost: StepCost, anchors: Sequence[np.ndarray], candidates: Sequence[np.ndarray]
    ) -> None:
        self.domain = cost.problem.domain
        self._cost, self._metric = cost, cost.problem.switching_cost
        self._anchors, self._candidates = anchors, candidates
        self._cost_error: Exception | None = None

    @property
    def candidates(self) -> list[Any]:
        return [self.domain._action(point) for point in self._candidates]

    def __call__(self, action: Any) -> float:
        return self._value(self.domain._point(action))

    def _distance(self, points: np.ndarray) -> Any:
        try:
            return sum(self._metric._between(points, anchor) for anchor in self._anchors)
        except Exception as error:
            self._cost_error = error
            raise

    def _value(self, point: np.ndarray | None = None) -> Any:
        """The value at a point, or with none given, at every point of a finite domain."""
        try:
            hitting = self._cost.table() if point is None else self._cost(point)
        except Exception as error:
            self._cost_error = error
            raise
        return hitting + self._distance(self.domain._points if point is None else point)


@dataclass(frozen=True)
class Solution:
    """A solver's best action, or None if it found none, and a proven lower bound if it has one."""

    action: Any
    lower_bound: float | None = None
    finished: bool = True


class Solver(Protocol):
    def minimize(self, objective: Objective) -> Solution: ...


class Answer(NamedTuple):
    point: np.ndarray
    value: float
    gap: float  # the value is at most this far above the minimum; infinite if unknown
    failed: bool


def solve(solver: Solver, objective: Objective) -> Answer:
    """Run a solver, and take the best of its action and the candidates.

    A solver's own error counts as a failure and control goes on. An error in a cost is raised.
    """
    points, bound, failed = list(objective._candidates), None, True
    try:
        solution = solver.minimize(objective)
        if solution.action is not None:
            points.append(objective.domain._point(solution.action, "the solver's action"))
        bound = None if solution.lower_bound is None else float(solution.lower_bound)
        failed = solution.action is None or not solution.finished
    except Exception as error:
        if objective._cost_error is not None:
            raise objective._cost_error from None
        warnings.warn(f"the solver failed, and a known action stands in: {error!r}", stacklevel=1)
    best, value = points[0], objective._value(points[0])
    for point in points[1:]:
        if (other := objective._value(point)) < value * (1 - TIE):
            best, value = point, other
    if value == 0:
        return Answer(best, 0.0, 0.0, failed)
    if bound is None or not bound <= value * (1 + 1e-9):  # a bound above a known value is wrong
        return Answer(best, value, math.inf, failed)
    return Answer(best, value, 0.0 if bound >= value * (1 - 1e-10) else value - bound, failed)


def relative_error(value: float, gap: float) -> float:
    """The solver error ε of Definition 2.2, at worst; infinite if unknown."""
    if gap == 0 or value == 0:
        return 0.0
    return gap / (value - gap) if value > gap else math.inf
