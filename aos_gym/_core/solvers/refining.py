"""Search for a cheap path where none can be proved best. The work is linear in the steps."""

from collections.abc import Sequence

import numpy as np

from aos_gym._core.problems.domain import Domain, Point
from aos_gym._core.problems.problem import Problem, Signal
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.solvers.choice import best_effort, pick_solvers
from aos_gym._core.solvers.grid import MAX_LISTED, Grid, most_listed
from aos_gym._core.solvers.objective import Goal, solve
from aos_gym._core.solvers.paths import path_over_candidates, path_over_grid

COARSE_POINTS = 1_024  # in the coarse grid; a quarter as many if it needs a table of distances
SHIFTS = (-8, -4, -2, -1, 0, 1, 2, 4, 8)  # a step also tries the minimizers of these other steps
ROUNDS_PER_COORDINATE, MOST_ROUNDS = 20, 120
DIRECTIONS = 6  # that one round tries
FINEST = 1e-6  # the last round's radius on real numbers, as a share of the path's range


def first_path(problem: Problem, start: Point, signals: Sequence[Signal]) -> np.ndarray:
    """The cheapest mixture of the steps' minimizers, a smoothed path, and a coarse grid's best."""
    solvers = pick_solvers(problem, best_effort(problem, "auto"))
    minimizers, smoothed = [start], [start]
    for signal in signals:
        f, last = StepCost(problem, signal), smoothed[-1]
        best = solve(solvers.for_minimizers, Goal(f, (), [minimizers[-1]])).point
        minimizers.append(best)
        smoothed.append(solve(solvers.for_filters, Goal(f, (last, best), (best, last))).point)
    paths = [_shifted(np.array(minimizers[1:]), start, by) for by in SHIFTS]
    paths += [np.array(smoothed[1:]), np.tile(start, (len(signals), 1))]
    if grid := _coarse_grid(problem, np.array(minimizers)):
        paths.append(path_over_grid(grid, start, signals))
    return path_over_candidates(problem, start, signals, np.stack(paths, axis=1))


def _coarse_grid(problem: Problem, visited: np.ndarray) -> Grid | None:
    """A grid over these points and over the domain's bounds, unless the coordinates are many."""
    domain = problem.domain
    points = COARSE_POINTS if most_listed(problem) == MAX_LISTED else COARSE_POINTS // 4
    count = int(points ** (1 / len(domain.low))) // 2
    if count < 2:
        return None
    least, most = visited.min(axis=0), visited.max(axis=0)
    low = np.where(np.isfinite(domain.low), domain.low, least)
    high = np.where(np.isfinite(domain.high), domain.high, most)
    values = np.vstack([np.linspace(least, most, count), np.linspace(low, high, count)])
    return Grid(problem, [np.unique(axis) for axis in domain.codec.nearest(values).T])


def refined(
    problem: Problem, start: Point, signals: Sequence[Signal], path: np.ndarray
) -> np.ndarray:
    """A path that costs no more, from shortest paths through ever closer points around this one.

    All steps try the same offsets, so a stretch of equal actions can move as one.
    """
    domain, rng = problem.domain, np.random.default_rng(0)
    ranges = np.ptp(np.vstack([start, path]), axis=0)
    ranges = np.where(ranges > 0, ranges, ranges.max() or 1.0)
    finest = min(1 / ranges.max(), 0.5) if domain.integer else FINEST
    rounds = min(ROUNDS_PER_COORDINATE * len(start), MOST_ROUNDS)
    for radius in np.geomspace(0.5, finest, rounds):
        offsets = _offsets(domain, radius * ranges, rng)
        candidates = [path, *(domain.codec.nearest(path + offset) for offset in offsets)]
        for by in (-1, 1):  # copy the step before or after: all of it, or some coordinates
            other = _shifted(path, start, by)
            candidates += [other, np.where(offsets[0] != 0, other, path)]
        path = path_over_candidates(problem, start, signals, np.stack(candidates, axis=1))
    return path


def _offsets(domain: Domain, radii: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Random moves of one or two coordinates, a row each, and their opposites."""
    offsets = np.zeros((DIRECTIONS, len(radii)))
    for i, offset in enumerate(offsets):
        moved = rng.permutation(len(radii))[: 1 + i % 2]
        offset[moved] = radii[moved] * rng.uniform(-1, 1, len(moved))
    offsets = np.where(domain.codec.whole, np.sign(offsets) * np.ceil(np.abs(offsets)), offsets)
    return np.vstack([offsets, -offsets])


def _shifted(path: np.ndarray, start: Point, by: int) -> np.ndarray:
    """For each step, the action `by` steps later; the start or the last action beyond the ends."""
    rows = np.clip(np.arange(1, len(path) + 1) + by, 0, len(path))
    return np.vstack([start, path])[rows]
