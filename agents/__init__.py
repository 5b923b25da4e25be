"""Baselines and trained agents, all behind Stable-Baselines3's `predict`.

Running an agent needs no torch. It is loaded only to train, or to open a `.zip`.
"""

from typing import TYPE_CHECKING

from aos_gym._experiments.play import Agent
from aos_gym.agents._baselines.mpc import MPC
from aos_gym.agents._dispatcher import Dispatcher
from aos_gym.agents._learning.python_api import train
from aos_gym.agents._stored.run_folder import load

if TYPE_CHECKING:
    from aos_gym.agents._learning.vec_env import SB3VecEnv

__all__ = ["MPC", "Agent", "Dispatcher", "SB3VecEnv", "load", "train"]


def __getattr__(name: str) -> "type[SB3VecEnv]":
    if name != "SB3VecEnv":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from aos_gym.agents._learning.vec_env import SB3VecEnv

    return SB3VecEnv
