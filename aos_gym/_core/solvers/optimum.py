"""The cheapest sequence of actions in hindsight."""

import copy
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.metrics import L1, L2, Weighted
from aos_gym._core.problems.problem import Problem, Signal
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.problems.structured import StructuredCost
from aos_gym._core.solvers.centres import along_centres, is_centred_under_l1
from aos_gym._core.solvers.grid import MAX_LISTED, Grid, why_not_listed
from aos_gym._core.solvers.kinks import grid_of_kinks, is_a_line
from aos_gym._core.solvers.paths import TABLED, path_cost, path_over_grid
from aos_gym._core.solvers.program import can_state_moves
from aos_gym._core.solvers.programmed import PathProgram, Solved
from aos_gym._core.solvers.refining import first_path, refined

CLOSE_ENOUGH = 1.01  # a path within this factor of its lower bound is not refined further
NO_SEQUENCE = "no sequence of finite cost was found: at some step all is forbidden"
NONE_FOUND = (
    "no sequence of finite cost was found: at some step the search met only forbidden actions. An "
    "equality between real numbers can be stated as an aos_gym.Constraint, on a float64 domain"
)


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
    """The cheapest actions for these signals, or else the best found and a proven lower bound.

    The optimum is exact on a domain that a `Grid` can list, and for centred costs under L1. For a
    `StructuredCost` it is exact if HiGHS proves it to one part in a million, and always on a line.
    """
    if not len(signals):
        raise ValueError("an optimum needs at least one signal")
    codec = problem.domain.codec
    start = codec.encode(problem.initial_action)
    if is_centred_under_l1(problem):
        plan = Plan(along_centres(problem, start, signals))
    elif why_not_listed(problem) is None:
        plan = Plan(path_over_grid(Grid(problem, tabled=TABLED), start, signals))
    else:
        plan = _unlisted(problem, start, signals)
    cost = path_cost(problem, start, signals, plan.steps)
    if cost == np.inf:
        raise ValueError(NO_SEQUENCE if plan.lower is None else NONE_FOUND)
    return Optimum(np.array([codec.decode(x) for x in plan.steps]), cost, plan.bound(cost))


def how_to_be_exact(problem: Problem) -> str:
    """Why this problem's optimum may be only bounded, and how to get an exact one."""
    reason = why_not_listed(problem)
    structured = isinstance(problem.hitting_cost, StructuredCost)
    if reason is None or is_centred_under_l1(problem) or (structured and is_a_line(problem)):
        return "This problem's optimum is always exact."
    a_grid = f"at most {MAX_LISTED:,} whole-number actions under L1 or AnyChange"
    if problem.domain.size <= MAX_LISTED:
        return (
            f"This problem's optimum may be only bounded, because {reason}. With L1 or AnyChange "
            "as the switching cost it would be exact."
        )
    if not structured:
        return (
            f"The hitting cost is only a function and {reason}, so no lower bound can be proved. "
            f"For an exact optimum, state the cost as an aos_gym.StructuredCost, or use {a_grid}."
        )
    if not can_state_moves(problem):
        return (
            "A linear program can only bound this switching cost. For an exact optimum, use L1 or "
            "LInf, or AnyChange on a bounded domain."
        )
    return (
        "HiGHS stops after a fixed amount of work, and its proof must also survive rounding to the "
        "domain's dtype. For an exact optimum, use shorter episodes, a float64 domain with no "
        f"FixedCharge under L1, or {a_grid}."
    )


def _unlisted(problem: Problem, start: Point, signals: Sequence[Signal]) -> Plan:
    """The best path that can be found where the actions are too many to list."""
    if isinstance(problem.hitting_cost, StructuredCost):
        found = _by_program(problem, start, signals)
    else:
        found = Solved(None, np.inf, 0.0)
    if not found.proved and problem.domain.size <= MAX_LISTED:
        found = found.joined(_under_a_smaller_metric(problem, start, signals))
    if found.lower == np.inf:
        raise ValueError(NO_SEQUENCE)
    path = first_path(problem, start, signals) if found.path is None else found.path
    if found.proved:
        return Plan(path)
    if found.cost > CLOSE_ENOUGH * found.lower:
        path = refined(problem, start, signals, path)
    found = found.joined(Solved(path, path_cost(problem, start, signals, path), found.lower))
    return Plan(path, None if found.proved else found.lower)


def _by_program(problem: Problem, start: Point, signals: Sequence[Signal]) -> Solved:
    costs = [StepCost(problem, signal) for signal in signals]
    if not is_a_line(problem):
        return PathProgram(costs, start).solve()
    # The kinks grow in number with the steps, so on a long episode a linear program is quicker.
    if (relaxed := PathProgram(costs, start).relaxed()).proved:
        return relaxed
    path = path_over_grid(grid_of_kinks(costs, start), start, signals)
    cost = path_cost(problem, start, signals, path)
    return Solved(path, cost, lower=cost)


def _under_a_smaller_metric(problem: Problem, start: Point, signals: Sequence[Signal]) -> Solved:
    """The exact optimum under an L1 metric that never exceeds the real one is a lower bound."""
    metric, coordinates, relaxed = problem.switching_cost, len(start), copy.copy(problem)
    if isinstance(metric, Weighted):
        divisor = np.sqrt(coordinates) if isinstance(metric, L2) else coordinates
        relaxed.switching_cost = L1(metric.weights / divisor)
    else:
        relaxed.switching_cost = L1(0.0)
    path = path_over_grid(Grid(relaxed), start, signals)
    cost, lower = (path_cost(each, start, signals, path) for each in (problem, relaxed))
    return Solved(path, cost, lower)
