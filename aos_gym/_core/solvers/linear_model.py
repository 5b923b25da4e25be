"""A mixed-integer linear program that is built piece by piece, and solved by HiGHS."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.solvers.highs import NO_SEARCH, Bounded, without_debugging_lines

RELATIVE_GAP = 1e-7  # the search ends when its best solution is this close to its bound
# HiGHS's tolerances are absolute. So costs are scaled to make the smallest about 1, unless the
# largest would then exceed this.
LARGEST_COST = 1e7
TOLERANCES = {
    "mip_rel_gap": RELATIVE_GAP,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-8,
}
# Limits count nodes and variables, never seconds, so that every run agrees. A search gets this many
# nodes over the square of its whole variables, since a large search gains little after its root.
WORK, MOST_NODES = 20_000_000, 20_000
MOST_SEARCHED = 5_000  # with more whole variables, HiGHS's slowest heuristics are left out
MOST_BRANCHED = 50_000  # with more, only the linear relaxation is solved
OPTIMAL, INFEASIBLE, UNBOUNDED = 0, 2, 3  # among the statuses of SciPy's `milp`


class Model:
    """Minimizes `constant` plus the variables' costs."""

    def __init__(self) -> None:
        self.constant = 0.0
        self._variables: list[np.ndarray] = []  # blocks of four rows: cost, low, high and whole
        self._entries: list[np.ndarray] = []  # blocks of three rows: coefficient, row and column
        self._limits: list[np.ndarray] = []  # blocks of two rows: low and high
        self._width = self._height = 0

    def add_variables(
        self, costs: ArrayLike, low: ArrayLike, high: ArrayLike, whole: ArrayLike = False
    ) -> np.ndarray:
        """Add a variable for each cost, and return their columns."""
        block = np.empty((4, np.size(costs)))
        block[0], block[1], block[2], block[3] = costs, low, high, whole
        self._variables.append(block)
        self._width += block.shape[1]
        return np.arange(self._width - block.shape[1], self._width)

    def add_rows(
        self,
        parts: Sequence[tuple[ArrayLike, np.ndarray]],
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
    ) -> None:
        """Add constraints low ≤ Σ coefficients·variables ≤ high.

        Each part is (coefficients, columns). Together the first part's two arrays broadcast to a
        matrix with a row for each constraint, and the other parts broadcast to as many rows.
        """
        count = np.broadcast(*parts[0]).shape[0]
        if not count:
            return
        rows = self._height + np.arange(count)[:, None]
        for coefficients, columns in parts:
            block = np.empty((3, *np.broadcast(coefficients, rows, columns).shape))
            block[0], block[1], block[2] = coefficients, rows, columns
            self._entries.append(block.reshape(3, -1))
        limits = np.empty((2, count))
        limits[0], limits[1] = low, high
        self._limits.append(limits)
        self._height += count

    def solve(self, branch: bool) -> Bounded:
        """The best solution found and a lower bound, which is infinite if there is no solution.

        Without `branch`, whole variables may take any value.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csc_array

        costs, low, high, whole = np.hstack(self._variables)
        whole = whole * (branch and whole.sum() <= MOST_BRANCHED)
        unit = _unit_of(costs)
        entries = np.hstack([np.empty((3, 0)), *self._entries])
        entries = entries[:, entries[0] != 0]
        # One more variable holds the constant, so that the gap is relative to the whole cost.
        shape, constant = (self._height, self._width + 1), self.constant / unit
        matrix = csc_array((entries[0], tuple(entries[1:].astype(np.int32))), shape)
        # SciPy warns that it passes on the options that it does not know itself.
        with without_debugging_lines(), warnings.catch_warnings(action="ignore"):
            result = milp(
                np.append(costs / unit, 1.0),
                integrality=np.append(whole, 0),
                bounds=Bounds(np.append(low, constant), np.append(high, constant)),
                constraints=LinearConstraint(matrix, *np.hstack([np.empty((2, 0)), *self._limits])),
                options=_options(int(whole.sum())),
            )
        if result.status == UNBOUNDED:
            raise ValueError(
                "hitting_cost falls without limit on this domain, but a cost must not be negative"
            )
        if result.status == INFEASIBLE:
            return Bounded(None, math.inf)
        if whole.any():
            lower = result.mip_dual_bound
        else:
            lower = result.fun if result.status == OPTIMAL else None
        values = None if result.x is None else result.x[:-1]
        return Bounded(values, max(float(lower or 0.0) * unit, 0.0))


def _options(whole_variables: int) -> dict[str, float]:
    nodes = min(1 + WORK // max(whole_variables, 1) ** 2, MOST_NODES)
    return {
        **TOLERANCES,
        "node_limit": nodes,
        **(NO_SEARCH if whole_variables > MOST_SEARCHED else {}),
    }


def _unit_of(costs: np.ndarray) -> float:
    """The power of two to divide the costs by."""
    sizes = np.abs(costs[costs != 0])
    if not len(sizes):
        return 1.0
    return 2.0 ** math.floor(math.log2(max(sizes.min(), sizes.max() / LARGEST_COST)))
