"""What a user declares about a task: its actions and its two costs."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from aos_gym._problems.domain import Action, Domain, Point
from aos_gym._problems.metrics import Metric, SwitchingCost, as_cost, as_metric
from aos_gym._problems.structured import StructuredCost, Terms, normal_form
from aos_gym._support import checks

Signal: TypeAlias = Any  # whatever reveals a step's hitting cost; on others' tasks, the observation
HittingCost: TypeAlias = Callable[[Signal, Action], Any]  # what it returns is checked


class Problem:
    """A smoothed online optimization problem.

    Args:
        domain: the actions.
        hitting_cost: f_t, as a function `(signal, action) -> cost` or a `StructuredCost`. The
            signal is whatever reveals the step's cost. Infinity forbids an action.
        switching_cost: the metric d, as a built-in norm or a function of two actions.
        initial_action: x_0; by default the action nearest to zero.
    """

    def __init__(
        self,
        domain: Domain,
        hitting_cost: HittingCost,
        switching_cost: SwitchingCost,
        initial_action: Action = None,
    ) -> None:
        if not isinstance(domain, Domain):
            raise TypeError(f"domain must be an aos_gym.Domain, got {domain!r}")
        if not callable(hitting_cost):
            raise TypeError(
                "hitting_cost must be a function (observation, action) -> cost or an "
                f"aos_gym.StructuredCost, got {hitting_cost!r}"
            )
        self.domain, self.hitting_cost = domain, hitting_cost
        self.switching_cost = as_metric(switching_cost, domain)
        if initial_action is None:
            start = domain.codec.nearest(np.zeros_like(domain.low))
        else:
            start = domain.codec.encode(initial_action, "initial_action")
        self.initial_action = domain.codec.decode(start)


class CentredProblem(Problem):
    """A problem whose signal is its minimizer, and whose costs are known to be α-polyhedral.

    If the switching cost is L1, the hitting cost must be a sum over coordinates, each concave on
    either side of the minimizer. Filters and the optimum then have exact solutions. For the
    optimum, the hitting cost must also price an array of actions, a row each.
    """

    def __init__(
        self,
        domain: Domain,
        hitting_cost: HittingCost,
        switching_cost: SwitchingCost,
        initial_action: Action = None,
        *,
        alpha: float,
    ) -> None:
        super().__init__(domain, hitting_cost, switching_cost, initial_action)
        self.alpha = checks.positive("alpha", alpha)


class DistanceToSignal:
    """The hitting cost α·d(action, signal) of straying from a trusted controller."""

    def __init__(self, metric: Metric, alpha: float) -> None:
        self.metric, self.alpha = metric, alpha

    def __call__(self, signal: Action, action: Action) -> float:
        return self.alpha * self.metric(action, signal)


class StepCost:
    """The hitting cost of one step, f_t, as a function of points."""

    def __init__(self, problem: Problem, signal: Signal) -> None:
        self.problem, self.signal = problem, signal
        self.terms: Terms | None = None
        if isinstance(problem.hitting_cost, StructuredCost):
            self.terms = normal_form(problem.hitting_cost, signal, len(problem.domain.low))
        self._known: dict[bytes, float] = {}
        self._table: np.ndarray | None = None

    def __call__(self, point: Point) -> float:
        key = point.tobytes()
        if key not in self._known:
            action = self.problem.domain.codec.decode(point)
            if self.terms is None:
                value = self.problem.hitting_cost(self.signal, action)
            else:
                value = float(self.terms(point))
            self._known[key] = as_cost(value, "hitting_cost", action)
        return self._known[key]

    def table(self) -> np.ndarray:
        """The cost of every point of a finite domain."""
        if self._table is None:
            points = self.problem.domain.codec.points
            if self.terms is None:
                self._table = np.array([self(point) for point in points])
            else:
                self._table = self.terms(points)
                self(points[self._table.argmin()])  # raises if the least cost is negative
        return self._table
