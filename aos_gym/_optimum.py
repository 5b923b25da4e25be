"""The cheapest sequence of actions in hindsight."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from aos_gym._metrics import L1
from aos_gym._oracles.general import GeneralOracle, pick_solvers
from aos_gym._problem import CentredProblem, Problem, StepCost
from aos_gym._solvers import Objective, solve

MAX_STATES = 2_048  # of a shortest path, whose distances take this many squared


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best sequence found, its cost, and a proven lower bound on the cost of any other."""

    actions: np.ndarray
    cost: float
    lower: float

    @property
    def exact(self) -> bool:
        return self.lower == self.cost


def shortest_path(
    hitting: np.ndarray, distances: np.ndarray, from_start: np.ndarray
) -> tuple[np.ndarray, float]:
    """The cheapest states, and their cost, given hitting[t, state] and symmetric distances."""
    values = np.empty_like(hitting)
    values[0] = from_start + hitting[0]
    for t in range(1, len(hitting)):
        values[t] = (distances + values[t - 1]).min(axis=1) + hitting[t]
    path = [values[-1].argmin()]
    for before in values[-2::-1]:
        path.append((before + distances[path[-1]]).argmin())
    return np.array(path[::-1]), float(values[-1].min())


def hindsight_optimum(problem: Problem, signals: Sequence[Any]) -> Optimum:
    """Exact on small finite domains and for centred costs under L1; otherwise two bounds."""
    domain, metric = problem.domain, problem.switching_cost
    costs = [StepCost(problem, signal) for signal in signals]
    if isinstance(problem, CentredProblem) and isinstance(metric, L1):
        path, lower = _along_centres(problem, costs), None
    elif domain.size <= MAX_STATES:
        path, lower = _among(problem, domain._points, [f.table() for f in costs]), None
    else:
        points, lower = _promising(problem, costs)
        path = _among(problem, points, [[f(point) for point in points] for f in costs])
    moves = map(metric._between, path, [problem._start, *path[:-1]])
    cost = float(sum(f(x) + move for f, x, move in zip(costs, path, moves, strict=True)))
    if cost == np.inf:
        raise ValueError("no sequence of finite cost was found: at some step all is forbidden")
    actions = np.array([domain._action(point) for point in path])
    return Optimum(actions, cost, cost if lower is None else min(lower, cost))


def _among(problem: Problem, points: np.ndarray, hitting: Any) -> np.ndarray:
    between = problem.switching_cost._between
    distances = np.array([between(points, point) for point in points])
    return points[shortest_path(np.array(hitting), distances, between(points, problem._start))[0]]


def _along_centres(problem: Problem, costs: list[StepCost]) -> np.ndarray:
    """Each coordinate is concave between the centres' values, so an optimum visits only those."""
    centres = np.array([problem.domain._point(f.signal) for f in costs])
    path = centres.copy()
    for i, axis in enumerate(np.eye(centres.shape[1], dtype=bool)):
        values = np.unique([problem._start[i], *centres[:, i]])
        line = np.where(axis, values[:, None], problem._start)
        hitting = [problem.hitting_cost(c, np.where(axis, line, c)) for c in centres]
        path[:, i] = _among(problem, line, hitting)[:, i]
    return path


def _promising(problem: Problem, costs: list[StepCost]) -> tuple[np.ndarray, float]:
    """Points worth trying, and the sum of what is proven about each step's least cost."""
    oracle, solver = GeneralOracle(problem, "auto"), pick_solvers(problem, "auto")[0]
    points, lower = [problem._start], 0.0
    for f in costs:
        best = solve(solver, Objective(f, (), points[-1:]))
        lower += max(best.value - best.gap, 0.0)
        points += [best.point, oracle.filter(f, points[-1], best.point, best.point)[0]]
    sample = problem.domain._sample(np.random.default_rng(0), 64)
    return np.unique([*points, *sample], axis=0), lower
