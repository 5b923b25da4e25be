"""Any sequence of hitting costs as an environment."""

from typing import Any

import numpy as np
from gymnasium import spaces

from aos_gym import _checks
from aos_gym._metrics import L1
from aos_gym._problem import Problem, StepCost
from aos_gym._spaces import domain_of
from aos_gym.envs._base import SequenceEnv


class SmoothedEnv(SequenceEnv):
    """One episode of your own costs.

    Actions: `action_space`; for a table, by default `Discrete` over its columns.
    Observations: the step's row of `features`, and the previous action.
    Rewards: minus the hitting and switching cost; minus infinity for a forbidden action.
    End: truncated after the last cost.

    Args:
        hitting_costs: a table [step, action], or a function `action -> cost` for each step.
            By default, a small random table.
        action_space: needed with functions.
        switching_cost: a metric; by default `L1(1)`.
        initial_action: by default the action nearest to zero.
        features: what the policy sees, [step, feature]. By default the table's row, with −1
            where an action is forbidden; with functions, the share of the episode gone by.
    """

    def __init__(
        self,
        hitting_costs: Any = None,
        action_space: spaces.Space | None = None,
        switching_cost: Any = None,
        initial_action: Any = None,
        features: Any = None,
        render_mode: str | None = None,
    ) -> None:
        if hitting_costs is None:
            hitting_costs = np.random.default_rng(0).exponential(size=(12, 4)).repeat(4, axis=0)
        if not np.iterable(hitting_costs) or not (costs := list(hitting_costs)):
            raise ValueError("hitting_costs must be a table, or a list of functions, one a step")
        if all(map(callable, costs)):
            if action_space is None:
                raise ValueError("with functions as hitting_costs, also pass an action_space")
            shown = np.arange(len(costs))[:, None] / len(costs)
        else:
            table = _checks.numbers("hitting_costs", costs)
            if table.ndim != 2 or not (table >= 0).all():
                raise ValueError(
                    "hitting_costs must be a table [step, action], none negative or NaN"
                )
            if len(blocked := np.flatnonzero(np.isinf(table).all(axis=1))):
                raise ValueError(f"every action is forbidden at step {blocked[0]}")
            action_space = spaces.Discrete(table.shape[1]) if action_space is None else action_space
            if not isinstance(action_space, spaces.Discrete) or action_space.n != table.shape[1]:
                raise ValueError(f"a table of {table.shape[1]} columns does not fit {action_space}")
            costs = [dict(enumerate(row, int(action_space.start))).__getitem__ for row in table]
            shown = np.where(np.isinf(table), -1, table)
        if features is not None:
            shown = _checks.finite("features", features)
            if shown.ndim not in (1, 2) or len(shown) != len(costs):
                raise ValueError(f"features has shape {shown.shape} for {len(costs)} steps")
        self.action_space, metric = action_space, L1() if switching_cost is None else switching_cost
        problem = Problem(domain_of(action_space), _apply, metric, initial_action)
        super().__init__(problem, [costs], shown.reshape(1, len(costs), -1), render_mode)

    def _demand(self) -> np.ndarray:
        if self.problem.domain.size > 1024:
            return np.empty(0)
        best = [StepCost(self.problem, cost).table().argmin() for cost in self._signals[0]]
        return self.problem.domain._points[best, 0]


def _apply(cost: Any, action: Any) -> float:
    return cost(action)
