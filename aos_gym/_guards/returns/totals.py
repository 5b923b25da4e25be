"""The running totals of a guard on a task's own return."""

import math
import warnings
from dataclasses import dataclass

NO_TWIN_NEEDED = "promise='average' needs no twin, and nor does 'randomized'"


@dataclass(slots=True)
class ReturnTotals:
    """Rewards are summed over the current episode under "episode", and otherwise over all."""

    plant: float = 0.0  # G, the sum of the plant's rewards
    twin: float = 0.0  # F, the sum of the twin's rewards
    twin_size: float = 0.0  # A, the sum of the twin's |reward|
    lead_at_proposal: float | None = None  # G − F just before the last proposal that was accepted
    last_loss: float = 0.0  # W, once that proposal's episode has ended
    episodes: int = 0  # episodes that were begun
    steps: int = 0
    overridden_steps: int = 0
    audited_episodes: int = 0
    granted_episodes: int = 0  # episodes that were given to the policy as a whole
    reason: str | None = None  # the first condition that failed
    doubt: str | None = None  # a condition that has failed, until an episode comes to its end

    def floor(self, slack: float, allowance: float) -> float:
        return self.twin - slack * self.twin_size - allowance

    def credit_plant(self, reward: float) -> None:
        if math.isfinite(reward):
            self.plant += reward
        else:
            self.plant = -math.inf  # so that no proposal is accepted on the strength of it
            self.withhold(f"the plant's reward was {reward}", offer=False)

    def credit_twin(self, reward: float) -> None:
        if math.isfinite(reward):
            self.twin += reward
            self.twin_size += abs(reward)
        else:
            self.withhold(f"the twin's reward was {reward}")

    def loss(self) -> float:
        """W: what the plant has lost to the twin from the last proposal to its episode's end."""
        if self.lead_at_proposal is None:
            return self.last_loss
        return max(self.lead_at_proposal - (self.plant - self.twin), 0.0)

    def close_episode(self) -> None:
        self.last_loss, self.lead_at_proposal = self.loss(), None

    def withhold(self, reason: str, offer: bool = True) -> None:
        """Record that the promise does not hold, and warn. Only the first reason is kept.

        With `offer`, the message suggests the promises that need no twin. Pass False where those
        would fail in the same way.
        """
        if self.reason is None:
            self.reason = f"{reason}. {NO_TWIN_NEEDED}" if offer else reason
            warnings.warn(f"the guard's promise is withheld: {self.reason}", stacklevel=2)
