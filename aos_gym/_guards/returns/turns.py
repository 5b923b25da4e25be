"""Take turns on a plant: the controller plays until the guard grants the learner an episode."""

import copy
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from typing import TypeAlias

import gymnasium as gym

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.support.infos import Info, ResetOptions, Transition
from aos_gym._core.support.values import snapshot
from aos_gym._guards.returns.episodes import derived_seed, reward_of
from aos_gym._guards.returns.promise import ENDLESS, Promise

# A callback that gets the episodes that the controller has played in this wait, and roughly how
# many remain.
OnWait: TypeAlias = Callable[[int, float], object]
HOPELESS = 1e6  # episodes
QUIET_SECONDS = 10.0
NEVER_REPAID = (
    "the policy's losses can never be repaid: that would take the controller {}. Raise slack or "
    "allowance, or give the task a TimeLimit, which bounds what one episode can lose"
)


class Turns:
    """Alternates the controller's turns and the learner's on one guarded plant.

    `env` is a `ReturnWrapper`, or a wrapper around one, and `guard` is that `ReturnWrapper`'s
    `Promise`.
    """

    def __init__(self, env: gym.Env, guard: Promise, on_wait: OnWait | None = None) -> None:
        self._env, self._guard, self._on_wait = env, guard, on_wait
        guard.by_episode, self._period = True, guard.terms.period
        # With a period, what `env` returned at its latest step or reset.
        self._shown: tuple[Observation, Info] | None = None
        space = copy.deepcopy(env.action_space)  # so that the learner's own samples stay the same
        space.seed(0)
        self._unplayed = space.sample()
        self.controllers_actions = deque[Action](maxlen=10_000)  # the latest

    def reset(self, seed: int | None, options: ResetOptions | None) -> tuple[Observation, Info]:
        """Let the controller play until the guard grants an episode, and begin that episode.

        `seed` is for the learner's episode; the controller's episodes before it get another seed.
        With a period, the plant is reset only where its own episode has ended.
        """
        if not self._period:
            self._guard.cut_short()
        self.wait_for_grant(seed, options)
        return self.ready(seed, options)

    def wait_for_grant(self, seed: int | None = None, options: ResetOptions | None = None) -> None:
        """Let the controller play until the guard grants a turn, and leave that turn unopened."""
        guard, played, began = self._guard, 0, time.monotonic()
        quiet = QUIET_SECONDS
        while not guard.grants():
            if not (left := guard.wait()) < HOPELESS:
                wait = "over a million episodes" if guard.slack else "for ever, as slack is 0"
                raise ValueError(NEVER_REPAID.format(wait))
            if self._on_wait:
                self._on_wait(played, left)
            elif time.monotonic() - began > quiet:
                note = f"the learner has waited for {played:,} of the controller's episodes"
                note += f", and about {left:,.0f} remain"
                why = guard.why_waiting()
                warnings.warn(note if why is None else f"{note}. {why}", stacklevel=1)
                quiet *= 4
            own = None if played or seed is None else derived_seed(seed, guard.totals.episodes)
            for _ in self.controllers_turn(own, options):
                pass
            played += 1

    def ready(
        self, seed: int | None, options: ResetOptions | None = None
    ) -> tuple[Observation, Info]:
        """Reset the plant, unless its periods are running on, and return what it shows."""
        if not (self._period and self._shown and self._guard.running):
            observation, info = self._env.reset(seed=seed, options=options)
            self._note(observation, info)
            return observation, info
        return snapshot(self._shown[0]), dict(self._shown[1])

    def interrupt(self) -> None:
        """Have the plant reset before its next step, even though its periods could run on."""
        self._shown = None

    def _note(self, observation: Observation, info: Info) -> None:
        if self._period:  # these are copies, as a learner may change what it is given
            self._shown = snapshot(observation), dict(info)

    def step(self, action: Action) -> Transition:
        """Play the learner's action. An unbroken stretch of its periods ends by truncation."""
        observation, reward, terminated, truncated, info = self._env.step(action)
        self._note(observation, info)
        if self._guard.between_periods and not (terminated or truncated):
            truncated = not self._guard.grants()
        return observation, reward, terminated, truncated, info

    @property
    def turn_has_ended(self) -> bool:
        return self._guard.between_periods if self._period else self._guard.running is None

    def controllers_turn(
        self, seed: int | None, options: ResetOptions | None = None
    ) -> Iterator[tuple[Observation, float]]:
        """Play one turn of the controller's, even if the policy is due one.

        Yields each step's observation and reward.
        """
        guard = self._guard
        guard.resting = True
        try:
            yield self.ready(seed, options)[0], 0.0
            for _ in range(self._period or guard.max_steps):
                if guard.running is None:  # the task's own episode has ended within the period
                    self.ready(None, options)
                observation, reward, terminated, truncated, info = self._env.step(self._unplayed)
                self._note(observation, info)
                self.controllers_actions.append(info.get("executed_action"))
                yield observation, reward_of(reward)
                if self.turn_has_ended:
                    return
                if (terminated or truncated) and guard.running:
                    raise ValueError(
                        "a wrapper between LearnerView and the guard ended the controller's "
                        "episode. A TimeLimit belongs inside the guard"
                    )
            raise ValueError(ENDLESS.format(guard.max_steps))
        finally:
            guard.resting = False
