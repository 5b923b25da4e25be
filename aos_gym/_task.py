"""What our environments have in common, and all that a guard's wrapper knows about them."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from aos_gym import _checks
from aos_gym._problem import Problem


def no_episode(ended: bool) -> ResetNeeded:
    when = "after the episode's end" if ended else "before reset()"
    return ResetNeeded(f"step() was called {when}: call reset() to start an episode")


class Task:
    """Episodes of a smoothed problem, played singly or as a batch in step.

    An observation is some features of the step, followed by the previous action.
    """

    problem: Problem
    episodes: int
    _prices: Any  # the pricing half of an oracle
    _steps: int
    _t = -1
    _previous: Any
    _shown: Any = None  # set by a guard: the previous action that the next observation shows

    @property
    def signal(self) -> Any:
        """What reveals the hitting cost of the coming step."""
        raise NotImplementedError

    def _observe(self, previous: Any) -> np.ndarray:
        raise NotImplementedError

    def _charge(self, point: Any) -> dict[str, Any]:
        return {"hitting_cost": self._prices.hitting(self._prices.reveal(self.signal), point)}

    def _checked_episode(self, episode: Any) -> int:
        return _checks.whole("episode", episode, 0, self.episodes - 1)

    def _begin(self) -> np.ndarray:
        self._t, self._previous, self._shown = 0, self._prices.start, None
        return self._observe(self._previous)

    def _advance(self, action: Any) -> tuple[np.ndarray, Any, dict[str, Any]]:
        """Play one step: the observation, the reward and the itemized costs."""
        shown, self._shown = self._shown, None
        if not 0 <= self._t < self._steps:
            raise no_episode(self._t > 0)
        point = self._prices.encode(action)
        move = self._prices.distance(point, self._previous)
        info = self._charge(point)
        info["switching_cost"] = move
        self._t, self._previous = self._t + 1, point
        observation = self._observe(point if shown is None else shown)
        return observation, -(info["hitting_cost"] + move), info


def with_masks(info: dict[str, Any]) -> dict[str, Any]:
    """Add Gymnasium's `_key` masks to the info of a batch in which every copy has every key."""
    everyone = np.ones(len(next(iter(info.values()))), bool)
    return info | {f"_{key}": everyone for key in info}
