"""Gymnasium's stacks of wrappers."""

from typing import TypeAlias

import gymnasium as gym

AnyEnv: TypeAlias = gym.Env | gym.vector.VectorEnv


def layers(env: AnyEnv) -> list[AnyEnv]:
    """The wrappers round an environment, outermost first."""
    if isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        return [env, *layers(env.env)]
    return []
