"""Plan a short horizon exactly, as model predictive control does at every step."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from aos_gym._core.problems.domain import MAX_ENUMERATED, Point
from aos_gym._core.problems.metrics import AnyChange
from aos_gym._core.problems.problem import BatchedCost, CentredCost, Problem, Signal
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.problems.structured import FixedCharge, StructuredCost
from aos_gym._core.solvers.centres import along_centres, is_centred_under_l1
from aos_gym._core.solvers.grid import Grid, most_listed, why_not_listed
from aos_gym._core.solvers.objective import ALL_FORBIDDEN, TIE
from aos_gym._core.solvers.program import can_state_moves
from aos_gym._core.solvers.programmed import PathProgram

MAX_ONE_BY_ONE = 2**14  # the most actions, where each takes a call of the user's function
MAX_TABLED = 2_048  # the most actions, where a step takes a table of all distances
# Beyond these, a program with whole variables takes too long to solve at every step.
MAX_WHOLE = 3  # coordinates that are whole numbers
MAX_CHARGED = 12  # coordinates, under a `FixedCharge` or `AnyChange`
CACHED_COSTS = 2**22  # the most hitting costs (32 MB) that a planner remembers
CACHED_SIGNALS = 4_096


def why_no_plan(problem: Problem) -> str | None:
    """Why a `Planner` cannot plan this problem exactly and quickly, or None if it can."""
    reason = _why_no_grid(problem)
    if reason is None or is_centred_under_l1(problem):
        return None
    if (other := _why_no_program(problem)) is None:
        return None
    return f"a plan needs the problem's exact optimum at each step, but {reason}; and {other}"


def _why_no_program(problem: Problem) -> str | None:
    cost, whole = problem.hitting_cost, problem.domain.codec.whole
    if not isinstance(cost, StructuredCost):
        return "its hitting cost is not an aos_gym.StructuredCost"
    if not can_state_moves(problem):
        return "its switching cost is not L1, LInf, or AnyChange on a bounded domain"
    if whole.sum() > MAX_WHOLE:
        return f"an integer program is too slow with more than {MAX_WHOLE} coordinates"
    charged = any(isinstance(term, FixedCharge) for term in cost.terms)
    if (charged or isinstance(problem.switching_cost, AnyChange)) and len(whole) > MAX_CHARGED:
        return f"a program with fixed charges is too slow with more than {MAX_CHARGED} coordinates"
    return None


def _why_no_grid(problem: Problem) -> str | None:
    at_once = isinstance(problem.hitting_cost, BatchedCost | CentredCost | StructuredCost)
    limit = MAX_ENUMERATED if at_once else MAX_ONE_BY_ONE
    if most_listed(problem) < MAX_ENUMERATED:  # each step goes through a table of all distances
        limit = MAX_TABLED
    return why_not_listed(problem, limit)


class Planner:
    """Finds the first action of the cheapest plan. No answer depends on earlier calls."""

    def __init__(self, problem: Problem) -> None:
        if reason := why_no_plan(problem):
            raise ValueError(reason)
        self.problem = problem
        self._grid = None if _why_no_grid(problem) else Grid(problem)
        self._tables: dict[object, np.ndarray] = {}  # by signal, the least recently used first

    def __reduce__(self) -> tuple[type, tuple[Problem]]:
        """A copy starts with an empty cache."""
        return Planner, (self.problem,)

    def first_action(self, signals: Sequence[Signal], previous: Point) -> Point:
        """The action for the first of these signals, when the last action was `previous`.

        If a later signal forbids every action, the plan ends before it.
        """
        if not len(signals):
            raise ValueError("a plan needs at least the present signal")
        if self._grid is not None:
            return self._over_grid(self._grid, signals, previous)
        if is_centred_under_l1(self.problem):
            return along_centres(self.problem, previous, signals)[0]
        return _by_program([StepCost(self.problem, signal) for signal in signals], previous)

    def _over_grid(self, grid: Grid, signals: Sequence[Signal], previous: Point) -> Point:
        tables = (self._table(grid, signal) for signal in signals)
        allowed = list(itertools.takewhile(lambda table: table.min() < math.inf, tables))
        if not allowed:
            raise ValueError(ALL_FORBIDDEN)
        to_go = allowed[-1]
        for table in allowed[-2::-1]:
            to_go = table + grid.after_moving(to_go)
        moves = grid.distances_from(previous)
        totals = to_go + moves
        # Among equal plans the shortest move wins, since a later forecast may spare the rest.
        tied = np.flatnonzero(totals <= totals.min() * (1 + TIE))
        return grid.points[tied[moves[tied].argmin()]].copy()

    def _table(self, grid: Grid, signal: Signal) -> np.ndarray:
        numbers = np.asarray(signal)
        if numbers.dtype.hasobject:
            return grid.hitting_costs(signal)
        key = type(signal), numbers.dtype, numbers.shape, numbers.tobytes()
        table = self._tables.pop(key, None)
        self._tables[key] = table = grid.hitting_costs(signal) if table is None else table
        if len(self._tables) > min(CACHED_COSTS // len(table), CACHED_SIGNALS):
            del self._tables[next(iter(self._tables))]
        return table


def _by_program(costs: list[StepCost], previous: Point) -> Point:
    path = PathProgram(costs, previous).solve().path
    if path is None:
        # Moves are never forbidden, so each step has an allowed action or not by itself.
        allowed = list(itertools.takewhile(_has_an_action, costs))
        path = PathProgram(allowed, previous).solve().path if allowed else None
    if path is None:
        raise ValueError(ALL_FORBIDDEN)
    return path[0]


def _has_an_action(f: StepCost) -> bool:
    return PathProgram([f]).solve().path is not None
