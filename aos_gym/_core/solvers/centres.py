"""The cheapest path of a `CentredProblem` under L1."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.metrics import L1
from aos_gym._core.problems.problem import CentredProblem, Problem, Signal
from aos_gym._core.solvers.grid import Grid
from aos_gym._core.solvers.paths import TABLED, path_over_grid


def is_centred_under_l1(problem: Problem) -> bool:
    return isinstance(problem, CentredProblem) and isinstance(problem.switching_cost, L1)


def along_centres(problem: Problem, start: Point, signals: Sequence[Signal]) -> np.ndarray:
    """The exact optimum, one coordinate at a time.

    A coordinate's cost is concave between the centres' values, so an optimum visits only those.
    """
    centres = np.array([problem.domain.codec.encode(signal) for signal in signals])
    path = centres.copy()
    for i, axis in enumerate(np.eye(len(start), dtype=bool)):
        axes = list(start[:, None])
        axes[i] = np.unique([start[i], *centres[:, i]])
        line = Grid(problem, axes, TABLED)
        on_line = path_over_grid(line, start, list(centres), partial(_costs_along, line, axis))
        path[:, i] = on_line[:, i]
    return path


def _costs_along(line: Grid, axis: np.ndarray, centre: Point) -> np.ndarray:
    """The hitting costs of the line's values, with every other coordinate at the centre."""
    assert isinstance(line.problem, CentredProblem)
    return line.problem.hitting_cost.on_points(np.where(axis, line.points, centre), centre)
