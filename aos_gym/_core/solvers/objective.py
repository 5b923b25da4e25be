"""What a solver is given, and what it returns."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from aos_gym._core.problems.domain import Action, Point
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.problems.structured import Terms

TIE = 1e-12  # costs this close, relative to their size, are equal
ALL_FORBIDDEN = "every action is forbidden at this step. Leave one with a finite cost"


class OutOfCalls(Exception):
    """A solver has asked about more actions than `max_cost_calls` leaves it."""


class Goal:
    """One minimization, on points: the hitting cost plus the distance to each anchor.

    `known` holds some points to fall back on, and the first of them wins a tie. The search may be
    kept to a number of calls of the user's function.
    """

    def __init__(
        self,
        cost: StepCost,
        anchors: Sequence[Point],
        known: Sequence[Point],
        calls: float = math.inf,
    ) -> None:
        self.cost, self.anchors, self.known = cost, anchors, known
        self.metric, self.domain = cost.problem.switching_cost, cost.problem.domain
        self.cost_error: Exception | None = None  # kept, since a solver might swallow it
        self.known_values = list(map(self._value, known))
        self._last_call = cost.calls + calls

    @property
    def calls_left(self) -> float:
        return self._last_call - self.cost.calls

    @property
    def terms(self) -> Terms:
        """The cost's terms. Only a `StructuredCost` has them."""
        assert self.cost.terms is not None
        return self.cost.terms

    def value(self, point: Point) -> float:
        if self._last_call - self.cost.calls < 1 and not self.cost.knows(point):
            raise OutOfCalls
        try:
            return self._value(point)
        except Exception as error:
            self.cost_error = error
            raise

    def values(self, points: np.ndarray) -> np.ndarray:
        try:
            return self.cost.rows(points) + self._distance(points)
        except Exception as error:
            self.cost_error = error
            raise

    def table(self) -> np.ndarray:
        """The value at every point of a finite domain."""
        try:
            return self.cost.table() + self._distance(self.domain.codec.points)
        except Exception as error:
            self.cost_error = error
            raise

    def _value(self, point: Point) -> float:
        moves = 0.0
        for anchor in self.anchors:
            moves += self.metric.distance(point, anchor)
        return self.cost(point) + moves

    def _distance(self, points: np.ndarray) -> np.ndarray | int:
        return sum(self.metric.between(points, anchor) for anchor in self.anchors)


class Objective:
    """A goal as users' solvers see it: call it on an action for its value.

    `domain` holds the actions to choose from, and `candidates` some that are already known.
    """

    def __init__(self, goal: Goal) -> None:
        self.goal, self.domain = goal, goal.domain

    @property
    def candidates(self) -> list[Action]:
        return [self.domain.codec.decode(point) for point in self.goal.known]

    def __call__(self, action: Action) -> float:
        return self.goal.value(self.domain.codec.encode(action))


@dataclass(frozen=True)
class Solution:
    """A solver's best action, or None if it found none, and a proven lower bound if it has one."""

    action: Action
    lower_bound: float | None = None
    finished: bool = True


class Solver(Protocol):
    def minimize(self, objective: Objective) -> Solution: ...


class Answer(NamedTuple):
    point: Point
    value: float
    gap: float  # the value is at most this far above the minimum; infinite if unknown
    failed: bool


def solve(solver: Solver, goal: Goal) -> Answer:
    """Run a solver, and take the best of its action and the known points.

    A solver's own error counts as a failure and control goes on. An error in a cost is raised.
    """
    scored, bound, failed = list(zip(goal.known, goal.known_values, strict=True)), None, True
    try:
        solution = solver.minimize(Objective(goal))
        if solution.action is not None:
            point = goal.domain.codec.encode(solution.action, "the solver's action")
            scored.append((point, goal.value(point)))
        bound = None if solution.lower_bound is None else float(solution.lower_bound)
        failed = solution.action is None or not solution.finished
    except OutOfCalls:
        pass
    except Exception as error:
        if goal.cost_error is not None:
            raise goal.cost_error from None
        warnings.warn(f"the solver failed, and a known action stands in: {error!r}", stacklevel=1)
    best, value = scored[0]
    for point, other in scored[1:]:
        if other < value * (1 - TIE):
            best, value = point, other
    return Answer(best, value, _gap(value, bound), failed)


def _gap(value: float, bound: float | None) -> float:
    if value == 0 or value == bound:
        return 0.0
    if bound is None or not bound <= value * (1 + 1e-9):  # a bound above a known value is wrong
        return math.inf
    return 0.0 if bound >= value * (1 - 1e-10) else value - bound


def relative_error(value: float, gap: float) -> float:
    """The solver error ε of Definition 2.2, at worst; infinite if unknown."""
    if gap == 0 or value == 0:
        return 0.0
    return gap / (value - gap) if value > gap else math.inf
