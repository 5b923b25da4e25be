"""Take turns on a plant: the controller plays until the guard grants the learner an episode."""

import copy
import time
import warnings
from collections.abc import Callable, Iterator
from typing import TypeAlias

import gymnasium as gym

from aos_gym._guards.oracle import Observation
from aos_gym._returns.episodes import derived_seed
from aos_gym._returns.promise import ENDLESS, Promise
from aos_gym._support.infos import Info, ResetOptions

# It is given the episodes that the controller has played in this wait, and roughly how many remain.
OnWait: TypeAlias = Callable[[int, float], object]
HOPELESS = 1e6  # episodes
QUIET_SECONDS = 10.0
NEVER_REPAID = (
    "the policy's losses can never be repaid: that would take the controller {}. Raise slack or "
    "allowance, or give the task a TimeLimit, which bounds what one episode can lose"
)


class Turns:
    """`env` is a `ReturnWrapper`, or a wrapper round one, and `guard` is that one's inside."""

    def __init__(self, env: gym.Env, guard: Promise, on_wait: OnWait | None = None) -> None:
        self._env, self._guard, self._on_wait = env, guard, on_wait
        guard.by_episode = True
        space = copy.deepcopy(env.action_space)  # so that the learner's own samples stay the same
        space.seed(0)
        self._unplayed = space.sample()

    def reset(self, seed: int | None, options: ResetOptions | None) -> tuple[Observation, Info]:
        """The seed is for the learner's episode. Those before it get another."""
        guard, played, began = self._guard, 0, time.monotonic()
        guard.cut_short()
        quiet = QUIET_SECONDS
        while not guard.grants():
            if not (left := guard.wait()) < HOPELESS:
                wait = "over a million episodes" if guard.slack else "for ever, as slack is 0"
                raise ValueError(NEVER_REPAID.format(wait))
            if self._on_wait:
                self._on_wait(played, left)
            elif time.monotonic() - began > quiet:
                note = f"the learner has waited for {played:,} of the controller's episodes"
                warnings.warn(f"{note}, and about {left:,.0f} remain", stacklevel=1)
                quiet *= 4
            own = None if played or seed is None else derived_seed(seed, guard.books.episodes)
            for _ in self.controllers_episode(own, options):
                pass
            played += 1
        return self._env.reset(seed=seed, options=options)

    def controllers_episode(
        self, seed: int | None, options: ResetOptions | None = None
    ) -> Iterator[tuple[Observation, float]]:
        """Play one, whatever the books say, and yield what each step shows and earns."""
        guard = self._guard
        guard.resting = True
        try:
            yield self._env.reset(seed=seed, options=options)[0], 0.0
            for _ in range(guard.max_steps):
                observation, reward, terminated, truncated, _ = self._env.step(self._unplayed)
                yield observation, float(reward)
                if guard.running is None:
                    return
                if terminated or truncated:
                    raise ValueError(
                        "a wrapper between LearnerView and the guard ended the controller's "
                        "episode. A TimeLimit belongs inside the guard"
                    )
            raise ValueError(ENDLESS.format(guard.max_steps))
        finally:
            guard.resting = False
