"""What a user declares about a task: its actions and its two costs."""

import math
from collections.abc import Callable
from functools import partial, reduce
from operator import add
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.problems.domain import FEW, Action, Domain, Point
from aos_gym._core.problems.metrics import Metric, SwitchingCost, as_metric
from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount, Arrays, Scalars

Signal: TypeAlias = Any  # whatever reveals a step's hitting cost; on others' tasks, the observation
HittingCost: TypeAlias = Callable[[Signal, Action], ArrayLike]

# Outside its two searches, a step prices the proposal, a controller's action, and the last advice,
# fallback and executed action; with a mask, also the allowed actions nearest to two of those.
RESERVED_CALLS = 7


class Problem:
    """A smoothed online optimization problem.

    Args:
        domain: the actions.
        hitting_cost: f_t, as a function `(signal, action) -> cost`, a `BatchedCost` or a
            `StructuredCost`. The signal is whatever reveals the step's cost. Infinity forbids an
            action.
        switching_cost: the metric d, as a built-in norm or a function of two actions.
        initial_action: x_0; by default the action nearest to zero.
        max_cost_calls: the most calls of a hitting-cost function that a guard makes in one step.
    """

    def __init__(
        self,
        domain: Domain,
        hitting_cost: HittingCost,
        switching_cost: SwitchingCost,
        initial_action: Action = None,
        *,
        max_cost_calls: int | None = None,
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
        self.max_cost_calls = math.inf
        if max_cost_calls is not None:
            least = int(min(domain.size, RESERVED_CALLS + 4))
            self.max_cost_calls = checks.whole("max_cost_calls", max_cost_calls, least)


def switching_everything(problem: Problem) -> float | None:
    """The cost of a move from the lowest action to the highest. None on an open domain."""
    low, high = problem.domain.low, problem.domain.high
    return problem.switching_cost.distance(low, high) if np.isfinite(high - low).all() else None


class StatefulProblem:
    """A plant whose costs depend on a state that its actions change. It brings its own oracle."""

    @property
    def domain(self) -> Domain:
        raise NotImplementedError


AnyProblem: TypeAlias = Problem | StatefulProblem


class CentredCost:
    """A hitting cost of our own, whose signal is its minimizer."""

    convex = False  # whether the cost is known to be convex

    def on_points(self, points: np.ndarray, centre: Point) -> np.ndarray:
        """The cost of each row of points."""
        raise NotImplementedError

    def __call__(self, signal: Action, action: Action) -> Amount:
        raise NotImplementedError

    def at(self, point: Point, centre: Point) -> float:
        raise NotImplementedError

    def along(self, x: float, centre: float, weight: float) -> float:
        """Under L1, the share of one coordinate. It is concave on either side of the centre."""
        raise NotImplementedError


class CentredProblem(Problem):
    """A problem whose hitting cost is a `CentredCost`, and is known to be α-polyhedral.

    Under L1, its filters and its optimum are computed exactly.
    """

    hitting_cost: CentredCost

    def __init__(
        self,
        domain: Domain,
        hitting_cost: CentredCost,
        switching_cost: SwitchingCost,
        initial_action: Action = None,
        *,
        alpha: float,
    ) -> None:
        super().__init__(domain, hitting_cost, switching_cost, initial_action)
        self.alpha = checks.positive("alpha", alpha)


class DistanceToSignal(CentredCost):
    """The hitting cost α·d(action, signal) of straying from a trusted controller."""

    def __init__(self, domain: Domain, metric: Metric, alpha: float) -> None:
        self.codec, self.metric, self.alpha = domain.codec, metric, alpha

    def on_points(self, points: np.ndarray, centre: Point) -> np.ndarray:
        return self.alpha * self.metric.between(points, centre)

    def at(self, point: Point, centre: Point) -> float:
        return self.alpha * self.metric.distance(point, centre)

    def along(self, x: float, centre: float, weight: float) -> float:
        return self.alpha * (weight * abs(x - centre))

    def __call__(self, signal: Action, action: Action) -> float:
        return self.at(self.codec.encode(action), self.codec.encode(signal))


class SumOverCoordinates(CentredCost):
    """`floor` + Σ each(*numbers, arithmetic, the signal's coordinate, the action's)."""

    def __init__(
        self, each: Callable[..., Any], *numbers: float, floor: float = 0.0, convex: bool = False
    ) -> None:
        self.numbers, self.floor, self.convex = numbers, floor, convex
        self._of_arrays: Callable[[np.ndarray, np.ndarray], np.ndarray]
        self._each: Callable[[float, float], float]
        self._of_arrays = partial(each, *numbers, Arrays)
        self._each = partial(each, *numbers, Scalars)

    def on_points(self, points: np.ndarray, centre: Point) -> np.ndarray:
        return self.floor + self._of_arrays(centre, points).sum(axis=-1)

    def at(self, point: Point, centre: Point) -> float:
        if len(point) > FEW:
            return float(self.on_points(point, centre))
        return self.floor + reduce(add, map(self._each, centre.tolist(), point.tolist()))

    def along(self, x: float, centre: float, weight: float) -> float:
        return self._each(centre, x)

    def __call__(self, signal: Action, action: Action) -> np.ndarray:
        return self.on_points(np.asarray(action, np.float64), np.asarray(signal, np.float64))


class BatchedCost:
    """A hitting cost that prices a whole array of actions in one call.

    `function(observation, actions)` gets the actions stacked along a first axis, and returns a cost
    for each. For a `Dict` or `Tuple` space, it gets a dict or tuple of such stacks.

    >>> cost = BatchedCost(lambda demand, actions: abs(actions - demand).sum(axis=1))
    >>> cost.function(4, np.array([[1, 2], [4, 4]])).tolist()
    [5, 0]
    """

    def __init__(self, function: Callable[[Signal, Action], ArrayLike]) -> None:
        if not callable(function):
            raise TypeError(
                f"BatchedCost takes a function (observation, actions), got {function!r}"
            )
        self.function = function

    def __call__(self, observation: Signal, action: Action) -> float:
        """The cost of one action."""
        return np.asarray(self.function(observation, _as_a_stack(action)), float).item()


def _as_a_stack(action: Action) -> Action:
    if isinstance(action, dict):
        return {key: _as_a_stack(part) for key, part in action.items()}
    return tuple(map(_as_a_stack, action)) if isinstance(action, tuple) else np.array([action])
