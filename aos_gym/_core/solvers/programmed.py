"""The cheapest actions under a `StructuredCost`, found by HiGHS and priced again in float64."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.metrics import AnyChange, Weighted
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.solvers.paths import path_cost, path_over_candidates
from aos_gym._core.solvers.program import Program
from aos_gym._core.solvers.rounding import rounding_error, roundings

PROVED = 1e-6  # a cost this close to a lower bound, relative to its size, counts as the optimum


class Solved(NamedTuple):
    path: np.ndarray | None  # a row for each step, or None if no allowed path was found
    cost: float
    lower: float  # infinite if it is proved that no path is allowed

    @property
    def proved(self) -> bool:
        return self.lower >= self.cost * (1 - PROVED)

    def joined(self, other: "Solved") -> "Solved":
        """The cheaper path, with the higher bound that this path does not refute."""
        best = other if other.cost < self.cost else self
        bounds = [bound for bound in (self.lower, other.lower) if bound <= best.cost * (1 + PROVED)]
        return best._replace(lower=max(bounds, default=0.0))


class PathProgram:
    """Minimizes the steps' hitting costs, and the moves from `start` through the steps to `end`.

    Without a start the first move is free, and without an end so is the last.
    """

    def __init__(
        self, costs: Sequence[StepCost], start: Point | None = None, end: Point | None = None
    ) -> None:
        self.costs, self.start, self.end = costs, start, end
        self.problem, self._signals = costs[0].problem, [f.signal for f in costs]

    def relaxed(self) -> Solved:
        """The linear relaxation's bound, and its solution after rounding."""
        return self._attempt(self.problem.domain.low, self.problem.domain.high, branch=False)

    def solve(self) -> Solved:
        """The best path found, and a lower bound. The relaxation often settles it at once."""
        best = self.relaxed()
        if best.proved or not self._needs_branching():
            return best
        return best.joined(self._attempt(*self._within_reach(best.cost), branch=True))

    def _needs_branching(self) -> bool:
        whole = self.problem.domain.codec.whole.any()
        return (
            bool(whole) or isinstance(self.problem.switching_cost, AnyChange) or self._has_charges()
        )

    def _has_charges(self) -> bool:
        return any(f.terms is not None and f.terms.charges.any() for f in self.costs)

    def _within_reach(self, ceiling: float) -> tuple[Point, Point]:
        """The box that every path stays in if it costs no more than `ceiling`.

        A fixed charge is stated through the range of its coordinate, and so needs a finite one.
        """
        domain, metric = self.problem.domain, self.problem.switching_cost
        if self.start is None or ceiling == math.inf or not isinstance(metric, Weighted):
            return domain.low, domain.high
        with np.errstate(divide="ignore"):
            reach = np.ceil(ceiling / metric.weights)
        low, high = self.start - reach, self.start + reach
        return np.maximum(domain.low, low), np.minimum(domain.high, high)

    def _attempt(self, low: Point, high: Point, branch: bool) -> Solved:
        solutions, lower = self._solutions(low, high, branch, np.zeros(len(self.costs)))
        best = self._rounded(solutions, lower)
        if solutions and best.path is None:
            margins = rounding_error(self.problem.domain, solutions[0])
            best = self._rounded(self._solutions(low, high, branch, margins)[0], lower)
        return best

    def _solutions(
        self, low: Point, high: Point, branch: bool, margins: np.ndarray
    ) -> tuple[list[np.ndarray], float]:
        """The program's path, cleaned and as HiGHS gave it, if it has one; and its lower bound."""
        program, actions = Program(self.problem, low, high), []
        for f, margin in zip(self.costs, margins, strict=True):
            assert f.terms is not None
            actions.append(program.add_action(f.terms, margin))
        if self.start is not None:
            program.add_move(program.add_point(self.start), actions[0])
        for origin, target in itertools.pairwise(actions):
            program.add_move(origin, target)
        if self.end is not None:
            program.add_move(program.add_point(self.end), actions[-1])
        values, lower = program.model.solve(branch)
        if values is None:
            return [], lower
        columns = np.array(actions)
        return [program.cleaned(values)[columns], values[columns]], lower

    def _rounded(self, solutions: list[np.ndarray], lower: float) -> Solved:
        """The cheapest allowed path near the solutions. Plain rounding is usually enough."""
        best = Solved(None, math.inf, lower)
        if not solutions:
            return best
        best = self._better(best, self.problem.domain.codec.nearest(solutions[0]))
        if best.cost <= lower * (1 + PROVED / 10):
            return best
        candidates = [
            np.vstack([roundings(f, point) for point in np.unique(points, axis=0)])
            for f, *points in zip(self.costs, *solutions, strict=True)
        ]
        path = path_over_candidates(
            self.problem, self._origin(solutions[0]), self._signals, candidates
        )
        return self._better(best, path)

    def _origin(self, path: np.ndarray) -> Point:
        return path[0] if self.start is None else self.start

    def _better(self, best: Solved, path: np.ndarray) -> Solved:
        cost = path_cost(self.problem, self._origin(path), self._signals, path)
        if self.end is not None:
            cost += self.problem.switching_cost.distance(path[-1], self.end)
        return Solved(path, cost, best.lower) if cost < best.cost else best
