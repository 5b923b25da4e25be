"""Bound a mixed-integer program with HiGHS, in any unit of money and without its output."""

import contextlib
import ctypes
import functools
import os
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# HiGHS's tolerances are absolute, near 1e-7. Costs are scaled to make a known plan cost this much.
KNOWN_COST = 1e6
LARGEST_COST = 1e12  # a dearer variable is made this cheap, which keeps the bound true
BRANCHED_VARIABLES = 20_000  # beyond this, callers ask only for the linear relaxation
MOST_WORK = 30_000  # the limit on nodes times steps in `solve_program`
# The search for good solutions takes nine tenths of a root node's time, and hardly moves its bound.
NO_SEARCH = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
_ONE_AT_A_TIME = threading.Lock()

if TYPE_CHECKING:  # SciPy is loaded only when it is needed
    from scipy.optimize import Bounds, LinearConstraint
    from scipy.sparse import spmatrix


class Variable(NamedTuple):
    """A variable with a non-negative value at each step.

    Each field is one number, or one a step.
    """

    cost: ArrayLike
    limit: ArrayLike
    whole: ArrayLike = False


class Sum(NamedTuple):
    """A constraint for each step: a matrix for each of some variables, and the limits."""

    terms: dict[str, "spmatrix"]
    low: ArrayLike
    high: ArrayLike


class Bounded(NamedTuple):
    values: np.ndarray | None  # the variables' values in the best solution found
    lower: float


def bound_program(
    costs: np.ndarray,
    known_cost: float,
    integrality: np.ndarray,
    constraints: "LinearConstraint",
    bounds: "Bounds",
    only_bound: bool = False,
) -> Bounded:
    """Solve the root node. The limit counts nodes, not seconds, so every run agrees.

    `known_cost` is the cost of any feasible solution, and sets the scale.
    """
    from scipy.optimize import milp

    if known_cost == 0:
        return Bounded(None, 0.0)
    # Dropping the last bits gives HiGHS the same program whatever the unit was.
    fractions, exponents = np.frexp(np.minimum(costs / known_cost * KNOWN_COST, LARGEST_COST))
    scaled = np.ldexp((fractions * 2**36).round(), exponents - 36)
    options, result = {"node_limit": 1, "mip_rel_gap": 0.005}, None
    solve = functools.partial(
        milp, scaled, integrality=integrality, constraints=constraints, bounds=bounds
    )
    with without_debugging_lines():
        if only_bound:  # SciPy passes these on with a warning, if its HiGHS has them
            with contextlib.suppress(AttributeError), warnings.catch_warnings(action="ignore"):
                result = solve(options=options | NO_SEARCH)
        result = result or solve(options=options)
    lower = result.mip_dual_bound if integrality.any() else result.fun
    return Bounded(result.x, max(float(lower or 0.0), 0.0) / KNOWN_COST * known_cost)


def solve_program(
    variables: dict[str, Variable], sums: list[Sum]
) -> tuple[dict[str, np.ndarray], float]:
    """The best solution found, and a lower bound."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    matrix = sparse.bmat([[each.terms.get(name) for name in variables] for each in sums])
    steps = matrix.shape[1] // len(variables)

    def joined(parts: Iterable[ArrayLike]) -> np.ndarray:
        return np.concatenate([np.broadcast_to(part, steps) for part in parts])

    costs, limits, integrality = map(joined, zip(*variables.values(), strict=True))
    lows, highs = joined(each.low for each in sums), joined(each.high for each in sums)
    with without_debugging_lines():
        result = milp(
            costs,
            integrality=integrality,
            bounds=Bounds(0, limits),
            constraints=LinearConstraint(matrix, lows, highs),
            options={"mip_rel_gap": 1e-9, "node_limit": max(MOST_WORK // steps, 1)},
        )
    if result.x is None:
        raise ValueError(f"HiGHS found no optimum: {result.message}")
    solution = dict(zip(variables, result.x.reshape(-1, steps), strict=True))
    return solution, float(result.mip_dual_bound if integrality.any() else result.fun)


@contextlib.contextmanager
def without_debugging_lines() -> Iterator[None]:
    """Drop the debugging lines that HiGHS prints from C, whatever its options say.

    All other output is passed on afterwards.
    """
    with _ONE_AT_A_TIME, tempfile.TemporaryFile() as caught:
        try:
            real = os.dup(1)
        except OSError:  # there is no standard output to keep clean
            yield
            return
        os.dup2(caught.fileno(), 1)
        try:
            yield
        finally:
            ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
            os.dup2(real, 1)
            caught.seek(0)
            with open(real, "wb") as output:
                output.writelines(line for line in caught if not line.startswith(b"Highs"))
