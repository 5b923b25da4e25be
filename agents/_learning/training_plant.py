"""The guarded plant as training uses it.

The guard's state is saved every second, whether the learner or the controller is playing.
"""

import math
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import gymnasium as gym
import numpy as np

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.support.infos import Info, ResetOptions, Transition
from aos_gym._guards.returns.masks import MaskReader
from aos_gym._guards.returns.turns import Turns
from aos_gym.wrappers._return import ReturnWrapper

SAVE_SECONDS = 1.0
LONG_WAIT = 20  # the controller's turns in a row, from which the user is told why


class Stopped(Exception):
    """The user asked to stop while the learner was waiting for an episode."""


class _Watched(gym.Wrapper):
    """Keeps the plant's latest `info`, and saves the guard's state now and then."""

    def __init__(self, guarded: ReturnWrapper, path: Path) -> None:
        super().__init__(guarded)
        self._guarded, self._path, self._due = guarded, path, math.inf
        self.info: Info = {}

    def reset(
        self, *, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[Observation, Info]:
        observation, self.info = self._guarded.reset(seed=seed, options=options)
        return observation, self.info

    def step(self, action: Action) -> Transition:
        transition = self._guarded.step(action)
        self.info = transition[4]
        if time.monotonic() > self._due:
            # If an observation cannot be stored, saving waits for the episode's end.
            with suppress(ValueError):
                self.save()
        return transition

    def save(self) -> None:
        self._guarded.save(self._path)
        self._due = time.monotonic() + SAVE_SECONDS


class TrainingPlant:
    """Hands the learner its episodes, and saves the guard's state.

    Nothing is written before the first call of `save`, by which time the run's folder exists.
    """

    def __init__(self, guarded: ReturnWrapper, state_file: Path) -> None:
        self.guard, self._watched = guarded.guard, _Watched(guarded, state_file)
        self.turns = Turns(self._watched, self.guard, self._on_wait)
        self.keep_going: Callable[[], bool] = lambda: True
        self.waiting = 0.0  # roughly the controller's turns until the learner's next
        self._has_explained = False
        self._read_mask = MaskReader(guarded)

    def mask(self) -> np.ndarray | None:
        """Which actions the task allows at the coming step, if it says."""
        return self._read_mask(self._watched.info)

    def save(self) -> None:
        """Save the guard's state. An episode that cannot be stored midway is ended first."""
        try:
            self._watched.save()
        except ValueError:
            self.guard.cut_short()
            self._watched.save()

    def require_promise(self) -> None:
        if reason := self.guard.totals.reason:
            raise ValueError(f"training has stopped, as the promise is withheld: {reason}")

    def _check(self) -> None:
        self.require_promise()
        if not self.keep_going():
            raise Stopped

    def _on_wait(self, played: int, left: float) -> None:
        self.waiting = left
        is_long = played + left >= LONG_WAIT
        if is_long and not self._has_explained and (why := self.guard.why_waiting()):
            self._has_explained = True
            warnings.warn(why, stacklevel=1)
        self._check()

    def wait_for_grant(self) -> None:
        """Let the controller play until the guard grants a turn, and leave that turn unopened."""
        self._check()
        self.turns.wait_for_grant()
        self.waiting = 0.0

    def next_episode(self, seed: int | None) -> Observation:
        """Wait for the guard to grant an episode, and return its first observation."""
        self._check()
        seen, self.waiting = self.turns.reset(seed, None)[0], 0.0
        return seen
