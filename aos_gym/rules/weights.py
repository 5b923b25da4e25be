"""The randomized rule of Blum and Burch, "On-line learning and the metrical task system problem".

Each shadow has a weight that falls exponentially with its total cost:

    advice:    trust · exp(-rate · Adv)
    fallback:  (1 - trust) · exp(-rate · Rob)

The plant plays the advice with a probability of its share of the weight. With D the largest gap,
it pays in expectation at most, as docs/guarantees.md proves,

    (1 + rate · D) · min(Adv - ln(trust) / rate, Rob - ln(1 - trust) / rate)
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from aos_gym.rules.base import Claim, Formula, Number, Rule, Step
from aos_gym.rules.run import Run


@dataclass(frozen=True)
class Weights(Rule):
    """Multiplicative weights: in expectation, near the cheaper of the advice and the fallback.

    Args:
        rate: how quickly weight moves to the cheaper shadow, for each unit of cost. A higher rate
            leaves bad advice sooner, and switches more often.
        trust: the probability of the advice at the start, between 0 and 1.
    """

    rate: float = 0.05
    trust: float = 0.9

    name: ClassVar[str] = "weights"
    takes_arrays: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self.require_positive("rate", "trust")
        if self.trust >= 1:
            raise ValueError(f"trust must be below 1, got {self.trust:g}")

    def start(self) -> tuple[()]:
        """The weights follow from the shadows' totals, so the rule keeps nothing."""
        return ()

    def decide(self, state: tuple[()], step: Step) -> tuple[Number, tuple[()]]:
        # In logarithms, since both weights soon underflow.
        advice_lead = step.fallback_total - step.advice_total
        log_odds = math.log(self.trust / (1 - self.trust)) + self.rate * advice_lead
        return np.exp(-np.logaddexp(0.0, -log_odds)), state

    def bounds(self, run: Run) -> dict[str, Claim]:
        factor = 1 + self.rate * run.diameter
        # A shadow that starts with little weight counts as if it had already paid this much.
        advice_handicap = -math.log(self.trust) / self.rate
        fallback_handicap = -math.log(1 - self.trust) / self.rate
        if run.advice_total + advice_handicap <= run.fallback_total + fallback_handicap:
            return {"weights": Formula(factor, "advice", factor * advice_handicap)}
        return {"weights": Formula(factor, "fallback", factor * fallback_handicap)}
