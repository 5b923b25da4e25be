"""Stable-Baselines3's SAC, set up so that its first policy is the controller."""

import math
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.vec_env import VecEnv

from aos_gym.agents._learning.learner import Part
from aos_gym.agents._learning.reach import DEVIATION
from aos_gym.agents._stored.residual import Choices
from aos_gym.wrappers._nudges import Nudges

# The replay buffer's arrays. A checkpoint keeps them, since a real plant's steps are expensive.
REPLAYED = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class _SACWithoutRandomStart(sb3.SAC):
    """Plays its own policy until `learning_starts`, where SAC would play uniformly at random."""

    def __init__(self, envs: VecEnv, learning_starts: int, **keywords: Any) -> None:
        super().__init__("MlpPolicy", envs, learning_starts=0, **keywords)
        self._first_update = learning_starts

    def train(self, gradient_steps: int, batch_size: int = 64) -> None:
        if self.num_timesteps > self._first_update:
            super().train(gradient_steps, batch_size)


class StartingSAC:
    """Its output is squashed into [−1, 1], so it never departs by more than the reach."""

    limit = 1.0
    defaults: ClassVar[dict[str, object]] = {
        "learning_rate": 2e-3,
        "net_arch": [64, 64],
        "gamma": 0.98,
        "batch_size": 256,
        "buffer_size": 200_000,
        "learning_starts": 1_000,
        "tau": 0.02,
        "ent_coef": "auto_0.01",
    }

    def __init__(self, envs: VecEnv, departures: Nudges | Choices, **keywords: Any) -> None:
        if not isinstance(departures, Nudges):
            raise ValueError("sac needs actions in a Box, and these are discrete. Use ppo")
        self._nudges = departures
        self._buffers_reach = departures.reach  # the unit of the actions in the replay buffer
        self.model = _SACWithoutRandomStart(envs, **keywords)
        actor: Any = self.model.policy.actor
        for layer, bias in ((actor.mu, 0.0), (actor.log_std, math.log(DEVIATION))):
            torch.nn.init.zeros_(layer.weight)
            torch.nn.init.constant_(layer.bias, bias)

    @property
    def _buffer(self) -> ReplayBuffer:
        assert self.model.replay_buffer is not None
        return self.model.replay_buffer

    def before_step(self) -> None:
        """If the reach has changed, rescale the stored actions so that they stay true."""
        if self._nudges.reach != self._buffers_reach:
            self._buffer.actions[: self._buffer.size()] *= self._buffers_reach / self._nudges.reach
            self._buffers_reach = self._nudges.reach

    def modules(self) -> Iterable[torch.nn.Module]:
        actor = self.model.policy.actor
        return [*actor.latent_pi, actor.mu, torch.nn.Tanh()]

    def parts(self) -> dict[str, Part]:
        model, policy = self.model, self.model.policy
        parts: dict[str, Part] = {
            "policy": policy,
            "actor_optimizer": policy.actor.optimizer,
            "critic_optimizer": policy.critic.optimizer,
        }
        if model.ent_coef_optimizer is not None:
            parts["entropy_optimizer"] = model.ent_coef_optimizer
        return parts

    def arrays(self) -> dict[str, np.ndarray]:
        buffer = self._buffer
        oldest_first = np.roll(np.arange(buffer.size()), -buffer.pos)
        arrays = {f"replay:{name}": getattr(buffer, name)[oldest_first] for name in REPLAYED}
        arrays["replay:reach"] = np.array(self._buffers_reach)
        if self.model.log_ent_coef is not None:
            arrays["log_ent_coef"] = self.model.log_ent_coef.detach().numpy()
        return arrays

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        """A warm start may have a smaller buffer than its source, or another `ent_coef`."""
        buffer = self._buffer
        size = min(len(arrays["replay:actions"]), buffer.buffer_size)
        for name in REPLAYED:
            getattr(buffer, name)[:size] = arrays[f"replay:{name}"][-size:]
        buffer.pos, buffer.full = size % buffer.buffer_size, size == buffer.buffer_size
        self._buffers_reach = float(arrays["replay:reach"])
        if self.model.log_ent_coef is not None and "log_ent_coef" in arrays:
            self.model.log_ent_coef.data = torch.tensor(arrays["log_ent_coef"])
