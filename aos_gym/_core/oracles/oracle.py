"""An oracle answers a guard's questions about a problem.

A guard never looks inside a point or a state, and branches only through its oracle. So the same
guard code runs on any problem, on a plant with a battery, and on a whole batch of plants at once.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np

from aos_gym._core.oracles.price_range import Span
from aos_gym._core.problems.metrics import AnyChange, Weighted
from aos_gym._core.problems.prices import Actions, F, P, Prices, S
from aos_gym._core.problems.problem import CentredProblem, Problem, Signal, SumOverCoordinates
from aos_gym._core.problems.structured import StructuredCost
from aos_gym._core.support.arithmetic import Amount, Flag
from aos_gym._guards.ledger import UNMEASURED, Found, Shadows, Trail
from aos_gym._guards.settings import Facts

Observation: TypeAlias = Any  # of any task
MEASURABLE = 1024  # α is measured on domains with no more actions than this


class Fallback(Protocol[P, F, S]):  # type: ignore[misc]
    """A trajectory to fall back on."""

    first_lead: np.ndarray | None

    def step(self, f: F, last: Shadows[P, S], proposal: P, seen: Observation, /) -> Found[P]: ...


class Oracle(Actions[P], Protocol[P, F, S]):
    forbids: bool = True  # whether a hitting cost may be infinite
    priced: bool = False  # whether a step may earn, at prices that may leave their range
    # Of the budget guard, if this plant has its own.
    usual_slack: float | None = None
    usual_fallback: str | None = None
    steps_a_day: int = 1  # where it is priced

    @property
    def usual_allowance(self) -> float | None:
        return None

    @abstractmethod
    def reveal(self, signal: Signal, /) -> F:
        """Check a signal, and turn it into the step's hitting cost."""

    @abstractmethod
    def first_trail(self) -> Trail[P, S]: ...

    @abstractmethod
    def advance(self, f: F, trail: Trail[P, S], point: P, /) -> Trail[P, S]:
        """The trail after one more step, with this action."""

    @abstractmethod
    def minimize(self, f: F, own: Trail[P, S], spare: P, /) -> Found[P]:
        """The action with the least hitting cost. `spare` is a last resort."""

    @abstractmethod
    def reserve(self, own: Trail[P, S], other: Trail[P, S], /) -> Amount:
        """R: the most that it can cost, beyond what the other pays, to follow it from here on."""

    @abstractmethod
    def gap(self, a: Trail[P, S], b: Trail[P, S], /) -> Amount:
        """The larger of the two reserves between them."""

    @abstractmethod
    def track(self, f: F, own: Trail[P, S], target: Trail[P, S], spare: P, /) -> Found[P]:
        """The action with the least cost plus reserve to the target, whose own wins a tie."""

    @abstractmethod
    def follow(self, f: F, own: Trail[P, S], target: Trail[P, S], /) -> Trail[P, S]:
        """The real plant's step after a shadow that has taken its own."""

    def either(self, test: Flag, a: Trail[P, S], b: Trail[P, S], /) -> Trail[P, S]:
        """`where` for the actions and states of trails."""
        return a if test else b

    def alpha(self, f: F, /) -> Amount:
        """The largest α for which f is α-polyhedral, or `UNMEASURED`."""
        return UNMEASURED

    def outlying(self, f: F, /) -> Span | None:
        """The span of the present and known prices, if that leaves the stated range."""
        return None

    def reserve_within(self, span: Span, own: Trail[P, S], other: Trail[P, S], /) -> Amount:
        """R, with the stated range widened to cover this span."""
        return self.reserve(own, other)

    def battery_worth(self, span: Span | None, /) -> Amount:
        """The reserves to a full battery and back, with the range widened to cover any span."""
        return 0.0

    def forbid_earning(self) -> None:
        """From now on, refuse what could make a cost negative, or what was not foreseen."""
        return None

    def own_fallbacks(self) -> Mapping[str, Fallback[P, F, S]]:
        """This kind of plant's own rules, by name."""
        return {}

    def facts(self) -> Facts:
        return {"uniform_fleet": False}

    @abstractmethod
    def identity(self) -> dict[str, object]:
        """All that must match for a saved state to mean the same. Functions cannot be compared."""

    def stored_state(self, state: S, /) -> object:
        """For JSON, whatever a state holds beyond the last action."""
        return None

    def restored_state(self, stored: object, point: P, /) -> S:
        """From `stored_state`, by way of JSON, and the last action."""
        raise TypeError("the state of a batch cannot be restored")


class DistanceOracle(Prices[P, F], Oracle[P, F, S], Protocol[P, F, S]):
    """For a smoothed problem: only the last action matters, and the reserve is the distance."""

    problem: Problem

    @abstractmethod
    def minimizer(self, f: F, previous: P, spare: P, /) -> Found[P]:
        """Minimize f. Ties may go to `previous`."""

    @abstractmethod
    def filter(self, f: F, anchor: P, proposal: P, spare: P, /) -> Found[P]:
        """Minimize f(x) + d(x, anchor) + d(x, proposal). The proposal wins a tie."""

    def minimize(self, f: F, own: Trail[P, S], spare: P) -> Found[P]:
        return self.minimizer(f, own.point, spare)

    def reserve(self, own: Trail[P, S], other: Trail[P, S]) -> Amount:
        return self.distance(own.point, other.point)

    def gap(self, a: Trail[P, S], b: Trail[P, S]) -> Amount:
        return self.distance(a.point, b.point)

    def track(self, f: F, own: Trail[P, S], target: Trail[P, S], spare: P) -> Found[P]:
        """The filter `smooth`."""
        return self.filter(f, own.point, target.point, spare)

    def follow(self, f: F, own: Trail[P, S], target: Trail[P, S]) -> Trail[P, S]:
        """As in the paper, the plant plays the shadow's own action."""
        return self.advance(f, own, target.point)

    def identity(self) -> dict[str, object]:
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


class MetricOracle(DistanceOracle[P, F, P], Protocol[P, F]):
    """The usual kind, whose state is simply the last action's point."""

    def first_trail(self) -> Trail[P, P]:
        return Trail(self.start, self.start)

    def advance(self, f: F, trail: Trail[P, P], point: P) -> Trail[P, P]:
        hitting, switching = self.hitting(f, point), self.distance(point, trail.point)
        cost = hitting + switching
        return Trail(point, point, trail.total + cost, hitting, switching, cost)

    def restored_state(self, stored: object, point: P) -> P:
        return point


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
    return cost.numbers if isinstance(cost, SumOverCoordinates) else None


def measure_alpha(costs: np.ndarray, distances_from: Callable[[int], np.ndarray]) -> float:
    """α from the cost of every action: the least slope on leaving the minimizer."""
    best = int(costs.argmin())
    distances = distances_from(best)
    away = distances > 0
    return float(((costs[away] - costs[best]) / distances[away]).min(initial=np.inf))
