"""An oracle answers a guard's questions about a problem.

A guard never looks inside a point or a state, and branches only through its oracle. So the same
guard code runs on any problem, on a plant with a battery, and on a whole batch of plants at once.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias, TypedDict

import numpy as np

from aos_gym._core.oracles.price_range import Span
from aos_gym._core.oracles.trajectory import Found, Trajectory
from aos_gym._core.problems.metrics import AnyChange, Weighted
from aos_gym._core.problems.prices import Actions, F, P, Prices, S
from aos_gym._core.problems.problem import CentredProblem, Problem, Signal, SumOverCoordinates
from aos_gym._core.problems.structured import StructuredCost
from aos_gym._core.support.arithmetic import Amount, Flag

Observation: TypeAlias = Any  # an observation of any task
MEASURABLE = 1024  # α is measured on domains with no more actions than this
# Stands for an unknown α; it is below every real value, so a running minimum keeps it.
UNMEASURED = -1.0


class Facts(TypedDict, total=False):
    """What the bounds need to know about the problem."""

    uniform_fleet: bool  # whether the generators differ in their fuel cost alone
    stateful: bool  # whether actions change the future
    priced: bool  # whether a step may earn


class Fallback(Protocol[P, F, S]):  # type: ignore[misc]
    """A method that chooses the fallback's action at each step."""

    @property
    def first_memory(self) -> np.ndarray | None:
        """The `memory` of the first step."""

    def step(
        self, f: F, own: Trajectory[P, S], memory: np.ndarray | None, spare: P, seen: Observation, /
    ) -> Found[P]:
        """The fallback's next action.

        `memory` is the `Found.memory` that it returned last, and `spare` is an action to play as a
        last resort.
        """


class Oracle(Actions[P], Protocol[P, F, S]):
    forbids: bool = True  # whether a hitting cost may be infinite
    priced: bool = False  # whether a step may earn, at prices that may leave their range
    # The budget guard's defaults, if this plant has its own.
    usual_slack: float | None = None
    usual_fallback: str | None = None
    steps_a_day: int = 1  # needed only where there are prices

    @property
    def usual_allowance(self) -> float | None:
        return None

    @abstractmethod
    def reveal(self, signal: Signal, /) -> F:
        """Check a signal, and turn it into the step's hitting cost."""

    @abstractmethod
    def first_trajectory(self) -> Trajectory[P, S]: ...

    @abstractmethod
    def advance(self, f: F, trajectory: Trajectory[P, S], point: P, /) -> Trajectory[P, S]:
        """The trajectory after one more step, with this action."""

    @abstractmethod
    def minimize(self, f: F, own: Trajectory[P, S], spare: P, /) -> Found[P]:
        """The action with the least hitting cost. `spare` is a last resort."""

    @abstractmethod
    def reserve(self, own: Trajectory[P, S], other: Trajectory[P, S], /) -> Amount:
        """The reserve R: the most that following `other` can cost `own`, beyond what it pays."""

    @abstractmethod
    def gap(self, a: Trajectory[P, S], b: Trajectory[P, S], /) -> Amount:
        """The larger of the reserves from a to b and from b to a."""

    @abstractmethod
    def track(self, f: F, own: Trajectory[P, S], target: Trajectory[P, S], spare: P, /) -> Found[P]:
        """The action with the least cost plus reserve to the target. The target's wins a tie."""

    @abstractmethod
    def follow(self, f: F, own: Trajectory[P, S], target: Trajectory[P, S], /) -> Trajectory[P, S]:
        """The plant's step when it follows a shadow, which has already taken this step."""

    def either(self, test: Flag, a: Trajectory[P, S], b: Trajectory[P, S], /) -> Trajectory[P, S]:
        """`where` for the actions and states of trajectories."""
        return a if test else b

    def alpha(self, f: F, /) -> Amount:
        """The largest α for which f is α-polyhedral, or `UNMEASURED`."""
        return UNMEASURED

    def outlying(self, f: F, /) -> Span | None:
        """The span of the present and known prices, if that leaves the stated range."""
        return None

    def reserve_within(
        self, span: Span, own: Trajectory[P, S], other: Trajectory[P, S], /
    ) -> Amount:
        """The reserve R, with the stated range of prices widened to cover this span."""
        return self.reserve(own, other)

    def battery_worth(self, span: Span | None, /) -> Amount:
        """The reserve to a full battery plus that to an empty one, at prices that cover `span`."""
        return 0.0

    def forbid_earning(self, rule_name: str) -> None:
        """Refuse any later prices that could make a cost negative, or that leave their range."""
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
        """Whatever a state holds beyond the last action, in a form that JSON can store."""
        return None

    def restored_state(self, stored: object, point: P, /) -> S:
        """Rebuild a state from the last action and from what `stored_state` returned."""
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

    def minimize(self, f: F, own: Trajectory[P, S], spare: P) -> Found[P]:
        return self.minimizer(f, own.point, spare)

    def reserve(self, own: Trajectory[P, S], other: Trajectory[P, S]) -> Amount:
        return self.distance(own.point, other.point)

    def gap(self, a: Trajectory[P, S], b: Trajectory[P, S]) -> Amount:
        return self.distance(a.point, b.point)

    def track(self, f: F, own: Trajectory[P, S], target: Trajectory[P, S], spare: P) -> Found[P]:
        """The filter `smooth`."""
        return self.filter(f, own.point, target.point, spare)

    def follow(self, f: F, own: Trajectory[P, S], target: Trajectory[P, S]) -> Trajectory[P, S]:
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
    """The usual kind of oracle, whose state is simply the last action's point."""

    def first_trajectory(self) -> Trajectory[P, P]:
        return Trajectory(self.start, self.start)

    def advance(self, f: F, trajectory: Trajectory[P, P], point: P) -> Trajectory[P, P]:
        hitting, switching = self.hitting(f, point), self.distance(point, trajectory.point)
        cost = hitting + switching
        return Trajectory(point, point, trajectory.total + cost, hitting, switching, cost)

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
