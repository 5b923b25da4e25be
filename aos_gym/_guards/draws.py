"""What a randomized rule needs: one random number for each episode, and its expected cost."""

import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount
from aos_gym._core.support.infos import Seeds
from aos_gym.rules.base import Step

STREAM = 2202_03519  # keeps these numbers apart from those that an environment draws from the seed


class Expectation(NamedTuple):
    """The plant's total, averaged over every number that could have been drawn."""

    total: Amount
    probability: Amount  # of the advice, at the latest step

    def after(self, probability: Amount, step: Step) -> "Expectation":
        """The plant changes sides if its number lies between the last probability and this one."""
        staying = probability * step.advice_cost + (1 - probability) * step.fallback_cost
        changing = np.abs(probability - self.probability) * step.previous_gap
        return Expectation(self.total + staying + changing, probability)


class Draws:
    """A uniform number for each episode, which follows from the last seed and the resets since.

    As in a batched environment, copy i of a batch with seed s equals one plant with seed s + i.
    """

    def __init__(self, copies: int | None) -> None:
        self._copies, self._resets = copies, 0
        self.reset(secrets.randbits(64))
        self.is_seeded = False  # whether the user has chosen the seed

    def reset(self, seed: Seeds) -> None:
        self._number: Amount | None = None  # worked out only if a rule needs it
        if seed is None:
            self._resets += 1
            return
        if not isinstance(seed, Sequence):
            seed = range(int(seed), int(seed) + (self._copies or 1))
        self._seeds = [secrets.randbits(64) if own is None else int(own) for own in seed]
        self._resets, self.is_seeded = 0, True

    @property
    def number(self) -> Amount:
        if self._number is None:
            streams = ([seed, self._resets, STREAM] for seed in self._seeds)
            numbers = [np.random.default_rng(stream).random() for stream in streams]
            self._number = np.array(numbers) if self._copies else numbers[0]
        return self._number

    def stored(self) -> dict[str, int]:
        return {"seed": self._seeds[0], "resets": self._resets}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Draws":
        draws = cls(copies=None)
        draws.reset(checks.whole("the seed", stored["seed"], 0))
        draws._resets = checks.whole("resets", stored["resets"], 0)
        return draws
