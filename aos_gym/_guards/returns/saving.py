"""Estimate the saving against the controller, from the turns in which a coin measured it.

Each turn on tails is compared with a forecast of the controller's return. Each turn on heads
corrects those forecasts, by its own forecast error times the odds against heads. So the estimate
has no bias however bad the forecasts are: they affect only its standard error.
"""

import math
from dataclasses import dataclass

from aos_gym._guards.returns.by_turns import Saving
from aos_gym._guards.returns.loss_bound import Toss

WEIGHT = 0.3  # of the latest value in each moving mean


@dataclass(slots=True)
class SavingEstimate:
    """Running totals for the estimate of the saving.

    The controller is seldom measured. So without a context its forecast follows the policy's own
    returns: it is the policy's usual return less the policy's usual lead.
    """

    total: float = 0.0
    exposure: float = 0.0  # Σ over tails of 1/p: the variance, if each squared error were 1
    weights: float = 0.0  # Σ over heads of the weight (1 − p)/p²; the next field sums their squares
    squared_weights: float = 0.0
    weighted_errors: float = 0.0
    level: float | None = None  # the policy's usual return
    lead: float | None = None  # the policy's usual lead over the controller

    def add(self, toss: Toss, earned: float, granted: bool, measures: bool) -> None:
        """Count a turn, with the forecast that follows the policy's returns."""
        forecast = toss.guess if self.level is None or self.lead is None else self.level - self.lead
        self.compare(toss, earned, forecast)
        if granted:
            self.level = _moved(self.level, earned)
            self.lead = self.level - toss.guess if self.lead is None else self.lead
        elif measures and self.level is not None and self.lead is not None:
            # The forecast error is split between level and lead, since either may have changed.
            error = earned - forecast
            self.level, self.lead = self.level + WEIGHT * error / 2, self.lead - WEIGHT * error / 2

    def compare(self, toss: Toss, earned: float, forecast: float) -> None:
        """Count a turn, with any forecast that does not depend on its coin."""
        if not toss.heads:
            self.total += earned - forecast
            self.exposure += 1 / toss.chance
        elif toss.chance < 1:
            odds, error = (1 - toss.chance) / toss.chance, earned - forecast
            weight = odds / toss.chance
            self.total -= odds * error
            self.weights += weight
            self.squared_weights += weight * weight
            self.weighted_errors += weight * error * error

    def saving(self) -> Saving:
        if not self.exposure:
            return Saving(self.total, math.sqrt(self.weighted_errors), 2.0)
        if not self.weights:
            return Saving(self.total, math.inf, 0.0)
        variance = self.weighted_errors * max(self.exposure / self.weights, 1.0)
        return Saving(self.total, math.sqrt(variance), self.weights**2 / self.squared_weights)


def _moved(mean: float | None, value: float) -> float:
    return value if mean is None else mean + WEIGHT * (value - mean)
