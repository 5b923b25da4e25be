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
from aos_gym._core.support.infos import Info, ResetOptions, Transition, add_entries
from aos_gym._core.support.values import snapshot
from aos_gym._guards.aobd import AOBD
from aos_gym._guards.certificate import Certificate
from aos_gym._guards.engine import Rule
from aos_gym._guards.guard import Guard
from aos_gym._guards.rules import AOS, USUAL_ALLOWANCE, USUAL_SLACK, Budget
from aos_gym._guards.task_guard import TaskGuard
from aos_gym.wrappers._declare import Declaration, offered_mask, own_task, task_inside
from aos_gym.wrappers._guarded_step import Guarded, GuardOptions, extended


class CostOptions(GuardOptions, total=False):
    hitting_cost: HittingCost | None
    switching_cost: SwitchingCost | None
    initial_action: Action
    alpha: float | None
    max_cost_calls: int | None
    action_mask: bool | None


def _take(arguments: dict[str, Any], names: list[str]) -> dict[str, Any]:
    return {name: arguments.pop(name) for name in names if name in arguments}


class GuardWrapper(Guarded, gym.Wrapper, gym.utils.RecordConstructorArgs):
    def __init__(self, env: gym.Env, rule: Rule, **arguments: Any) -> None:
        if isinstance(env, gym.vector.VectorEnv):
            raise TypeError("for a vector environment, use the wrappers in aos_gym.wrappers.vector")
        given = dict(arguments)
        gym.Wrapper.__init__(self, env)
        choices = _take(arguments, ["advice_filter", "fallback", "solver"])
        costs = Declaration(**_take(arguments, [f.name for f in dataclasses.fields(Declaration)]))
        self._uses_masks = arguments.pop("action_mask", None)
        self._mask: ArrayLike | None = None  # for the coming step, as the task gave it
        frugality = self._configure(**arguments)
        self._task = None if costs else own_task(env)
        if self._task is not None:
            self._task.check_rule(rule.name)
            problem = self._task.problem
        elif costs.hitting_cost is None and callable(choices["fallback"]):
            # The controller's action is then the signal, and so the minimizer.
            problem, self._trusted = costs.about_a_controller(env), choices.pop("fallback")
        else:
            problem = costs.problem(env)
        self._domain = problem.domain
        if self._uses_masks and (self._task is not None or not problem.domain.integer):
            raise ValueError("action_mask needs declared costs, and actions that are whole numbers")
        choices |= frugality
        self.guard = (
            TaskGuard(self._task, rule, **choices)
            if self._task
            else Guard(problem, rule, **choices)
        )
        given |= vars(self.guard.engine.rule)
        gym.utils.RecordConstructorArgs.__init__(self, _disable_deepcopy=True, **given)
        if self._observe_guard:
            self.observation_space = extended(env.observation_space)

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
        return self._restart(observation), info

    def _note_mask(self, info: Info) -> None:
        if self._uses_masks:
            source = offered_mask(self.env, info)
            self._mask = snapshot(source()) if source else None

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
        return self._query(action)

    def certificate(self) -> Certificate:
        """What this episode has cost so far, and which bounds on that hold."""
        return self.guard.certificate()

    def _report(self, entries: Info, following: Flag, ended: bool, info: Info) -> Info:
        entries["following"] = "advice" if following else "fallback"
        if ended:
            entries["certificate"] = self.certificate()
        elif self._uses_masks:
            self._note_mask(info)
        return add_entries(info, entries, self._our_entries)

    def _extend(self, observation: Observation, extra: np.ndarray) -> np.ndarray:
        flat = np.asarray(gym.spaces.flatten(self.env.observation_space, observation))
        return np.concatenate([flat, extra], dtype=np.float32)


class AOSWrapper(GuardWrapper):
    """Adaptive Online Switching (Rutten, Christianson, Mukherjee and Wierman, Algorithm 2).

    At every step, the cost so far is at most 1 + δ + γ times that of the policy's proposals.

    Args:
        env: one of ours, or any other whose costs you declare below.
        delta: δ > 0. The larger, the sooner the guard leaves the advice.
        gamma: γ > 0. The larger, the longer it stays away.
        advice_filter: "smooth", "ftp" or "none".
        fallback: "minimizer", a plant's own rule, or a controller `observation -> action`.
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
        choices = {"advice_filter": advice_filter, "fallback": fallback, "solver": solver}
        super().__init__(env, AOS(delta, gamma), **choices, **options)


class BudgetWrapper(GuardWrapper):
    """The budget guard: at most the fallback's cost + slack·Σ|its costs| + allowance.

    In a home, prices outside `price_range` add `unforeseen`: at most a battery at those prices.

    The fallback is by default "work_function" on the microgrid, "cycle_charging" on an island,
    "self_consumption" in a home, and "minimizer" elsewhere. `slack`, `allowance` and `max_credit`
    are as for `aos_gym.Budget`, and the other arguments as for `AOSWrapper`.
    """

    def __init__(
        self,
        env: gym.Env,
        slack: float = USUAL_SLACK,
        allowance: float = USUAL_ALLOWANCE,
        advice_filter: str = "smooth",
        fallback: str | Controller | None = None,
        solver: SolverChoice = "auto",
        *,
        max_credit: float | None = None,
        **options: Unpack[CostOptions],
    ) -> None:
        if fallback is None:
            task = task_inside(env) if options.get("hitting_cost") is None else None
            fallback = task.budget_fallback if task else "minimizer"
        choices = {"advice_filter": advice_filter, "fallback": fallback, "solver": solver}
        super().__init__(env, Budget(slack, allowance, max_credit), **choices, **options)


class AOBDWrapper(GuardWrapper):
    """Adaptive Online Balanced Descent (Algorithm 3), for one continuous action and convex costs.

    It costs at most 1 + δ times the advice, and 1 + 3/δ + 2/δ² times the optimum, for 0 < δ ≤ 2.
    Costs are declared as for `AOSWrapper`; a controller as `fallback` only stands in for them.
    """

    def __init__(
        self,
        env: gym.Env,
        delta: float = 0.5,
        fallback: str | Controller = "minimizer",
        **options: Unpack[CostOptions],
    ) -> None:
        super().__init__(env, AOBD(delta), fallback=fallback, **options)
