"""Many microgrids in one set of arrays."""

from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from aos_gym import _checks
from aos_gym._oracles.prices import BatchPrices
from aos_gym._task import with_masks
from aos_gym.envs._plant import Plant


class MicrogridVectorEnv(Plant, VectorEnv):
    """`num_envs` copies of the microgrid. With seed s, copy i equals a single one with seed s + i.

    Episodes are equally long, so all copies end together. Every autoreset mode works; only a
    `reset_mask` that picks some copies and not others is refused.
    """

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        **settings: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError("a batch does not render: pass vectorization_mode='sync'")
        Plant.__init__(self, **settings)
        self.num_envs = _checks.whole("num_envs", num_envs, 1)
        self.metadata = {"autoreset_mode": AutoresetMode(autoreset_mode), "render_modes": []}
        self._prices = BatchPrices(self.problem, num_envs)
        self.single_observation_space, self.single_action_space = self._spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._generators: list[np.random.Generator] = []

    @property
    def signal(self) -> np.ndarray:
        """The position of each copy's net load in the flattened `net_load`."""
        return self._first + self._t

    def _each(self, name: str, value: Any) -> list[Any]:
        values = list(value) if np.ndim(value) else [value] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(f"got {len(values)} values of {name} for {self.num_envs} environments")
        return values

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        options = options or {}
        if not np.all(options.get("reset_mask", True)):
            raise ValueError(
                "the batched microgrid resets all its copies together; for a partial reset_mask "
                "pass vectorization_mode='sync'"
            )
        episodes = options.get("episode")
        if episodes is not None:
            episodes = [self._checked_episode(e) for e in self._each("episode", episodes)]
        if isinstance(seed, int):
            VectorEnv.reset(self, seed=seed)
            seed = range(seed, seed + self.num_envs)
        if seed is not None or not self._generators:
            self._generators = [seeding.np_random(s)[0] for s in self._each("seed", seed)]
        if episodes is None:
            episodes = [rng.integers(self.episodes) for rng in self._generators]
        episodes = np.array(episodes)
        errors: Any = [self._draw_errors(rng) for rng in self._generators]
        self._errors = None if errors[0] is None else np.stack(errors, axis=1)
        self._first = episodes * self._steps
        self._lay_out(episodes)
        return self._begin(), with_masks({"episode_index": episodes})

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        mode, size = self.metadata["autoreset_mode"], self.num_envs
        if self._t == self._steps and mode == AutoresetMode.NEXT_STEP:
            observation, info = self.reset()
            return observation, np.zeros(size), np.zeros(size, bool), np.zeros(size, bool), info
        observation, reward, info = self._advance(actions)
        ended, info = self._t == self._steps, with_masks(info)
        if ended and mode == AutoresetMode.SAME_STEP:
            final = with_masks({"final_obs": np.fromiter(observation, object), "final_info": info})
            observation, info = self.reset()
            info |= final
        return observation, reward, np.zeros(size, bool), np.full(size, ended), info
