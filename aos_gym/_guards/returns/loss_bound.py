"""A bound on a sum of losses that are measured only when a coin says so. It holds at all times.

docs/guarantees.md has the proof.
"""

import math
from dataclasses import dataclass

STAKES = 8
MARGIN = 1.5  # by which the chance of heads exceeds the least at which a stake would count
LEAST_CHANCE = 0.05


@dataclass(frozen=True, slots=True)
class Toss:
    """A turn's coin, and what was noted when it was drawn."""

    heads: bool  # whether the turn measures the controller
    chance: float  # p, of heads
    guess: float  # g, of the controller's return
    cap: float  # c: the controller's return counts up to g + c


class LossBound:
    """For each stake λ a bound B on Σ over tails of (min(the controller's return, g + c) − G)."""

    def __init__(self, first_cap: float, risk: float) -> None:
        self.first_cap = first_cap
        self.stakes = [2.0**-j / first_cap for j in range(STAKES, 0, -1)]  # the smallest first
        self.bounds = [math.log(STAKES / risk) / stake for stake in self.stakes]

    def chance(self, budget: float, cap: float) -> float | None:
        """Of heads, for the smallest stake whose bound is within the budget, if one is."""
        for stake, bound in zip(self.stakes, self.bounds, strict=True):
            if bound <= budget:
                return max(-math.expm1(-MARGIN * stake * cap), LEAST_CHANCE)
        return None

    def tails(self, toss: Toss, earned: float) -> None:
        """A stake that is too large for this toss sits it out, and takes the worst."""
        loss, counted = toss.guess - earned, _largest_stake(toss)
        self.bounds = [
            bound + loss + (0.0 if stake < counted else toss.cap)
            for stake, bound in zip(self.stakes, self.bounds, strict=True)
        ]

    def heads(self, toss: Toss, earned: float) -> None:
        surprise, counted = min(earned - toss.guess, toss.cap), _largest_stake(toss)
        for i, stake in enumerate(self.stakes):
            if stake < counted and toss.chance < 1:
                factor = (1 - (1 - toss.chance) * math.exp(stake * surprise)) / toss.chance
                self.bounds[i] -= math.log(factor) / stake

    def add(self, loss: float) -> None:
        self.bounds = [bound + loss for bound in self.bounds]


def _largest_stake(toss: Toss) -> float:
    """A stake counts if (1 − p)·exp(λc) < 1, with room for rounding."""
    if toss.chance == 1 or toss.cap <= 0:
        return math.inf
    return -math.log1p(-toss.chance) / toss.cap * (1 - 1e-9)
