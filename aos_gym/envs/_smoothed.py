"""Any sequence of hitting costs as an environment."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from aos_gym._core.oracles.oracle import MEASURABLE
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.metrics import L1, SwitchingCost
from aos_gym._core.problems.problem import Problem, Signal
from aos_gym._core.problems.spaces import domain_of
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.support import checks
from aos_gym.envs._profile import Benchmark, Guards, Inputs, Profile
from aos_gym.envs._single import TaskEnv
from aos_gym.envs.problem.env import PROFILE, ProblemEnv
from aos_gym.envs.problem.series import SignalSeries
from aos_gym.envs.problem.small import SmallTask
from aos_gym.envs.problem.task import Settings


@dataclass(frozen=True, eq=False)
class _CostSettings(Settings):
    """Its `signals` are the features that a policy is shown."""

    costs: Sequence[Signal] = ()


class _CostSeries(SignalSeries):
    """One episode, whose signals are the hitting costs themselves."""

    def __init__(self, features: np.ndarray, costs: Sequence[Signal]) -> None:
        super().__init__(features, episode_steps=None, lookahead=0)
        self._costs, self.forecast = costs, None

    def signals(self, places: np.ndarray) -> list[Signal]:
        return [self._costs[place] for place in places]


class _OwnCosts(SmallTask):
    settings: _CostSettings

    def _series(self) -> SignalSeries:
        return _CostSeries(np.asarray(self.settings.signals), self.settings.costs)

    def demand(self, episode: int) -> np.ndarray:
        """The minimizers, where they are cheap to find."""
        if self.problem.domain.size > MEASURABLE:
            return np.empty(0)
        best = [StepCost(self.problem, cost).table().argmin() for cost in self.signals(episode)]
        return self.problem.domain.codec.points[best, 0]


class SmoothedEnv(ProblemEnv):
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

    make_task = _OwnCosts
    profile = Profile(
        Inputs(splits=False),
        Guards(PROFILE.guards.fallbacks),
        benchmark=Benchmark(left_out=PROFILE.benchmark.left_out),
    )

    def __init__(
        self,
        hitting_costs: Iterable[Any] | None = None,
        action_space: spaces.Space | None = None,
        switching_cost: SwitchingCost | None = None,
        initial_action: Action = None,
        features: ArrayLike | None = None,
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
            table = _checked_table(costs)
            action_space = spaces.Discrete(table.shape[1]) if action_space is None else action_space
            if not isinstance(action_space, spaces.Discrete) or action_space.n != table.shape[1]:
                raise ValueError(f"a table of {table.shape[1]} columns does not fit {action_space}")
            costs = [dict(enumerate(row, int(action_space.start))).__getitem__ for row in table]
            shown = np.where(np.isinf(table), -1, table)
        if features is not None:
            shown = checks.finite("features", features)
            if shown.ndim not in (1, 2) or len(shown) != len(costs):
                raise ValueError(f"features has shape {shown.shape} for {len(costs)} steps")
        metric = L1() if switching_cost is None else switching_cost
        problem = Problem(domain_of(action_space), _apply, metric, initial_action)
        settings = _CostSettings(problem, shown, action_space=action_space, costs=costs)
        TaskEnv.__init__(self, _OwnCosts(settings), render_mode)


def _checked_table(rows: list[ArrayLike]) -> np.ndarray:
    table = checks.numbers("hitting_costs", rows)
    if table.ndim != 2 or not (table >= 0).all():
        raise ValueError("hitting_costs must be a table [step, action], none negative or NaN")
    if len(blocked := np.flatnonzero(np.isinf(table).all(axis=1))):
        raise ValueError(f"every action is forbidden at step {blocked[0]}")
    return table


def _apply(cost: Callable[[Action], float], action: Action) -> float:
    return cost(action)
