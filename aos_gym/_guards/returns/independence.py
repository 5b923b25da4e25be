"""Test that a context does not depend on the guard's coin, and so not on who plays."""

import math
from typing import Any

import numpy as np

from aos_gym._core.support.values import pack, unpack
from aos_gym._guards.returns.loss_bound import Toss

FALSE_ALARMS = 0.005  # the probability that a sound context is ever rejected
STAKES = np.array([-3.0, -1.0, 1.0, 3.0])[:, None]
WEIGHT = 0.2  # of the latest turn in the moving means


class IndependenceTest:
    """For each value and each stake λ, a gambler bets on the coin after seeing that value.

    Let u in [−1, 1] say how unusual the value was in a turn. Heads multiply the gambler's wealth
    by exp(λu), and both sides divide it by p·exp(λu) + 1 − p. If the value is independent of the
    coin, that factor has mean 1, whatever the seasons do. Ville's inequality then bounds the
    probability that the wealth ever grows large.
    """

    def __init__(self, width: int) -> None:
        self._usual = np.full(width, np.nan)  # each value's moving mean, once it has been seen
        self._deviation = np.zeros(width)  # the moving mean of its distance from that
        self._log_wealth = np.zeros((len(STAKES), width))

    def add(self, toss: Toss, values: np.ndarray) -> int | None:
        """Count a turn's values. Return the index of one that depends on the coin, if any does."""
        self._usual = np.where(np.isnan(self._usual), values, self._usual)
        surprise = np.nan_to_num(values - self._usual)
        scale = np.maximum(self._deviation, np.abs(surprise))
        unusual = np.divide(surprise, scale, out=np.zeros_like(surprise), where=scale > 0)
        self._usual += WEIGHT * surprise
        self._deviation += WEIGHT * (np.abs(surprise) - self._deviation)

        bets = STAKES * unusual
        self._log_wealth += toss.heads * bets - np.log1p(toss.chance * np.expm1(bets))
        richest = self._log_wealth.max(axis=0)
        if richest.max() < math.log(self._log_wealth.size / FALSE_ALARMS):
            return None
        return int(richest.argmax())

    def state(self) -> object:
        return pack((self._usual, self._deviation, self._log_wealth))

    def load(self, stored: Any) -> None:
        self._usual[:], self._deviation[:], self._log_wealth[:] = unpack(stored)
