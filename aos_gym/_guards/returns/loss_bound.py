"""A bound on a sum of losses that are measured only when a coin says so. It holds at all times.

docs/guarantees.md has the proof.
"""

import math
from dataclasses import dataclass

STAKES = 8
MARGIN = 1.5  # the factor by which the chance of heads exceeds the least at which a stake counts
LEAST_CHANCE = 0.05


@dataclass(frozen=True, slots=True)
class Toss:
    """A turn's coin, and what was noted when it was drawn."""

    heads: bool  # whether the turn measures the controller
    chance: float  # p, the probability of heads
    guess: float  # g, the forecast of the controller's return
    cap: float  # c: the controller's return counts up to g + c


class LossBound:
    """Upper bounds on the policy's loss: one bound B for each betting stake λ.

    The loss is the sum, over the turns on tails, of min(the controller's return, g + c) − G, where
    G is what the plant earned.
    """

    def __init__(self, first_cap: float, risk: float) -> None:
        self.first_cap = first_cap
        self.stakes = [2.0**-j / first_cap for j in range(STAKES, 0, -1)]  # the smallest first
        self.bounds = [math.log(STAKES / risk) / stake for stake in self.stakes]

    def chance(self, budget: float, cap: float) -> float | None:
        """The probability of heads for the next coin, or None if no bound is within the budget.

        It is set by the smallest stake whose bound is within the budget.
        """
        for stake, bound in zip(self.stakes, self.bounds, strict=True):
            if bound <= budget:
                return max(-math.expm1(-MARGIN * stake * cap), LEAST_CHANCE)
        return None

    def tails(self, toss: Toss, earned: float) -> None:
        """Add the loss of a turn on tails to each bound.

        A stake that is too large for this toss places no bet, so its bound assumes the worst and
        grows by the cap as well.
        """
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
    """The limit below which a stake λ counts: (1 − p)·exp(λc) < 1, with room for rounding."""
    if toss.chance == 1 or toss.cap <= 0:
        return math.inf
    return -math.log1p(-toss.chance) / toss.cap * (1 - 1e-9)
