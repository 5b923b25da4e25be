"""A Gymnasium vector environment, as Stable-Baselines3 wants it."""

from typing import Any, NoReturn

import numpy as np
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from aos_gym._core.support.infos import Info
from aos_gym._core.support.values import same


class SB3VecEnv(VecEnv):
    """Lets Stable-Baselines3 train on a batched, and perhaps guarded, environment.

    Args:
        envs: made with `autoreset_mode="SameStep"`, which is how Stable-Baselines3 resets.
        infos: whether each step's `info` is split into a dict for each environment. That is slow,
            and learning does not need it. An episode's last step is always split.

    >>> import gymnasium as gym
    >>> from aos_gym.wrappers.vector import AOSWrapper
    >>> envs = gym.make_vec("aos_gym/Microgrid-v0", 64, autoreset_mode="SameStep")
    >>> SB3VecEnv(AOSWrapper(envs, reward="proposal")).reset().shape
    (64, 17)
    """

    def __init__(self, envs: VectorEnv, infos: bool = True) -> None:
        if envs.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            raise ValueError(
                "Stable-Baselines3 resets within the last step: make the environments with "
                f"autoreset_mode='SameStep', not {envs.metadata.get('autoreset_mode')}"
            )
        self.envs, self._infos = envs, infos
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> VecEnvObs:
        seeds: Any = None if self._seeds[0] is None else self._seeds  # Gymnasium's type lacks lists
        observations, info = self.envs.reset(seed=seeds, options=self._merged_options() or None)
        self.reset_infos = [_entry(info, i) for i in range(self.num_envs)]
        self._reset_seeds()
        self._reset_options()
        return observations

    def _merged_options(self) -> dict[str, Any]:
        """For a batch, each option is a list, which has None for a copy that was not given it."""
        each = self._options
        if not isinstance(self.envs.unwrapped, SyncVectorEnv | AsyncVectorEnv):
            names = dict.fromkeys(name for own in each for name in own)
            return {name: [own.get(name) for own in each] for name in names}
        if not all(same(own, each[0]) for own in each):
            raise ValueError(
                f"{type(self.envs.unwrapped).__name__} gives all its copies the same options, and "
                f"these differ: {each!r:.80}. Use a native batch, or DummyVecEnv"
            )
        return each[0]

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        ended = terminated | truncated
        infos = [_entry(info, i) if self._infos else {} for i in range(self.num_envs)]
        for i in np.flatnonzero(ended).tolist():
            fresh = _entry(info, i).items()
            self.reset_infos[i] = {k: v for k, v in fresh if k not in ("final_obs", "final_info")}
            infos[i] = _entry(info["final_info"], i)
            infos[i]["terminal_observation"] = info["final_obs"][i]
            infos[i]["TimeLimit.truncated"] = bool(truncated[i] and not terminated[i])
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = self.envs if hasattr(self.envs, attr_name) else self.envs.unwrapped
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        raise TypeError("a batch has no separate environments: set the attribute on `.envs`")

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> NoReturn:
        raise TypeError("a batch has no separate environments: call the method on `.envs`")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _entry(info: Info, i: int) -> Info:
    return {
        key: _entry(value, i) if isinstance(value, dict) else value[i]
        for key, value in info.items()
        if f"_{key}" in info and info[f"_{key}"][i]
    }
