"""The work function algorithm (Borodin, Linial and Saks), as a fallback on any finite problem.

The work function w_t(x) is the least cost of serving steps 1 to t and then ending at x. The
algorithm plays the x that minimizes w_t(x) + d(x, its last action). On n actions it is
(2n − 1)-competitive.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Generic

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.oracles.trajectory import Found, Trajectory
from aos_gym._core.problems.domain import MAX_ENUMERATED, Point
from aos_gym._core.problems.prices import F, P
from aos_gym._core.problems.problem import Problem
from aos_gym._core.solvers.choice import can_price_all
from aos_gym._core.solvers.grid import Grid, why_not_listed
from aos_gym._core.solvers.objective import ALL_FORBIDDEN

TIE = 1e-9  # scores this close, relative to their size, differ only by rounding


def why_no_work_function(problem: Problem) -> str | None:
    """Why this problem cannot have the work function as its fallback, or None if it can."""
    reason = why_not_listed(problem, MAX_ENUMERATED)
    if reason is None and not can_price_all(problem):
        reason = (
            f"it has {problem.domain.size:,} actions, and max_cost_calls is "
            f"{problem.max_cost_calls:,}"
        )
    if reason is None:
        return None
    return f"the work function prices every action of the problem at each step, but {reason}"


class WorkFunction(Generic[P, F]):
    """Its memory is the work function less its least value, so no entry exceeds the diameter.

    Args:
        problem: the problem, which is checked only when this fallback is first used.
        table: from the oracle's form of a step's cost to the cost of every action.
        point_at: from an action's row in `codec.points` to the oracle's form of that action.
    """

    def __init__(
        self, problem: Problem, table: Callable[[F], ArrayLike], point_at: Callable[[int], P]
    ) -> None:
        self._grid, self._table, self._point_at = Grid(problem), table, point_at

    @cached_property
    def first_memory(self) -> np.ndarray | None:
        problem = self._grid.problem
        if reason := why_no_work_function(problem):
            raise ValueError(f"{reason}. Use fallback='minimizer', or your own controller")
        return self._grid.distances_from(problem.domain.codec.encode(problem.initial_action))

    def step(
        self,
        f: F,
        own: Trajectory[P, Point],
        memory: np.ndarray | None,
        spare: P,
        seen: Observation,
    ) -> Found[P]:
        assert memory is not None
        costs = np.asarray(self._table(f))
        if (least := costs.min()) == math.inf:
            raise ValueError(ALL_FORBIDDEN)
        # The farthest minimizer of w_t(x) + d(x, last) serves this step at x itself. Scoring only
        # such ways to end at x therefore gives the same action, and rules out forbidden ones.
        served = memory + (costs - least)
        moves = self._grid.distances_from(own.state)
        scores = served + moves
        tied = np.flatnonzero(scores <= scores.min() * (1 + TIE))
        farthest = int(tied[moves[tied].argmax()])
        work = self._grid.after_moving(served - served.min())
        return Found(self._point_at(farthest), memory=work)
