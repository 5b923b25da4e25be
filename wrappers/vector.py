"""The guards as wrappers of the batched microgrid, `gym.make_vec("aos_gym/Microgrid-v0")`."""

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from aos_gym._batch_guard import BatchGuard
from aos_gym._certificate import Certificate
from aos_gym._rules import AOS, Budget
from aos_gym._task import with_masks
from aos_gym.wrappers._declare import own_task
from aos_gym.wrappers._guarded import Guarded, Options, Transition, extended

__all__ = ["AOSWrapper", "BudgetWrapper"]

_MODES = np.array(["fallback", "advice"], object)


def _for_each(controller: Callable[[Any], Any], observations: np.ndarray) -> np.ndarray:
    return np.array([controller(observation) for observation in observations])


class _VectorGuard(Guarded, VectorWrapper):
    guard: BatchGuard

    def __init__(
        self,
        env: VectorEnv,
        rule: Any,
        advice_filter: str,
        fallback: Any,
        solver: Any,
        options: Any,
    ) -> None:
        task: Any = own_task(env) if isinstance(env, VectorEnv) else None
        if task is None:
            raise TypeError(
                "the vector guards need gym.make_vec('aos_gym/Microgrid-v0'), with no wrapper that "
                "changes its actions. Guard other environments one by one: "
                "gym.make_vec(id, vectorization_mode='sync', wrappers=[AOSWrapper]), with the "
                "AOSWrapper of aos_gym.wrappers"
            )
        VectorWrapper.__init__(self, env)
        self._task, self._autoreset = task, task.metadata["autoreset_mode"]
        self.guard = BatchGuard(
            task.problem,
            rule,
            advice_filter=advice_filter,
            fallback=partial(_for_each, fallback) if callable(fallback) else fallback,
            solver=solver,
            net_load=task.net_load,
            size=env.num_envs,
            **self._configure(**options),
        )
        if self._observe_guard:
            self.single_observation_space = extended(env.single_observation_space)
            self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._restart(observation), info

    def step(self, actions: Any) -> Transition:
        """Take `actions` as proposals, and play what the guard decides."""
        started = self._observation is not None
        if started and not self._running and self._autoreset == AutoresetMode.NEXT_STEP:
            observation, reward, terminated, truncated, info = self.env.step(actions)
            return self._restart(observation), reward, terminated, truncated, info
        observation, reward, terminated, truncated, info = self._step(actions)
        if not self._running and self._autoreset == AutoresetMode.SAME_STEP:
            if self._observe_guard:
                info["final_obs"] = np.fromiter(self._show(np.stack(info["final_obs"])), object)
            observation = self._restart(self._observation)
        return observation, reward, terminated, truncated, info

    def certificates(self) -> list[Certificate]:
        """For each environment, what its episode has cost so far and which bounds on that hold."""
        return self.guard.certificates()

    @staticmethod
    def _ended(terminated: Any, truncated: Any) -> bool:
        return bool(truncated[0])

    def _report(self, entries: dict[str, Any], ended: bool, info: dict[str, Any]) -> None:
        entries["following"] = _MODES.take(self.guard._ledger.following.view(np.int8))
        if ended:
            entries["certificate"] = np.fromiter(self.certificates(), object)
        info.get("final_info", info).update(with_masks(entries))

    def _extend(self, observation: Any, extra: np.ndarray) -> np.ndarray:
        extra = np.broadcast_to(extra, (self.num_envs, 3))
        return np.hstack([observation.reshape(self.num_envs, -1), extra], dtype=np.float32)


class AOSWrapper(_VectorGuard):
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
        fallback: str | Callable[[Any], Any] = "minimizer",
        solver: Any = "auto",
        **options: Unpack[Options],
    ) -> None:
        super().__init__(env, AOS(delta, gamma), advice_filter, fallback, solver, options)


class BudgetWrapper(_VectorGuard):
    """`aos_gym.wrappers.BudgetWrapper` for a batch. It makes the same decisions."""

    def __init__(
        self,
        env: VectorEnv,
        slack: float = 0.05,
        allowance: float = 48.0,
        advice_filter: str = "smooth",
        fallback: str | Callable[[Any], Any] | None = None,
        solver: Any = "auto",
        **options: Unpack[Options],
    ) -> None:
        fallback = "work_function" if fallback is None else fallback
        super().__init__(env, Budget(slack, allowance), advice_filter, fallback, solver, options)
