"""A function or an agent of the user's, as a guard's fallback."""

from collections.abc import Sequence

import gymnasium as gym
import numpy as np

from aos_gym._core.oracles.fallbacks import Controller
from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.support.seeding import another_episode_seed
from aos_gym._guards.returns.controller import Trusted


class FallbackFailed(ValueError):
    """The user's own fallback has raised an error."""


class UsersFallback(Trusted):
    def __init__(self, name: str, target: Controller, actions: gym.Space) -> None:
        super().__init__(target, actions)
        self._name = name
        self.reset()

    def __call__(self, seen: Observation, mask: np.ndarray | None = None) -> Action:
        try:
            return super().__call__(seen, mask)
        except Exception as error:  # the user's code may raise anything
            raise FallbackFailed(f"the fallback {self._name} failed: {error!r}") from error

    def reset(self) -> None:
        with another_episode_seed():
            super().reset()


class OneForEachCopy:
    def __init__(self, controllers: Sequence[Trusted]) -> None:
        self._controllers = controllers

    def __call__(self, seen: np.ndarray) -> np.ndarray:
        return np.array([act(own) for act, own in zip(self._controllers, seen, strict=True)])

    def reset(self) -> None:
        for controller in self._controllers:
            controller.reset()
