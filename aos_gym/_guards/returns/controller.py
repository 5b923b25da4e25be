"""The controller that the user trusts, and the checks on any action."""

import copy
import inspect
import math
import weakref
from typing import Any

import gymnasium as gym
import numpy as np

from aos_gym._core.oracles.fallbacks import own_copy, reset_controller
from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.spaces import domain_of
from aos_gym._core.support import checks
from aos_gym._guards.returns.masks import MaskReader

WHOLE = (int, np.integer)


def quick_choices(space: gym.Space) -> range:
    """The whole numbers that are actions, and need no slower check."""
    if not isinstance(space, gym.spaces.Discrete):
        return range(0)
    return range(space.start, space.start + space.n)


def check_action(space: gym.Space, action: Action, name: str, any_shape: bool = False) -> None:
    """Raise if `action` is not valid in `space`. A `Box`'s bounds are left to the task to clip."""
    if isinstance(space, gym.spaces.Box):
        usual = type(action) is np.ndarray and action.dtype == space.dtype
        if usual and action.shape == space.shape and math.isfinite(sum(action.ravel().tolist())):
            return
        values = checks.finite(name, action)
        if values.shape != space.shape and not (any_shape and values.size == space.low.size):
            raise ValueError(f"{name} must have shape {space.shape}, got shape {values.shape}")
    elif isinstance(space, gym.spaces.Discrete | gym.spaces.MultiDiscrete | gym.spaces.MultiBinary):
        domain_of(space).codec.encode(action, name)


class Predicting:
    """Calls an agent's `predict`, which may return either (action, state) or the action alone."""

    def __init__(self, agent: Any, space: gym.Space | None = None) -> None:
        self.agent, self._space = agent, space
        self.memory: object = None
        try:
            inspect.signature(agent.predict).bind(None, deterministic=True)
            self._options: dict[str, object] = {"deterministic": True}
        except (TypeError, ValueError):
            self._options = {}
        try:
            self.takes_masks = "action_masks" in inspect.signature(agent.predict).parameters
        except (TypeError, ValueError):
            self.takes_masks = False

    def __call__(self, seen: Observation, mask: np.ndarray | None = None) -> Action:
        """The agent's action. It is given the task's `mask` if it takes `action_masks`."""
        extras: dict[str, object] = {} if self.memory is None else {"state": self.memory}
        if mask is not None and self.takes_masks:
            extras["action_masks"] = mask.copy()  # an agent may edit it
        answer = self.agent.predict(seen, **self._options, **extras)
        if not self._is_a_pair(answer):
            return answer
        action, self.memory = answer
        return action

    def reset(self) -> None:
        self.memory = None
        reset_controller(self.agent)

    def _is_a_pair(self, answer: object) -> bool:
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            return False
        if answer[1] is None:
            return True
        if isinstance(self._space, gym.spaces.Tuple):
            return not self._space.contains(tuple(answer))
        shape = None if self._space is None else self._space.shape
        return isinstance(answer, tuple) and not (np.isscalar(answer[1]) and shape != ())


def is_agent(target: object) -> bool:
    """Whether to call `target.predict`, and not `target` itself.

    A torch module, such as SB3's `model.policy`, is callable too, but takes only tensors.
    """
    return hasattr(target, "predict") and (not callable(target) or hasattr(target, "forward"))


class Trusted:
    """The user's controller, a function or an agent with `predict`, with its actions checked."""

    def __init__(self, target: Any, space: gym.Space, name: str = "fallback") -> None:
        if isinstance(target, type) or not (callable(target) or hasattr(target, "predict")):
            raise TypeError(
                f"{name} must be a function observation -> action, or an agent with predict; got "
                f"{target!r}"
            )
        self.target, self._space, self._choices = target, space, quick_choices(space)
        self.predicting = Predicting(target, space) if is_agent(target) else None
        self.takes_masks = self.predicting is not None and self.predicting.takes_masks

    @classmethod
    def unshared(cls, target: object, space: gym.Space) -> "Trusted":
        """Wrap `target`. A stateful one is copied if another guard uses it, as in a vector env."""
        if id(target) in _IN_USE:
            return cls(own_copy(target), space)
        trusted = _IN_USE[id(target)] = cls(target, space)
        return trusted

    def __call__(self, seen: Observation, mask: np.ndarray | None = None) -> Action:
        action = self.predicting(seen, mask) if self.predicting else self.target(seen)
        if isinstance(action, WHOLE) and int(action) in self._choices:
            return int(action) if type(action) is bool else action
        if type(action) is tuple and len(action) == 2 and action[1] is None:
            raise ValueError(
                f"the controller returned the pair {action!r:.60}, as `predict` does. Pass the "
                "agent itself, or a function that returns the action alone"
            )
        check_action(self._space, action, "the controller's action", any_shape=True)
        return int(action) if self._choices else action

    def mask_reader(self, env: gym.Env) -> MaskReader | None:
        """What reads the masks of `env`, or None if this controller has no use for them."""
        return MaskReader(env) if self.takes_masks else None

    def reset(self) -> None:
        reset_controller(self.predicting or self.target)

    def fork(self) -> "Trusted":
        """Return a copy that continues from the controller's present state, independently."""
        other = copy.copy(self)
        other.target = own_copy(self.target)
        if self.predicting:
            other.predicting = copy.copy(self.predicting)
            other.predicting.agent = other.target
        return other


_IN_USE = weakref.WeakValueDictionary[int, Trusted]()  # keyed by the id of each one's target
