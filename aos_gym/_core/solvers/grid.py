"""A finite set of actions, and one step of a shortest path over it."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from aos_gym._core.problems.domain import MAX_ENUMERATED, Point
from aos_gym._core.problems.metrics import L1, AnyChange, CallableMetric, Weighted, as_cost
from aos_gym._core.problems.problem import Problem, Signal
from aos_gym._core.problems.step_cost import StepCost

MAX_LISTED = 2**18  # the most actions, where a step's work is linear in their number
MAX_TABLED = 4_096  # the most actions under another norm, which needs a table of all distances
MAX_CALLED = 2_048  # the same, where each distance in that table is a call of a user's function
FEW = 64  # up to so many actions, the table is the quickest way under any metric
BLOCK = 64  # the rows of that table that are worked on at once, so that they fit the CPU's cache
WIDE = 512  # from this many lines along an axis, a loop over the axis beats NumPy's `accumulate`


def most_listed(problem: Problem) -> int:
    """The most actions that a `Grid` can hold under this problem's switching cost."""
    metric = problem.switching_cost
    if isinstance(metric, AnyChange) or l1_weights(problem) is not None:
        return MAX_LISTED
    return MAX_CALLED if isinstance(metric, CallableMetric) else MAX_TABLED


def why_not_listed(problem: Problem, limit: float = math.inf) -> str | None:
    """Why the problem's actions make no `Grid` of at most `limit` actions, or None if they do."""
    size, most = problem.domain.size, min(limit, most_listed(problem))
    if not problem.domain.integer:
        return "its actions are real numbers, which cannot be listed"
    if size <= most:
        return None
    count = f"{size:,}" if size < 10**9 else f"about 10^{math.log10(size):.0f}"
    under = " under this switching cost" if most < min(limit, MAX_LISTED) else ""
    return f"it has {count} actions, and the limit{under} is {most:,}"


def l1_weights(problem: Problem) -> np.ndarray | None:
    """A weight for each coordinate if the switching cost is L1, as every norm on a line is."""
    metric, coordinates = problem.switching_cost, len(problem.domain.low)
    if isinstance(metric, L1) or (isinstance(metric, Weighted) and coordinates == 1):
        return np.resize(metric.weights, coordinates)
    return None


class Grid:
    """Every combination of some sorted values for each coordinate; by default, the whole domain.

    Arrays over the grid are flat and in the order of `Codec.points`: the first coordinate changes
    fastest. Nothing is computed until it is needed. A grid of up to `tabled` points uses a table
    of all distances even under L1.
    """

    def __init__(
        self, problem: Problem, axes: Sequence[np.ndarray] | None = None, tabled: int = FEW
    ) -> None:
        self.problem, self._given_axes, self._tabled = problem, axes, tabled
        size = problem.domain.size if axes is None else math.prod(map(len, axes))
        self._weights = None if size <= tabled else l1_weights(problem)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A copy leaves out the large arrays, and computes them again."""
        return Grid, (self.problem, self._given_axes, self._tabled)

    @cached_property
    def axes(self) -> Sequence[np.ndarray]:
        ends = zip(self.problem.domain.low, self.problem.domain.high, strict=True)
        return self._given_axes or [np.arange(low, high + 1) for low, high in ends]

    @cached_property
    def points(self) -> np.ndarray:
        """Every point, a row each."""
        if self._given_axes is None and self.problem.domain.size <= MAX_ENUMERATED:
            return self.problem.domain.codec.points
        counts = np.array([len(axis) for axis in self.axes])
        rows, strides = np.arange(counts.prod()), counts.cumprod() // counts
        pairs = zip(self.axes, strides, strict=True)
        return np.column_stack([axis[rows // stride % len(axis)] for axis, stride in pairs])

    def hitting_costs(self, signal: Signal) -> np.ndarray:
        """The hitting cost of every point."""
        f = StepCost(self._listed_problem, signal)
        if not f.one_by_one:
            return f.table()
        if f.mask is not None:
            return f.rows(self.points)
        # A plain function is called directly, since a cache of its answers would take most time.
        domain, function = self.problem.domain, self.problem.hitting_cost
        if domain.shape:
            actions = map(domain.codec.decode, self.points)
        else:
            actions = domain.codec.decode_rows(self.points).tolist()
        return np.array([as_cost(function(signal, x), "hitting_cost", x) for x in actions])

    @cached_property
    def _listed_problem(self) -> Problem:
        """A copy of the problem whose domain lists this grid, so that `StepCost` can price it."""
        problem = copy.copy(self.problem)
        problem.domain = copy.copy(problem.domain)
        problem.domain.codec = copy.copy(problem.domain.codec)
        problem.domain.codec.points = self.points
        return problem

    def distances_from(self, point: Point) -> np.ndarray:
        """The distance to every point of the grid."""
        if self._weights is None:
            return self.problem.switching_cost.between(self.points, point)
        each = zip(self._weights, self.axes, point, strict=True)
        along_axes = [weight * np.abs(axis - x) for weight, axis, x in each]
        return reduce(lambda total, along: np.add.outer(along, total).ravel(), along_axes)

    def after_moving(self, values: np.ndarray) -> np.ndarray:
        """For every point x, the least values[y] + d(y, x) over the points y."""
        metric = self.problem.switching_cost
        if isinstance(metric, AnyChange):
            return np.minimum(values, values.min() + metric.charge)
        if self._weights is None:
            blocks = (self._distances[i : i + BLOCK] for i in range(0, len(values), BLOCK))
            return np.concatenate([(block + values).min(axis=1) for block in blocks])
        # Each transposition brings the next axis to the front, and the last restores the order.
        for weight, axis in zip(self._weights, self.axes, strict=True):
            values = values.reshape(-1, len(axis)).T.copy()
            _move_forward(values, weight * (axis - axis[0]))
            _move_forward(values[::-1], weight * (axis[-1] - axis[::-1]))
        return values.ravel()

    @cached_property
    def _distances(self) -> np.ndarray:
        size = len(self.points)
        return np.fromiter(map(self.distances_from, self.points), (float, size), size)


def _move_forward(values: np.ndarray, positions: np.ndarray) -> None:
    """Lower each row, in place, to any earlier row plus the gap between their positions."""
    if values.shape[1] >= WIDE:
        for i, gap in enumerate(np.diff(positions)):
            np.minimum(values[i + 1], values[i] + gap, out=values[i + 1])
    else:
        # A row's own value skips the subtraction, so that staying put has no rounding error.
        least = np.minimum.accumulate(values[:-1] - positions[:-1, None])
        np.minimum(values[1:], least + positions[1:, None], out=values[1:])
