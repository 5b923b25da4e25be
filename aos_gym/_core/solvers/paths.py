"""Shortest paths through time: over a grid, or over a few candidates for each step."""

import math
from collections.abc import Sequence

import numpy as np

from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.metrics import CallableMetric, Metric
from aos_gym._core.problems.problem import Signal
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.solvers.grid import Grid

KEPT_VALUES = 2**24  # the most values (128 MB) that a path over a grid keeps between checkpoints


def path_cost(costs: Sequence[StepCost], start: Point, path: np.ndarray) -> float:
    """The hitting and switching costs of a path, which has a row for each step."""
    steps = zip(costs, path, [start, *path[:-1]], strict=True)
    return float(sum(f(x) + f.problem.switching_cost.between(x, last) for f, x, last in steps))


def path_over_grid(grid: Grid, start: Point, signals: Sequence[Signal]) -> np.ndarray:
    """The cheapest path that stays on the grid.

    Tracing the path back needs each step's values. Where those are too many to keep, they are
    computed a second time, block by block, from a checkpoint at the start of each block.
    """
    steps = len(signals)
    length = max(KEPT_VALUES // len(grid.points), math.isqrt(steps))
    # The last block is a full one, since it alone is computed only once.
    blocks = [signals[max(end - length, 0) : end] for end in range(steps, 0, -length)][::-1]
    checkpoints = [grid.distances_from(start)]
    for block in blocks[:-1]:
        checkpoints.append(grid.after_moving(_values(grid, checkpoints[-1], block)[-1]))
    path: list[Point] = []
    for block, arrival in zip(blocks[::-1], checkpoints[::-1], strict=True):
        for values in reversed(_values(grid, arrival, block)):
            onward = grid.distances_from(path[-1]) if path else 0.0
            path.append(grid.points[(values + onward).argmin()])
    return np.array(path[::-1])


def _values(grid: Grid, arrival: np.ndarray, signals: Sequence[Signal]) -> list[np.ndarray]:
    """For each step and point, the least cost of a path that serves the step at that point."""
    values = [arrival + grid.hitting_costs(signals[0])]
    for signal in signals[1:]:
        values.append(grid.after_moving(values[-1]) + grid.hitting_costs(signal))
    return values


def path_over_candidates(
    costs: Sequence[StepCost], start: Point, candidates: Sequence[np.ndarray]
) -> np.ndarray:
    """The cheapest path that takes one row of `candidates[t]` at each step t."""
    last, values, choices = start[None], np.zeros(1), []
    for f, points in zip(costs, candidates, strict=True):
        totals = _distances(f.problem.switching_cost, points, last) + values
        choices.append(totals.argmin(axis=1))
        last, values = points, totals.min(axis=1) + f.rows(points)
    row, path = values.argmin(), []
    for points, chosen in zip(candidates[::-1], choices[::-1], strict=True):
        path.append(points[row])
        row = chosen[row]
    return np.array(path[::-1])


def _distances(metric: Metric, points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A table with a row for each of the points, and a column for each of the others."""
    if isinstance(metric, CallableMetric):
        return np.array([metric.between(others, point) for point in points])
    return metric.between(points[:, None], others)
