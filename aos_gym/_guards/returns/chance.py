"""Find out whether a task is deterministic, and keep trials from foreseeing its random draws."""

import contextlib
import copy
import random
from typing import Any

import gymnasium as gym
import numpy as np

from aos_gym._core.problems.domain import Action
from aos_gym._core.support.objects import is_generator, reachable
from aos_gym._core.support.values import snapshot
from aos_gym._core.support.wrapping import layers
from aos_gym._guards.returns.episodes import Outcome, Start, outcome_of

PROBES, PROBE_STEPS = 8, 100
BY_CHANCE = "is random: its outcomes change with its random generator. A trial would foresee them"
UNSEEDED = "is random: one seed does not reproduce it, as when it uses a global random generator"
MOVES_ON = (
    "keeps state between episodes, as when it moves to its next data window at each reset, so no "
    "episode can be tried twice. Let the seed or the options choose the episode"
)


class Luck:
    """The random generators that a twin holds, however deep, and does not share with the plant."""

    def __init__(self, twin: gym.Env, plant: gym.Env) -> None:
        self._twin, self._plant = twin, plant
        # Attributes with no generator, which may be slow to search.
        self._barren: dict[int, object] = {}

    def __reduce__(self) -> tuple[type, tuple[gym.Env, gym.Env]]:
        return Luck, (self._twin, self._plant)

    def reshuffle(self, seed: int) -> None:
        """Reseed each of the twin's generators in place, and change nothing else."""
        parts = [*layers(self._twin), self._twin.unwrapped]
        if not self._barren:
            self._avoided = {id(part): part for part in [*parts, *reachable([self._plant])]}
        for value in (value for part in parts for value in vars(part).values()):
            if id(value) not in self._barren:
                found = [each for each in reachable([value], self._avoided) if is_generator(each)]
                for i, generator in enumerate(found):
                    reseed(generator, (seed + i) % 2**32)
                if not found and len(self._barren) < 1000:
                    self._barren[id(value)] = value


def reseed(generator: Any, seed: int) -> None:
    bits = generator.bit_generator if isinstance(generator, np.random.Generator) else generator
    if isinstance(bits, np.random.BitGenerator):
        bits.state = type(bits)(seed).state
    elif isinstance(bits, np.random.RandomState | random.Random):
        bits.seed(seed)
    else:
        bits.manual_seed(seed)


def _outcomes(
    env: gym.Env, start: Start, actions: list[Action], luck: Luck | None = None
) -> list[Outcome]:
    found = [Outcome(snapshot(start.reset(env)), 0.0, False)]
    if luck:
        luck.reshuffle((start.seed or 0) + 1)
    for action in actions:
        if not found[-1].ended:
            found.append(outcome_of(env, action))
    return found


def _alike(a: list[Outcome], b: list[Outcome]) -> bool:
    return all(map(Outcome.same_as, a, b))


def shows_chance(twin: gym.Env, luck: Luck, start: Start, actions: list[Action]) -> str | None:
    """Why these actions do not always lead to the same outcomes, if they do not."""
    first = _outcomes(twin, start, actions)
    if not _alike(first, _outcomes(twin, start, actions)):
        return UNSEEDED
    return None if _alike(first, _outcomes(twin, start, actions, luck)) else BY_CHANCE


def probe_for_chance(twin: gym.Env, luck: Luck, unused: gym.Env) -> str | None:
    """Play random actions, and return why the task is not deterministic, or None if it seems so.

    Outcomes are compared, because drawing from a generator does not prove that a task is random:
    CliffWalking draws from one, and is deterministic. The `unused` twin distinguishes a task that
    moves on at each reset from a task that no seed makes repeatable.
    """
    space = copy.deepcopy(twin.action_space)
    space.seed(0)
    twins_agree = True
    for start in (Start(seed, None) for seed in range(PROBES)):
        with contextlib.suppress(Exception):  # the task may refuse random actions, or need options
            actions = [space.sample() for _ in range(PROBE_STEPS)]
            first, again = (_outcomes(twin, start, actions) for _ in range(2))
            theirs = [_outcomes(unused, start, actions) for _ in range(3)]
            twins_agree &= _alike(first, theirs[0]) and _alike(again, theirs[1])
            if not _alike(first, again):
                return MOVES_ON if twins_agree else UNSEEDED
            if not _alike(first, _outcomes(twin, start, actions, luck)):
                return BY_CHANCE if _alike(first, theirs[2]) else MOVES_ON
    return None
