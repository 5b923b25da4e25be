"""Shortest paths through time: over a grid, or over a few candidates for each step."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.metrics import CallableMetric, Metric
from aos_gym._core.problems.problem import Problem, Signal
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.solvers.grid import Grid

Pricing: TypeAlias = Callable[[Signal], np.ndarray]  # the hitting cost of each point of a grid

KEPT_VALUES = 2**24  # the most values (128 MB) that a path over a grid keeps between checkpoints
# Up to this many actions, an optimum uses a table of distances even under L1. Running minima round
# differently, and so would not pick the same one of two equally cheap paths as released versions.
TABLED = 2_048


def path_cost(problem: Problem, start: Point, signals: Sequence[Signal], path: np.ndarray) -> float:
    """The hitting and switching costs of a path, which has a row for each step."""
    moves = map(problem.switching_cost.between, path, [start, *path[:-1]])
    steps = zip(signals, path, moves, strict=True)
    return float(sum(StepCost(problem, signal)(x) + move for signal, x, move in steps))


def path_over_grid(
    grid: Grid, start: Point, signals: Sequence[Signal], price: Pricing | None = None
) -> np.ndarray:
    """The cheapest path that stays on the grid. `price` may replace the grid's hitting costs.

    Tracing the path back needs each step's values. Where those are too many to keep, they are
    computed a second time, block by block, from a checkpoint at the start of each block.
    """
    steps, price = len(signals), price or grid.hitting_costs
    length = max(KEPT_VALUES // len(grid.points), math.isqrt(steps))
    # The last block is a full one, since it alone is computed only once.
    blocks = [signals[max(end - length, 0) : end] for end in range(steps, 0, -length)][::-1]
    checkpoints = [grid.distances_from(start)]
    for block in blocks[:-1]:
        checkpoints.append(grid.after_moving(_values(grid, checkpoints[-1], map(price, block))[-1]))
    path: list[Point] = []
    for block, arrival in zip(blocks[::-1], checkpoints[::-1], strict=True):
        for values in reversed(_values(grid, arrival, map(price, block))):
            onward = grid.distances_from(path[-1]) if path else 0.0
            path.append(grid.points[(values + onward).argmin()])
    return np.array(path[::-1])


def _values(grid: Grid, arrival: np.ndarray, hitting: Iterator[np.ndarray]) -> list[np.ndarray]:
    """For each step and point, the least cost of a path that serves the step at that point."""
    values = [arrival + next(hitting)]
    for costs in hitting:
        values.append(grid.after_moving(values[-1]) + costs)
    return values


def path_over_candidates(
    problem: Problem, start: Point, signals: Sequence[Signal], candidates: Iterable[np.ndarray]
) -> np.ndarray:
    """The cheapest path that takes one row of `candidates[t]` at each step t."""
    last, values, steps = start[None], np.zeros(1), []
    for signal, points in zip(signals, candidates, strict=True):
        totals = _distances(problem.switching_cost, points, last) + values
        steps.append((points, totals.argmin(axis=1)))
        last, values = points, totals.min(axis=1) + StepCost(problem, signal).rows(points)
    row, path = values.argmin(), []
    for points, best_before in reversed(steps):
        path.append(points[row])
        row = best_before[row]
    return np.array(path[::-1])


def _distances(metric: Metric, points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A table with a row for each of the points, and a column for each of the others."""
    if isinstance(metric, CallableMetric):
        return np.array([metric.between(others, point) for point in points])
    return metric.between(points[:, None], others)
