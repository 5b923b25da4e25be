"""A learner's episodes on a plant with a `period`: each is an unbroken stretch of its periods."""

import copy
import time
import warnings

import gymnasium as gym

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.support.infos import Info, ResetOptions, Transition
from aos_gym._core.support.wrapping import layers
from aos_gym._guards.returns.episodes import reward_of
from aos_gym._guards.returns.promise import Promise
from aos_gym._guards.returns.turns import OnWait, Turns
from aos_gym.wrappers._guarded_step import EVERY_GUARDS_ENTRIES

NO_RANKING = (
    "with a period, the guard ends a bad policy's episodes sooner than a good one's, so the "
    "returns of LearnerView's episodes do not rank policies. Learning is not affected. Give "
    "evaluate_policy or EvalCallback the task with a TimeLimit and no LearnerView, or compare "
    "returns per period, which info['episode'] gives if the only Monitor is inside the view"
)
NOT_RESET = (
    "the seed and the options of this reset are ignored: the guard ended the learner's episode, "
    "and the plant runs on. To reset the plant itself, call reset with them once more"
)


class Stretches:
    """Presents the stretches to a learner as Gymnasium's episodes."""

    def __init__(self, env: gym.Env, guard: Promise, on_wait: OnWait | None) -> None:
        self._turns, self._guard = Turns(env, guard, on_wait), guard
        # Where Stable-Baselines3 finds a Monitor, it counts only episodes with info["episode"].
        kinds = (kind for layer in layers(env) for kind in type(layer).__mro__)
        self._has_monitor = any(kind.__name__ == "Monitor" for kind in kinds)
        self._created = time.monotonic()
        self._steps, self._earned = 0, 0.0
        self._was_cut = False  # whether the latest stretch has ended, and the task's episode not
        self._warned: set[str] = set()

    def reset(self, seed: int | None, options: ResetOptions | None) -> tuple[Observation, Info]:
        if seed is not None or options:
            if self._was_cut:
                self._warn_once(NOT_RESET)
            else:
                self._turns.interrupt()
        observation, info = self._turns.reset(seed, options)
        self._steps, self._earned, self._was_cut = 0, 0.0, False
        if not self._guard.running or self._guard.running.steps:  # the info is a step's
            info = {key: _fresh(info[key]) for key in info if key not in EVERY_GUARDS_ENTRIES}
        return observation, info

    def step(self, action: Action) -> Transition:
        guard = self._guard
        observation, reward, terminated, truncated, info = self._turns.step(action)
        self._steps += 1
        self._earned += reward_of(reward)
        if guard.between_periods and self._steps >= guard.max_steps and not terminated:
            truncated = True
        if truncated and guard.running and guard.between_periods:
            self._was_cut = True
            self._warn_once(NO_RANKING)
            if self._has_monitor and "episode" not in info:
                info = info | {"episode": self._summary()}
        return observation, reward, terminated, truncated, info

    def _summary(self) -> dict[str, float]:
        """A Monitor's entry, but its return is the mean of a period, which does rank policies."""
        periods = self._steps / (self._guard.terms.period or 1)
        seconds = time.monotonic() - self._created
        return {"r": self._earned / periods, "l": self._steps, "t": round(seconds, 6)}

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, stacklevel=4)


def _fresh(value: object) -> object:
    try:
        return copy.deepcopy(value)
    except Exception:  # a handle on a simulator may raise anything
        return value
