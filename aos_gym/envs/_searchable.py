"""What the search for a worst case needs of an environment: inputs to change, and their optimum.

Signals and forecasts are arrays of [episode, step], with one more axis if a signal is a row.
"""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from aos_gym._core.task import Task


class Inputs(NamedTuple):
    signals: np.ndarray
    forecasts: np.ndarray  # of each step; every forecast of that step is the same
    past: np.ndarray  # the signals before each episode that a policy is shown, the earliest first

    def of(self, episodes: np.ndarray) -> "Inputs":
        return Inputs._make(each[episodes] for each in self)


class Best(NamedTuple):
    """The hindsight optimum of each episode. Its costs are NaN if it has none."""

    actions: np.ndarray
    costs: np.ndarray  # [episode, step]
    lower: np.ndarray  # a proven bound on each episode's total


class Searchable:
    """A kind of environment whose inputs can be changed. `task` has its test episodes."""

    task: Task

    def ordinary(self, episodes: int) -> Inputs:
        """The first test episodes as they are, with true forecasts."""
        raise NotImplementedError

    def moved(self, values: np.ndarray, by: np.ndarray) -> np.ndarray:
        """Signals or forecasts, moved by no more than this, to values that the problem accepts."""
        raise NotImplementedError

    def single(self, inputs: Inputs) -> gym.Env:
        """An environment whose episodes are these inputs, in any split."""
        raise NotImplementedError

    def batch(self, inputs: Inputs, copies: int) -> VectorEnv:
        raise NotImplementedError

    def best(self, signals: np.ndarray) -> Best:
        raise NotImplementedError

    def stored(self) -> dict[str, object]:
        """What a file can hold of the problem."""
        raise NotImplementedError

    def misfit(self, stored: dict[str, Any]) -> str | None:
        """How this problem differs from one of its kind that was `stored`, as far as that shows."""
        raise NotImplementedError
