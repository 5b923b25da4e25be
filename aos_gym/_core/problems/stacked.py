"""The hitting costs of many steps at once, for a batch of environments or a learner's view."""

import contextlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from aos_gym._core.problems.metrics import as_cost
from aos_gym._core.problems.problem import Problem, Signal
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.problems.structured import (
    ShapesDiffer,
    StructuredCost,
    Terms,
    stacked_normal_form,
)


class StackedCosts:
    """The hitting cost that each of these signals reveals."""

    def __init__(self, problem: Problem, signals: Sequence[Signal]) -> None:
        self.problem, self.signals = problem, signals
        self.terms: Terms | None = None
        if isinstance(cost := problem.hitting_cost, StructuredCost):
            with contextlib.suppress(ShapesDiffer):
                self.terms = stacked_normal_form(cost, signals, len(problem.domain.low))

    @cached_property
    def each(self) -> list[StepCost]:
        return [self.one(place) for place in range(len(self.signals))]

    def one(self, place: int) -> StepCost:
        terms = None if self.terms is None else self.terms.of_steps(place)
        return StepCost(self.problem, self.signals[place], terms)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The cost of one point for each signal."""
        if self.terms is None:
            return np.array([f(point) for f, point in zip(self.each, points, strict=True)])
        return self.rows(points[:, None])[:, 0]

    def rows(self, points: np.ndarray) -> np.ndarray:
        """The costs of points[signal, row], as [signal, row]."""
        if self.terms is None:
            return np.array([f.rows(own) for f, own in zip(self.each, points, strict=True)])
        costs = self.terms(points)
        for signal, row in np.argwhere(~(costs >= 0)):
            action = self.problem.domain.codec.decode(points[signal, row])
            as_cost(costs[signal, row], "hitting_cost", action)  # raises
        return costs
