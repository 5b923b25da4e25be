"""The cheapest sequence of actions in hindsight."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.metrics import L1
from aos_gym._core.problems.problem import CentredProblem, Problem, Signal
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.problems.structured import StructuredCost
from aos_gym._core.solvers.choice import best_effort, pick_solvers
from aos_gym._core.solvers.grid import Grid, why_not_listed
from aos_gym._core.solvers.objective import Goal, solve
from aos_gym._core.solvers.paths import path_over_grid
from aos_gym._core.solvers.programmed import PathProgram


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best sequence found, its cost, and a proven lower bound on the cost of any other."""

    actions: np.ndarray
    cost: float
    lower: float

    @property
    def exact(self) -> bool:
        return self.lower == self.cost


class Plan(NamedTuple):
    """Actions, one row a step, and a lower bound on any plan's cost (None if these are best)."""

    steps: np.ndarray
    lower: float | None = None

    def bound(self, cost: float) -> float:
        """The proven lower bound, given this plan's own cost."""
        if self.lower is not None and self.lower > cost * (1 + 1e-7):
            note = "the solver's lower bound is above a plan that exists, so 0 stands in for it"
            warnings.warn(note, RuntimeWarning, stacklevel=1)
            return 0.0
        return cost if self.lower is None else min(self.lower, cost)


def shortest_path(hitting: np.ndarray, distances: np.ndarray, from_start: np.ndarray) -> np.ndarray:
    """The cheapest states, given hitting[t, state] and symmetric distances."""
    values = np.empty_like(hitting)
    values[0] = from_start + hitting[0]
    for t in range(1, len(hitting)):
        values[t] = (distances + values[t - 1]).min(axis=1) + hitting[t]
    path = [values[-1].argmin()]
    for before in values[-2::-1]:
        path.append((before + distances[path[-1]]).argmin())
    return np.array(path[::-1])


def hindsight_optimum(problem: Problem, signals: Sequence[Signal]) -> Optimum:
    """The optimum is exact on small finite domains, and for centred costs under L1.

    Otherwise the result is the best sequence that was found, with a lower bound.
    """
    domain, metric = problem.domain, problem.switching_cost
    costs = [StepCost(problem, signal) for signal in signals]
    start = domain.codec.encode(problem.initial_action)
    if isinstance(problem, CentredProblem) and isinstance(metric, L1):
        plan = Plan(along_centres(problem, start, costs))
    elif why_not_listed(problem) is None:
        plan = Plan(path_over_grid(Grid(problem), start, signals))
    elif isinstance(problem.hitting_cost, StructuredCost):
        solved = PathProgram(costs, start).solve()
        if solved.path is None:
            raise ValueError("no sequence of finite cost was found: at some step all is forbidden")
        plan = Plan(solved.path, None if solved.proved else solved.lower)
    else:
        plan = _among_promising(problem, start, costs)
    path = plan.steps
    moves = map(metric.between, path, [start, *path[:-1]])
    cost = float(sum(f(x) + move for f, x, move in zip(costs, path, moves, strict=True)))
    if cost == np.inf:
        raise ValueError("no sequence of finite cost was found: at some step all is forbidden")
    return Optimum(np.array([domain.codec.decode(x) for x in path]), cost, plan.bound(cost))


def how_to_be_exact(problem: Problem) -> str:
    """Why this problem's optimum may be only bounded, and how to get an exact one."""
    return (
        "The optimum is exact on a grid of up to 262,144 actions under L1 or AnyChange, and for "
        "an aos_gym.StructuredCost whose program HiGHS can solve."
    )


def _among(problem: Problem, start: Point, points: np.ndarray, hitting: ArrayLike) -> np.ndarray:
    """The cheapest path that visits only these points, given hitting[t, point]."""
    between = problem.switching_cost.between
    distances = np.array([between(points, point) for point in points])
    return points[shortest_path(np.array(hitting), distances, between(points, start))]


def along_centres(problem: Problem, start: Point, costs: list[StepCost]) -> np.ndarray:
    """The exact optimum of a `CentredProblem` under L1, one coordinate at a time.

    A coordinate's cost is concave between the centres' values, so an optimum visits only those.
    """
    centres = np.array([problem.domain.codec.encode(f.signal) for f in costs])
    path = centres.copy()
    for i, axis in enumerate(np.eye(centres.shape[1], dtype=bool)):
        values = np.unique([start[i], *centres[:, i]])
        line = np.where(axis, values[:, None], start)
        hitting = np.array([problem.hitting_cost(c, np.where(axis, line, c)) for c in centres])
        path[:, i] = _among(problem, start, line, hitting)[:, i]
    return path


def _among_promising(problem: Problem, start: Point, costs: list[StepCost]) -> Plan:
    """Try the minimizers, a smoothed path along them, and a sample.

    The lower bound is the sum of what is proven about each step's least cost.
    """
    solvers, found, lower = pick_solvers(problem, best_effort(problem, "auto")), [start], 0.0
    for f in costs:
        last = found[-1]
        best = solve(solvers.for_minimizers, Goal(f, (), [last]))
        smoothed = solve(solvers.for_filters, Goal(f, (last, best.point), (best.point, last)))
        lower += best.value - best.gap if best.value > best.gap else 0.0
        found += [best.point, smoothed.point]
    sample = problem.domain.codec.sample(np.random.default_rng(0), 64)
    points = np.unique([*found, *sample], axis=0)
    return Plan(_among(problem, start, points, [f.rows(points) for f in costs]), lower)
