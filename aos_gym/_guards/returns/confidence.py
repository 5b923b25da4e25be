"""An upper bound on a mean that holds at all times, by betting (Waudby-Smith and Ramdas)."""

import math
from collections import Counter
from typing import Any

import numpy as np

from aos_gym._core.support import checks

BETS = 0.99 * 2.0 ** -np.arange(8)[:, None]  # λ: the share of its wealth that each gambler bets
DIGITS = 2**12  # shortfalls are rounded down to 12 bits, which is safe and bounds their number
GROWTH = 1.1  # the factor by which the sample must grow before the bound is updated


class MeanBound:
    """An upper confidence bound on the mean of independent draws (U in the proof).

    The draws must share one mean and never exceed `best`. The chance that `bound` is ever below
    that mean is at most `risk`.

    >>> mean = MeanBound(best=0, risk=0.05)
    >>> for _ in range(1000):
    ...     mean.add(-17)
    >>> round(mean.bound, 1)
    -16.9
    """

    def __init__(self, best: float, risk: float) -> None:
        self.best, self.risk, self.bound = best, risk, best
        self.count, self._updated_at = 0, 0
        self._shortfalls = Counter[float]()  # y = best − draw

    def add(self, draw: float) -> None:
        fraction, exponent = math.frexp(max(self.best - draw, 0.0))
        self._shortfalls[math.ldexp(math.floor(fraction * DIGITS) / DIGITS, exponent)] += 1
        self.count += 1
        if self.count >= GROWTH * self._updated_at:
            self.bound = min(self.bound, self.best - self._ruled_out())
            self._updated_at = self.count

    def _ruled_out(self) -> float:
        """The largest mean shortfall m that is ruled out: bets against it have grown to 1/risk."""
        shortfalls, counts = np.array(list(self._shortfalls.items())).T
        mean = float(shortfalls @ counts) / self.count
        if not mean:
            return 0.0
        gains, goal = BETS * (shortfalls / mean), math.log(len(BETS) / self.risk)
        low, high = 0.0, 1.0  # m as a share of the sample mean, at which no bet can have won
        for _ in range(20):
            middle = (low + high) / 2
            log_wealth = np.logaddexp.reduce(np.log(1 - BETS + gains / middle) @ counts)
            low, high = (middle, high) if log_wealth >= goal else (low, middle)
        return low * mean

    def state(self) -> dict[str, object]:
        shortfalls = list(self._shortfalls.items())
        return {"bound": self.bound, "updated_at": self._updated_at, "shortfalls": shortfalls}

    def restored(self, stored: dict[str, Any]) -> "MeanBound":
        """Return a new `MeanBound` with this one's settings and the stored `state`."""
        other = MeanBound(self.best, self.risk)
        for shortfall, count in stored["shortfalls"]:
            shortfall = checks.number("a shortfall", shortfall, low=0)
            other._shortfalls[shortfall] = checks.whole("a count", count, 1)
        other.count = other._shortfalls.total()
        other.bound = checks.number("bound", stored["bound"], high=self.best)
        other._updated_at = checks.whole("updated_at", stored["updated_at"], 0, other.count)
        return other
