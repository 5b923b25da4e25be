"""Oracles answer a guard's questions about a problem: prices, distances and minimizers.

A guard never looks inside a point, and branches only through its oracle's `where`. So the same
guard code runs on any problem, on a fleet's bit masks, and on a whole batch of those at once.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from aos_gym import _checks

UNMEASURED = -1.0  # in place of α; below every real value, so that a running minimum keeps it
TINY = 256  # "auto" enumerates a filter problem with no more actions than this
MEASURABLE = 1024  # α is measured on domains with no more actions than this

Found = tuple[Any, Any, Any]  # a point, the solver error ε, and whether the solver failed


class Oracle(Protocol):
    start: Any
    where: Callable[[Any, Any, Any], Any]
    maximum: Callable[[Any, Any], Any]
    minimum: Callable[[Any, Any], Any]

    def encode(self, action: Any, name: str = "action") -> Any:
        """Check an action and turn it into a point."""

    def decode(self, point: Any, /) -> Any:
        """Turn a point into an action."""

    def distance(self, a: Any, b: Any, /) -> Any:
        """The switching cost."""

    def reveal(self, signal: Any, /) -> Any:
        """This step's hitting cost, `f`, in the form that the methods below take."""

    def hitting(self, f: Any, point: Any, /) -> Any:
        """f(point)."""

    def minimizer(self, f: Any, previous: Any, spare: Any, /) -> Found:
        """Minimize f. Ties may go to `previous`; `spare` is a last resort."""

    def filter(self, f: Any, anchor: Any, proposal: Any, spare: Any, /) -> Found:
        """Minimize f(x) + d(x, anchor) + d(x, proposal). The proposal wins a tie."""

    def alpha(self, f: Any, /) -> Any:
        """The largest α for which f is α-polyhedral, or `UNMEASURED`."""


class Scalar:
    """The arithmetic of one trajectory, on plain numbers."""

    where: Callable[[Any, Any, Any], Any] = staticmethod(lambda test, a, b: a if test else b)
    maximum: Callable[[Any, Any], Any] = staticmethod(lambda a, b: a if a > b else b)
    minimum: Callable[[Any, Any], Any] = staticmethod(lambda a, b: a if a < b else b)


def check_solver(solver: Any) -> None:
    if isinstance(solver, str):
        _checks.choice("solver", solver, ("auto", "cpsat", "enumerate"))
    elif isinstance(solver, type) or not callable(getattr(solver, "minimize", None)):
        raise TypeError(
            "solver must be 'auto', 'cpsat', 'enumerate', or an object with a method "
            f"minimize(objective) -> aos_gym.Solution; got {solver!r}"
        )


def measure_alpha(costs: np.ndarray, distances_from: Callable[[int], np.ndarray]) -> float:
    """α from the cost of every action: the least slope on leaving the minimizer."""
    best = int(costs.argmin())
    distances = distances_from(best)
    away = distances > 0
    return float(((costs[away] - costs[best]) / distances[away]).min(initial=np.inf))
