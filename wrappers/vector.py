"""The guards as wrappers of a native batch, such as `gym.make_vec("aos_gym/Microgrid-v0")`."""

from typing import Unpack

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from aos_gym._core.oracles.fallbacks import Adviser, Controller, reset_controller
from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.support.arithmetic import Flag
from aos_gym._core.support.infos import Info, ResetOptions, Transition, add_entries, with_masks
from aos_gym._core.task import Task
from aos_gym._guards.certificate import Certificate, certify
from aos_gym._guards.guard import as_rule
from aos_gym._guards.task_guard import default_fallback
from aos_gym.rules import AOS, Budget, Rule
from aos_gym.rules.budget import DEFAULT_ALLOWANCE, DEFAULT_SLACK
from aos_gym.wrappers._correct_forecasts import VectorCorrectForecasts as CorrectForecasts
from aos_gym.wrappers._declare import as_native_batch, own_task
from aos_gym.wrappers._guarded_step import (
    Guarded,
    GuardOptions,
    as_controller,
    with_room_for_the_guard,
)
from aos_gym.wrappers._learner_view import VectorLearnerView as LearnerView

__all__ = ["AOSWrapper", "BudgetWrapper", "CorrectForecasts", "GuardWrapper", "LearnerView"]

_MODES = np.array(["fallback", "advice"], object)


class _ForEach:
    """One controller for every copy."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        return np.array([self._controller(observation) for observation in observations])

    def reset(self) -> None:
        reset_controller(self._controller)


def _batched_task(env: VectorEnv) -> Task:
    if not isinstance(env, VectorEnv) or (task := own_task(env)) is None:
        raise TypeError(
            "the vector guards need a native batch, such as gym.make_vec('aos_gym/Microgrid-v0'), "
            "with no wrapper that changes its actions. Guard other environments one by one: "
            "gym.make_vec(id, vectorization_mode='sync', wrappers=[AOSWrapper]), with the "
            "AOSWrapper of aos_gym.wrappers"
        )
    return task


class GuardWrapper(Guarded, VectorWrapper):
    """`aos_gym.wrappers.GuardWrapper` for a batch. It makes the same decisions.

    With seed s, a randomized rule's copy i draws as a single environment with seed s + i does. A
    function as `fallback` is called for each copy, and an agent's `predict` once for all.
    """

    def __init__(
        self,
        env: VectorEnv,
        rule: Rule | str,
        advice_filter: str = "smooth",
        fallback: str | Controller | None = None,
        solver: SolverChoice = "auto",
        **options: Unpack[GuardOptions],
    ) -> None:
        env = as_native_batch(env)
        self._task, rule = _batched_task(env), as_rule(rule)
        VectorWrapper.__init__(self, env)
        self._autoreset = env.unwrapped.metadata["autoreset_mode"]
        if fallback is None:
            fallback = default_fallback(self._task, rule)
        fallback = as_controller(fallback, env.action_space)
        if callable(fallback) and not isinstance(fallback, Adviser):
            fallback = _ForEach(fallback)
        choices = {"advice_filter": advice_filter, "fallback": fallback, "solver": solver}
        self._guard_the_task(
            self._task, rule, env.num_envs, **choices, **self._configure(**options)
        )
        if self._observe_guard:
            self.single_observation_space = with_room_for_the_guard(env.single_observation_space)
            self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    def reset(
        self, *, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[Observation, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._restart(observation, seed), info

    def step(self, actions: Action) -> Transition:
        """Take `actions` as proposals, and play what the guard decides."""
        started = self._observation is not None
        if started and not self._running and self._autoreset == AutoresetMode.NEXT_STEP:
            observation, reward, terminated, truncated, info = self.env.step(actions)
            return self._restart(observation), reward, terminated, truncated, info
        observation, reward, terminated, truncated, info = self._query(actions)
        if not self._running and self._autoreset == AutoresetMode.SAME_STEP:
            if self._observe_guard:
                final = self._with_guard(np.stack(info["final_obs"]))
                info["final_obs"] = np.fromiter(final, object)
            observation = self._restart(self._observation)
        return observation, reward, terminated, truncated, info

    def certificates(self) -> list[Certificate]:
        """For each environment, what its episode has cost so far and which bounds on that hold."""
        return certify(self.guard.engine)

    def _report(self, entries: Info, following: Flag, ended: Flag, info: Info) -> Info:
        entries["following"] = _MODES.take(np.asarray(following).view(np.int8))
        if ended:
            entries["certificate"] = np.fromiter(self.certificates(), object)
        if "final_info" not in info:
            return add_entries(info, with_masks(entries), self._our_entries)
        final = add_entries(info["final_info"], with_masks(entries), self._our_entries)
        return info | {"final_info": final}

    def _extend(self, observation: Observation, extra: np.ndarray) -> np.ndarray:
        extra = np.broadcast_to(extra, (self.num_envs, 3))
        return np.hstack([observation.reshape(self.num_envs, -1), extra], dtype=np.float32)


class AOSWrapper(GuardWrapper):
    """`aos_gym.wrappers.AOSWrapper` for a batch. It makes the same decisions.

    >>> import gymnasium as gym
    >>> envs = AOSWrapper(gym.make_vec("aos_gym/Microgrid-v0", num_envs=8))
    >>> observations, info = envs.reset(seed=0)
    >>> envs.step(envs.action_space.sample())[4]["executed_action"].shape
    (8, 6)
    """

    def __init__(
        self,
        env: VectorEnv,
        delta: float = 0.1,
        gamma: float = 0.01,
        advice_filter: str = "smooth",
        fallback: str | Controller = "minimizer",
        solver: SolverChoice = "auto",
        **options: Unpack[GuardOptions],
    ) -> None:
        super().__init__(env, AOS(delta, gamma), advice_filter, fallback, solver, **options)


class BudgetWrapper(GuardWrapper):
    """`aos_gym.wrappers.BudgetWrapper` for a batch. It makes the same decisions."""

    def __init__(
        self,
        env: VectorEnv,
        slack: float = DEFAULT_SLACK,
        allowance: float = DEFAULT_ALLOWANCE,
        advice_filter: str = "smooth",
        fallback: str | Controller | None = None,
        solver: SolverChoice = "auto",
        *,
        max_credit: float | None = None,
        **options: Unpack[GuardOptions],
    ) -> None:
        rule = Budget(slack, allowance, max_credit)
        super().__init__(env, rule, advice_filter, fallback, solver, **options)
