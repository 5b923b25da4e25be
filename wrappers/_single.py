"""The guards as wrappers of one environment."""

import dataclasses
import warnings
from typing import Any, Unpack

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.oracles.fallbacks import Controller
from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.masks import ActionMask, Masked
from aos_gym._core.problems.metrics import SwitchingCost
from aos_gym._core.problems.problem import HittingCost, Signal
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.support.arithmetic import Flag
from aos_gym._core.support.calls import settings_of
from aos_gym._core.support.infos import Info, ResetOptions, Transition
from aos_gym._core.support.values import snapshot
from aos_gym._guards.certificate import Certificate
from aos_gym._guards.guard import Guard, as_rule
from aos_gym._guards.returns.masks import flat_mask
from aos_gym._guards.task_guard import default_fallback
from aos_gym.rules import AOBD, AOS, Budget, Rule
from aos_gym.rules.budget import DEFAULT_ALLOWANCE, DEFAULT_SLACK
from aos_gym.rules.catalog import text_of
from aos_gym.wrappers._declare import Declaration, offered_mask, own_task
from aos_gym.wrappers._guarded_step import (
    Guarded,
    GuardOptions,
    as_controller,
    with_room_for_the_guard,
)
from aos_gym.wrappers._spec import RecordedWrapper


class CostOptions(GuardOptions, total=False):
    hitting_cost: HittingCost | None
    switching_cost: SwitchingCost | None
    initial_action: Action
    alpha: float | None
    max_cost_calls: int | None
    action_mask: bool | None


def _take(arguments: dict[str, Any], names: list[str]) -> dict[str, Any]:
    return {name: arguments.pop(name) for name in names if name in arguments}


class GuardWrapper(Guarded, RecordedWrapper):
    """Takes each action as a proposal, and plays what a switching rule decides.

    Args:
        env: one of ours, or any other whose costs you declare below.
        rule: one of `aos_gym.rules`, your own `Rule`, or a name such as "weights(rate=0.1)". A
            randomized rule gets its draw from the seed of `reset`.
        advice_filter: "smooth", "ftp" or "none".
        fallback: "minimizer", a plant's own rule, a controller `observation -> action`, an
            agent with `predict`, or the name of either as "module:callable", which is imported.
            The default is the minimizer, but see `BudgetWrapper`.
        solver: "auto", "cpsat", "enumerate", an `aos_gym.CpSat`, or your own.
        hitting_cost: `(observation, action) -> cost`, an `aos_gym.BatchedCost` or an
            `aos_gym.StructuredCost`. Without it, a controller as `fallback` gives the cost
            α·d(action, the controller's action).
        switching_cost: a metric: `aos_gym.L1(...)` and its like, or a function of two actions.
        initial_action: by default the action nearest to zero.
        alpha: the α of a trusted controller; by default 1.
        max_cost_calls: the most calls of `hitting_cost` in one step.
        action_mask: whether to forbid what `info["action_mask"]` or `action_masks()` rules out.
        reward: that of the "executed" action, or minus the cost of the "proposal".
        previous_action: which one our environments show: the "proposed" or the "executed".
        observe_guard: append the guard's mode and its lead over advice and fallback.
        query_every: one `step` plays this many steps, and sums their rewards and costs.
        hold: what is held between queries: the "proposal", or the guard's whole "decision".

    >>> from aos_gym.rules import Doubling
    >>> env = GuardWrapper(gym.make("aos_gym/Microgrid-v0", net_load=[3.9, 4.2]), Doubling())
    >>> observation, info = env.reset(seed=0)
    >>> env.step(np.ones(6))[4]["following"]
    'advice'
    """

    def __init__(
        self,
        env: gym.Env,
        rule: Rule | str,
        advice_filter: str = "smooth",
        fallback: str | Controller | None = None,
        solver: SolverChoice = "auto",
        **options: Unpack[CostOptions],
    ) -> None:
        if isinstance(env, gym.vector.VectorEnv):
            raise TypeError("for a vector environment, use the wrappers in aos_gym.wrappers.vector")
        gym.Wrapper.__init__(self, env)
        rule, remaining = as_rule(rule), dict[str, Any](options)
        costs = Declaration(**_take(remaining, [f.name for f in dataclasses.fields(Declaration)]))
        self._uses_masks = remaining.pop("action_mask", None)
        self._mask: ArrayLike | None = None  # for the coming step, as the task gave it
        self._task = None if costs else own_task(env)
        if fallback is None:
            fallback = default_fallback(self._task, rule)
        given = {"advice_filter": advice_filter, "fallback": fallback, "solver": solver}
        choices: dict[str, Any] = {**given, **self._configure(**remaining)}
        choices["fallback"] = as_controller(fallback, env.action_space, self._present_mask)

        if self._task is not None:
            problem = self._task.problem
        elif costs.hitting_cost is None and callable(choices["fallback"]):
            # The controller's action is then the signal, and so the minimizer.
            problem, self._trusted = costs.about_a_controller(env), choices.pop("fallback")
        else:
            problem = costs.problem(env)
        self._domain = problem.domain
        if self._uses_masks and (self._task is not None or not problem.domain.integer):
            raise ValueError("action_mask needs declared costs, and actions that are whole numbers")
        if self._task is not None:
            self._guard_the_task(self._task, rule, None, **choices)
        else:
            self._adopt(Guard(problem, rule, **choices))

        recorded = {**given, **options, **self._arguments_for(self.guard.engine.rule)}
        gym.utils.RecordConstructorArgs.__init__(self, _disable_deepcopy=True, **recorded)
        if self._observe_guard:
            self.observation_space = with_room_for_the_guard(env.observation_space)

    def _arguments_for(self, rule: Rule) -> dict[str, object]:
        """How the spec records the rule: as text if possible, since a spec may become JSON."""
        return {"rule": text_of(rule) or rule}

    def reset(
        self, *, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[Observation, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._note_mask(info)
        if self._uses_masks is None and offered_mask(self.env, info):
            self._uses_masks = False
            warnings.warn(
                "the task offers an action mask, and the guard may play actions that it rules out. "
                "Pass action_mask=True to use it, or action_mask=False to ignore it",
                stacklevel=2,
            )
        return self._restart(observation, seed), info

    def _note_mask(self, info: Info) -> None:
        if self._uses_masks:
            source = offered_mask(self.env, info)
            self._mask = snapshot(source()) if source else None

    def _present_mask(self) -> np.ndarray | None:
        return flat_mask(self._mask)

    def _masked(self, signal: Signal) -> Signal:
        if not self._uses_masks:
            return signal
        if self._mask is None:
            raise ValueError(
                "action_mask=True, but the task has neither info['action_mask'] nor action_masks()"
            )
        return Masked(signal, ActionMask(self._mask, self._domain))

    def step(self, action: Action) -> Transition:
        """Take `action` as a proposal, and play what the guard decides."""
        return self._query(action) if self._is_frugal else self._step(action)

    def certificate(self) -> Certificate:
        """What this episode has cost so far, and which bounds on that hold."""
        return self.guard.certificate()

    def _report(self, entries: Info, following: Flag, ended: Flag, info: Info) -> Info:
        entries["following"] = "advice" if following else "fallback"
        if ended:
            entries["certificate"] = self.certificate()
        elif self._uses_masks:
            self._note_mask(info)
        return entries

    def _extend(self, observation: Observation, extra: np.ndarray) -> np.ndarray:
        flat = np.asarray(gym.spaces.flatten(self.env.observation_space, observation))
        return np.concatenate([flat, extra], dtype=np.float32)


class _ForOneRule(GuardWrapper):
    """A subclass takes the settings of its rule, in place of the rule."""

    def _arguments_for(self, rule: Rule) -> dict[str, object]:
        return settings_of(rule)


class AOSWrapper(_ForOneRule):
    """Adaptive Online Switching: short for `GuardWrapper(env, AOS(delta, gamma), ...)`.

    At every step, the cost so far is at most 1 + δ + γ times that of the policy's proposals.

    >>> env = AOSWrapper(gym.make("aos_gym/Microgrid-v0", net_load=[3.9, 4.2]))
    >>> observation, info = env.reset(seed=0)
    >>> env.step(np.ones(6))[4]["executed_action"].tolist()
    [1, 1, 0, 0, 0, 0]
    """

    def __init__(
        self,
        env: gym.Env,
        delta: float = 0.1,
        gamma: float = 0.01,
        advice_filter: str = "smooth",
        fallback: str | Controller = "minimizer",
        solver: SolverChoice = "auto",
        **options: Unpack[CostOptions],
    ) -> None:
        super().__init__(env, AOS(delta, gamma), advice_filter, fallback, solver, **options)


class BudgetWrapper(_ForOneRule):
    """The budget guard: at most the fallback's cost + slack·Σ|its costs| + allowance.

    In a home, prices outside `price_range` add `unforeseen`: at most a battery at those prices.

    The fallback is by default "work_function" on the microgrid, "cycle_charging" on an island,
    "self_consumption" in a home, and "minimizer" elsewhere. `slack`, `allowance` and `max_credit`
    are as for `aos_gym.Budget`, and the other arguments as for `GuardWrapper`.
    """

    def __init__(
        self,
        env: gym.Env,
        slack: float = DEFAULT_SLACK,
        allowance: float = DEFAULT_ALLOWANCE,
        advice_filter: str = "smooth",
        fallback: str | Controller | None = None,
        solver: SolverChoice = "auto",
        *,
        max_credit: float | None = None,
        **options: Unpack[CostOptions],
    ) -> None:
        rule = Budget(slack, allowance, max_credit)
        super().__init__(env, rule, advice_filter, fallback, solver, **options)


class AOBDWrapper(_ForOneRule):
    """Adaptive Online Balanced Descent (Algorithm 3), for one continuous action and convex costs.

    It costs at most 1 + δ times the advice, and 1 + 3/δ + 2/δ² times the optimum, for 0 < δ ≤ 2.
    Costs are declared as for `GuardWrapper`; a controller as `fallback` only stands in for them.
    """

    def __init__(
        self,
        env: gym.Env,
        delta: float = 0.5,
        fallback: str | Controller = "minimizer",
        **options: Unpack[CostOptions],
    ) -> None:
        super().__init__(env, AOBD(delta), fallback=fallback, **options)
