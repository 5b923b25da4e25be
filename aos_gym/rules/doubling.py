"""The doubling rule of Fiat, Rabani and Ravid, "Competitive k-server algorithms".

Follow one shadow until its total passes a limit. Then change sides, and double the limit. The
plant pays at most 9·min(Adv, Rob) + 2·first, as docs/guarantees.md proves.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from aos_gym.rules.base import Claim, Flag, Formula, Number, Rule, Step, where
from aos_gym.rules.run import Run

RATIO = 9.0


class Turn(NamedTuple):
    following: Flag  # whether this turn is the advice's
    limit: Number  # the turn ends when the total of its shadow passes this


@dataclass(frozen=True)
class Doubling(Rule):
    """At most 9 times the cheaper of the advice and the fallback, plus twice the first limit.

    Args:
        first: the limit of the first turn, which is the advice's, in the units of your costs.
    """

    first: float = 48.0

    name: ClassVar[str] = "doubling"
    takes_arrays: ClassVar[bool] = True
    deterministic: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self.require_positive("first")

    def start(self) -> Turn:
        return Turn(following=True, limit=self.first)

    def decide(self, state: Turn, step: Step) -> tuple[Flag, Turn]:
        following, limit = state
        # One dear step can end several turns at once.
        while np.any(is_over := where(following, step.advice_total, step.fallback_total) > limit):
            following, limit = following ^ is_over, where(is_over, 2 * limit, limit)
        return following, Turn(following, limit)

    def bounds(self, run: Run) -> dict[str, Claim]:
        if not run.has_metric:
            return {"doubling": "it needs a metric, and a plant with a battery has none"}
        cheaper = "advice" if run.advice_total <= run.fallback_total else "fallback"
        return {"doubling": Formula(RATIO, cheaper, 2 * self.first)}
