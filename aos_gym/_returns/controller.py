"""The controller that the user trusts, and the checks on any action."""

import copy
import math
from typing import Any

import gymnasium as gym
import numpy as np

from aos_gym._guards.fallbacks import own_copy, reset_controller
from aos_gym._guards.oracle import Observation
from aos_gym._problems.domain import Action
from aos_gym._problems.spaces import domain_of
from aos_gym._support import checks

WHOLE = (int, np.integer)


def quick_choices(space: gym.Space) -> range:
    """The whole numbers that are actions, and need no slower check."""
    if not isinstance(space, gym.spaces.Discrete):
        return range(0)
    return range(space.start, space.start + space.n)


def check_action(space: gym.Space, action: Action, name: str, any_shape: bool = False) -> None:
    """Refuse what is no action. A task may clip its `Box`."""
    if isinstance(space, gym.spaces.Box):
        usual = type(action) is np.ndarray and action.dtype == space.dtype
        if usual and action.shape == space.shape and math.isfinite(sum(action.ravel().tolist())):
            return
        values = checks.finite(name, action)
        if values.shape != space.shape and not (any_shape and values.size == space.low.size):
            raise ValueError(f"{name} must have shape {space.shape}, got shape {values.shape}")
    elif isinstance(space, gym.spaces.Discrete | gym.spaces.MultiDiscrete | gym.spaces.MultiBinary):
        domain_of(space).codec.encode(action, name)


class Trusted:
    """The user's controller, a function or an agent with `predict`, with its actions checked."""

    def __init__(self, target: Any, space: gym.Space, name: str = "fallback") -> None:
        if isinstance(target, type) or not (callable(target) or hasattr(target, "predict")):
            raise TypeError(
                f"{name} must be a function observation -> action, or an agent with predict; got "
                f"{target!r}"
            )
        self.target, self._space, self._choices = target, space, quick_choices(space)
        self._is_agent, self._memory = not callable(target), None

    def __call__(self, seen: Observation) -> Action:
        action = self._predict(seen) if self._is_agent else self.target(seen)
        if isinstance(action, WHOLE) and int(action) in self._choices:
            return action
        if type(action) is tuple and len(action) == 2 and action[1] is None:
            raise ValueError(
                f"the controller returned the pair {action!r:.60}, as `predict` does. Pass the "
                "agent itself, or a function that returns the action alone"
            )
        check_action(self._space, action, "the controller's action", any_shape=True)
        return int(action) if self._choices else action

    def _predict(self, seen: Observation) -> Action:
        recurrent: dict[str, object] = {} if self._memory is None else {"state": self._memory}
        action, self._memory = self.target.predict(seen, deterministic=True, **recurrent)
        return action

    def reset(self) -> None:
        self._memory = None
        reset_controller(self.target)

    def fork(self) -> "Trusted":
        """One that goes on from here by itself."""
        other = copy.copy(self)
        vars(other).update(target=own_copy(self.target))
        return other
