"""Stable-Baselines3's PPO, set up so that its first policy is the controller."""

import math
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv

from aos_gym.agents._learning.learner import Part
from aos_gym.agents._learning.reach import DEVIATION
from aos_gym.agents._stored.residual import Choices
from aos_gym.wrappers._nudges import WIDEST, Nudges


class StartingPPO:
    limit = WIDEST  # of its output on a `Box`
    defaults: ClassVar[dict[str, object]] = {
        "learning_rate": 2e-3,
        "log_std_init": math.log(DEVIATION),
        "n_steps": 1024,
        "batch_size": 256,
        "n_epochs": 6,
        "gamma": 0.99,
        "gae_lambda": 0.9,
        "ent_coef": 0.003,
    }

    def __init__(self, envs: VecEnv, departures: Nudges | Choices, **keywords: Any) -> None:
        if isinstance(departures, Choices) and keywords.get("use_sde"):
            raise ValueError("use_sde is for actions in a Box, and these are discrete")
        self.model = sb3.PPO("MlpPolicy", envs, **keywords)
        if isinstance(departures, Choices):
            _pull_logits(self.model.policy, torch.tensor(departures.pull))

    def before_step(self) -> None:
        pass

    def modules(self) -> Iterable[torch.nn.Module]:
        return [*self.model.policy.mlp_extractor.policy_net, self.model.policy.action_net]

    def parts(self) -> dict[str, Part]:
        return {"policy": self.model.policy, "optimizer": self.model.policy.optimizer}

    def arrays(self) -> dict[str, np.ndarray]:
        return {}

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        pass


def _pull_logits(policy: ActorCriticPolicy, pull: torch.Tensor) -> None:
    """Add the bonus `pull` to the logit of the action that the controller would choose.

    The last features are a one-hot encoding of that action.
    """
    flags: dict[str, torch.Tensor] = {}
    policy.mlp_extractor.policy_net.register_forward_pre_hook(
        lambda _, features: flags.update(latest=features[0][:, -len(pull) :])
    )
    policy.action_net.register_forward_hook(lambda _, __, logits: logits + pull * flags["latest"])
