"""An oracle answers a guard's questions about a problem: prices, minimizers and α.

A guard never looks inside a point, and branches only through its oracle's `where`. So the same
guard code runs on any problem, on a fleet's bit masks, and on a whole batch of those at once.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np

from aos_gym._guards.ledger import Found, Shadows, Trail
from aos_gym._problems.metrics import AnyChange, Weighted
from aos_gym._problems.prices import F, P, Prices
from aos_gym._problems.problem import CentredProblem, Problem
from aos_gym._problems.structured import StructuredCost
from aos_gym._support.arithmetic import Amount

Observation: TypeAlias = Any
MEASURABLE = 1024  # α is measured on domains with no more actions than this


class Fallback(Protocol[P, F]):  # type: ignore[misc]
    """A trajectory to fall back on."""

    first_lead: np.ndarray | None

    def step(self, f: F, last: Shadows[P], proposal: P, seen: Observation, /) -> Found[P]: ...


class Oracle(Prices[P, F], Protocol[P, F]):
    forbids: bool = True  # whether a hitting cost may be infinite

    @abstractmethod
    def minimizer(self, f: F, previous: P, spare: P, /) -> Found[P]:
        """Minimize f. Ties may go to `previous`; `spare` is a last resort."""

    @abstractmethod
    def filter(self, f: F, anchor: P, proposal: P, spare: P, /) -> Found[P]:
        """Minimize f(x) + d(x, anchor) + d(x, proposal). The proposal wins a tie."""

    @abstractmethod
    def alpha(self, f: F, /) -> Amount:
        """The largest α for which f is α-polyhedral, or `UNMEASURED`."""

    def advance(self, f: F, trail: Trail[P], point: P) -> Trail[P]:
        """The trail after one more step, to this point."""
        hitting, switching = self.hitting(f, point), self.distance(point, trail.point)
        cost = hitting + switching
        return Trail(point, trail.total + cost, hitting, switching, cost)

    def own_fallbacks(self) -> Mapping[str, Fallback[P, F]]:
        """This kind of plant's own rules, by name."""
        return {}

    def facts(self) -> dict[str, object]:
        """What bounds need to know about the problem. It joins a certificate's settings."""
        return {"uniform_fleet": False}

    def identity(self) -> dict[str, object]:
        """All that must match for a saved state to mean the same. Functions cannot be compared."""
        problem, domain, metric = self.problem, self.problem.domain, self.problem.switching_cost
        return {
            "low": domain.low,
            "high": domain.high,
            "metric": type(metric).__name__,
            "weights": metric.weights if isinstance(metric, Weighted) else None,
            "charge": metric.charge if isinstance(metric, AnyChange) else None,
            "dtype": "integer" if domain.integer else domain.dtype.name,
            "alpha": problem.alpha if isinstance(problem, CentredProblem) else None,
            "cost_numbers": _numbers_in(problem),
        }


def _numbers_in(problem: Problem) -> object:
    """The fixed numbers of a structured cost, or of one of our own functions."""
    cost = problem.hitting_cost
    if isinstance(cost, StructuredCost):
        return [
            {
                name: None if callable(value) else np.asarray(value, float)
                for name, value in vars(term).items()
            }
            | {"term": type(term).__name__}
            for term in cost.terms
        ]
    return cost.args if isinstance(problem, CentredProblem) and isinstance(cost, partial) else None


def measure_alpha(costs: np.ndarray, distances_from: Callable[[int], np.ndarray]) -> float:
    """α from the cost of every action: the least slope on leaving the minimizer."""
    best = int(costs.argmin())
    distances = distances_from(best)
    away = distances > 0
    return float(((costs[away] - costs[best]) / distances[away]).min(initial=np.inf))
