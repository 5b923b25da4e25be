"""How a learner's output changes a controller's continuous action."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from aos_gym._core.problems.domain import Action

WIDEST = 200.0  # of a nudge, so that even a short reach spans the whole range


def has_bounds(actions: spaces.Box) -> np.ndarray:
    """A flag for each coordinate. Some tasks write the largest float where they mean no bound."""
    return np.maximum(-actions.low.astype(float), actions.high.astype(float)).ravel() < 1e30


class Nudges:
    """On a `Box`, a learner's output is added to the controller's action, in half-ranges.

    The output is clipped to ±`limit`, and multiplied by `reach`. A short reach suits a plant that
    is sensitive.
    """

    def __init__(self, actions: spaces.Box, reach: float = 1.0, limit: float = WIDEST) -> None:
        low, high = actions.low.astype(float).ravel(), actions.high.astype(float).ravel()
        self._bounded = has_bounds(actions) & (low < high)
        low, high = np.where(self._bounded, low, -1), np.where(self._bounded, high, 1)
        self._actions, self._middle, self._half = actions, (low + high) / 2, (high - low) / 2
        self.reach, self._limit = reach, limit
        self.space: spaces.Space = spaces.Box(-limit, limit, low.shape)
        self.pull = np.zeros(low.shape, np.float32)

    def fit(self, safe: Sequence[Action]) -> None:
        """Where an action has no range, the controller's own actions give it one."""
        played = np.reshape(safe, (len(safe), -1)).astype(float)
        size = np.maximum(np.abs(played).mean(axis=0), played.std(axis=0))
        self._middle = np.where(self._bounded, self._middle, played.mean(axis=0))
        self._half = np.where(self._bounded | (size == 0), self._half, size)

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            "middle": self._middle,
            "half": self._half,
            "reach": np.array([self.reach, self._limit]),
        }

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        if "reach" not in arrays:  # before version 4, no output counted beyond 2
            self._limit = 2.0
            return
        self._middle, self._half = arrays["middle"], arrays["half"]
        self.reach, self._limit = arrays["reach"].tolist()

    def code(self, safe: Action) -> np.ndarray:
        return (np.ravel(safe) - self._middle) / self._half

    def likeliest(self, outputs: np.ndarray) -> np.ndarray:
        return outputs

    def action(self, choice: np.ndarray, safe: Action, mask: np.ndarray | None = None) -> Action:
        """A mask has no meaning on a `Box`."""
        box, nudge = self._actions, choice.clip(-self._limit, self._limit) * self._half * self.reach
        wanted = (np.ravel(safe) + nudge).reshape(box.shape).clip(box.low, box.high)
        return (wanted if np.dtype(box.dtype).kind == "f" else wanted.round()).astype(box.dtype)
