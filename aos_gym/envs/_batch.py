"""A batched task as a Gymnasium vector environment."""

from collections.abc import Iterable, Sequence

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.problem import Signal
from aos_gym._core.support import checks
from aos_gym._core.support.infos import Info, ResetOptions, Seeds, with_masks
from aos_gym._core.task import Task
from aos_gym.envs._profile import Profiled
from aos_gym.envs._single import known_options


class BatchEnv(Profiled, VectorEnv):
    """With seed s, copy i equals a single environment with seed s + i.

    Episodes are equally long, so all copies end together. Every autoreset mode works; only a
    `reset_mask` that picks some copies and not others is refused. The option "episode" is one
    index, or a list with one for each copy, in which None lets that copy draw its own.
    """

    def __init__(
        self, task: Task, num_envs: int, autoreset_mode: AutoresetMode | str, render_mode: None
    ) -> None:
        if render_mode is not None:
            raise ValueError("a batch does not render: pass vectorization_mode='sync'")
        self.task, self.num_envs = task, num_envs
        self.problem, self.episodes = task.problem, task.episodes
        self.metadata = {"autoreset_mode": AutoresetMode(autoreset_mode), "render_modes": []}
        self.single_observation_space = task.observation_space
        self.single_action_space = task.action_space
        self.observation_space = batch_space(task.observation_space, num_envs)
        self.action_space = batch_space(task.action_space, num_envs)
        self._rngs: list[np.random.Generator] = []

    @property
    def signal(self) -> Signal:
        """What reveals the hitting costs of the coming step."""
        return self.task.signal

    def _each(self, name: str, value: int | Sequence[int | None] | None) -> list[int | None]:
        values = list(value) if isinstance(value, Iterable) else [value] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(f"got {len(values)} values of {name} for {self.num_envs} environments")
        return values

    def reset(
        self, *, seed: Seeds = None, options: ResetOptions | None = None
    ) -> tuple[np.ndarray, Info]:
        options = known_options(options, "episode", "reset_mask")
        if not np.all(options.get("reset_mask", True)):
            raise ValueError(
                "a native batch resets all its copies together; for a partial reset_mask pass "
                "vectorization_mode='sync'"
            )
        chosen = [
            None if episode is None else checks.whole("episode", episode, 0, self.episodes - 1)
            for episode in self._each("episode", options.get("episode"))
        ]
        if isinstance(seed, int):
            super().reset(seed=seed)
            seed = range(seed, seed + self.num_envs)
        if seed is not None or not self._rngs:
            self._rngs = [seeding.np_random(own)[0] for own in self._each("seed", seed)]
        episodes = [
            int(rng.integers(self.episodes)) if episode is None else episode
            for episode, rng in zip(chosen, self._rngs, strict=True)
        ]
        observation = self.task.begin(episodes, self._rngs)
        return observation, with_masks({"episode_index": np.array(episodes)})

    def step(self, actions: Action) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        task, mode, size = self.task, self.metadata["autoreset_mode"], self.num_envs
        if task.t == task.steps and mode == AutoresetMode.NEXT_STEP:
            observation, info = self.reset()
            return observation, np.zeros(size), np.zeros(size, bool), np.zeros(size, bool), info
        observation, bill = task.advance(actions)
        reward = -np.add(bill["hitting_cost"], bill["switching_cost"])
        ended, info = task.t == task.steps, with_masks(bill)
        if ended and mode == AutoresetMode.SAME_STEP:
            final = with_masks({"final_obs": np.fromiter(observation, object), "final_info": info})
            observation, info = self.reset()
            info |= final
        return observation, reward, np.zeros(size, bool), np.full(size, ended), info
