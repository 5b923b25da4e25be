"""The promise "randomized": a coin chooses the turns that measure the controller.

Nothing is assumed about how returns change with time.
"""

import dataclasses
import hashlib
import math
import secrets
from collections import deque
from typing import Any

import gymnasium as gym

from aos_gym._core.support import checks, records
from aos_gym._guards.returns.by_turns import FIRST, PATIENCE, ByTurns, Saving, Standing, Turn
from aos_gym._guards.returns.controller import Trusted
from aos_gym._guards.returns.loss_bound import LossBound, Toss
from aos_gym._guards.returns.promise import Expected
from aos_gym._guards.returns.saving import SavingEstimate
from aos_gym._guards.returns.terms import PromiseTerms

GUESS_WEIGHT, SPREAD_WEIGHT = 0.3, 0.2  # the weights of the latest measurement in the moving means
# The cap is this many σ, and at least this share of the controller's usual Σ|reward|.
CAP_SPREADS, LEAST_CAP = 3.0, 0.05


@dataclasses.dataclass(slots=True)
class Coin:
    """The guard's own random coin, which neither the task's generator nor any other can affect."""

    key: str
    tosses: int = 0

    def shows_heads(self, chance: float) -> bool:
        self.tosses += 1
        digest = hashlib.blake2b(f"{self.key} {self.tosses}".encode(), digest_size=7).digest()
        return int.from_bytes(digest) < chance * 2**56


@dataclasses.dataclass(slots=True)
class Beliefs:
    """The guard's estimates of the controller's coming return, and of the policy's loss."""

    guess: float = 0.0  # g, a moving mean of the controller's measured returns
    variance: float = 0.0  # σ², a moving mean of the squared errors of that guess
    windfalls: int = 0
    has_risked: bool = False  # whether any coin has shown tails
    # The least loss bound and the allowance, as they stood when the budget test last passed.
    last_bound: float = 0.0
    last_allowance: float = 0.0

    def learn(self, earned: float, measured_before: int) -> None:
        """Update the guess and its variance. The first few measurements have equal weight."""
        surprise = earned - self.guess
        self.guess += max(GUESS_WEIGHT, 1 / (measured_before + 1)) * surprise
        if measured_before:
            weight = max(SPREAD_WEIGHT, 1 / measured_before)
            self.variance += weight * (surprise * surprise - self.variance)


class Randomized(ByTurns):
    name = "randomized"

    def __init__(
        self,
        controller: Trusted,
        terms: PromiseTerms,
        max_steps: int,
        seed: int | None,
        observations: gym.Space,
    ) -> None:
        super().__init__(controller, terms, max_steps)
        self.coin = Coin(secrets.token_hex(16) if seed is None else f"seed {seed}")
        self.beliefs, self.estimate = Beliefs(), SavingEstimate()
        self.bound: LossBound | None = None  # its stakes are set when they can first be afforded
        self.tosses = deque[Toss]()  # the coins of the running turn and of those after it

    def seed_if_unseeded(self, seed: int) -> None:
        if not self.coin.tosses and not self.coin.key.startswith("seed "):
            self.coin = Coin(f"seed {seed}")

    def _cap(self) -> float:
        if (best := self.terms.best_return) is not None:
            return max(best - self.beliefs.guess, 0.0)
        spread = math.sqrt(self.beliefs.variance)
        return max(CAP_SPREADS * spread, LEAST_CAP * self.turn_totals.usual_size)

    def _fresh_bound(self) -> LossBound:
        least = LEAST_CAP * (self.turn_totals.usual_size or self._allowance() or 1.0)
        return LossBound(max(self._cap(), least), self.terms.risk or 0.0)

    def _toss_ahead(self) -> None:
        """A turn's coin is drawn `recovery` turns before it, so that the controller can recover."""
        if len(self.tosses) > self.recovery:
            return
        beliefs, cap = self.beliefs, self._cap()
        while len(self.tosses) < self.recovery:
            self.tosses.append(Toss(True, 1.0, beliefs.guess, cap))
        chance = None
        if self.turn_totals.measured >= FIRST:
            bound = self.bound or self._fresh_bound()
            if (chance := bound.chance(self._budget(), cap)) is not None:
                self.bound = bound
                beliefs.last_bound, beliefs.last_allowance = min(bound.bounds), self._allowance()
        heads = chance is None or self.coin.shows_heads(chance)
        self.tosses.append(Toss(heads, chance or 1.0, beliefs.guess, cap))

    def _is_due(self) -> bool:
        self._toss_ahead()
        return not any(toss.heads for toss in self.tosses)

    def wait(self) -> float:
        """Estimate the turns until the policy's next. A debt is repaid only by the slack."""
        if self.turn_totals.measured < FIRST:
            return FIRST - self.turn_totals.measured + self.recovery
        debt = min((self.bound or self._fresh_bound()).bounds) - self._budget()
        if debt <= 0 or any(toss.chance < 1 for toss in self.tosses):
            return 1 + self.recovery
        pace = self.slack * self.turn_totals.usual_size
        if not pace and self.bound is None and self.turn_totals.measured < PATIENCE:
            # There is still hope: the cap may shrink, or the controller's rewards may be rare.
            return PATIENCE - self.turn_totals.measured
        return debt / pace if pace else math.inf

    def expected(self) -> Expected:
        beliefs = self.beliefs
        return Expected(beliefs.guess, math.sqrt(beliefs.variance), self.turn_totals.usual_size)

    def _count(self, turn: Turn, measures: bool, is_whole: bool) -> None:
        self._toss_ahead()
        toss, beliefs = self.tosses.popleft(), self.beliefs
        if self.bound:
            self._bet(self.bound, toss, turn, measures, is_whole)
        if not is_whole:
            return
        self.estimate.add(toss, turn.earned, turn.granted, measures)
        if measures:
            is_capped = self.turn_totals.measured >= FIRST and self.terms.best_return is None
            beliefs.windfalls += is_capped and turn.earned > toss.guess + toss.cap
            beliefs.learn(turn.earned, self.turn_totals.measured)

    def _bet(
        self, bound: LossBound, toss: Toss, turn: Turn, measures: bool, is_whole: bool
    ) -> None:
        """Update the loss bound with a turn. A return that is not known is taken at its worst."""
        earned = turn.earned if math.isfinite(turn.earned) else -math.inf
        most = toss.guess + toss.cap
        if not toss.heads:
            self.beliefs.has_risked = True
            bound.tails(toss, earned if is_whole else min(earned, toss.guess))
            return
        bound.heads(toss, earned if is_whole and measures else most)
        if not measures:  # resets have cut the controller's recovery short
            bound.add(max(most - earned, 0.0))

    def _standing(self) -> Standing:
        beliefs = self.beliefs
        windfalls = beliefs.windfalls if self.terms.best_return is None else None
        if self.bound is None or not beliefs.has_risked:
            return Standing(0.0, 0.0, self._allowance(), windfalls=windfalls)
        loss = min(self.bound.bounds)
        last_loss = max(loss - beliefs.last_bound, 0.0)
        return Standing(loss, last_loss, beliefs.last_allowance, windfalls=windfalls)

    def _saving(self) -> Saving:
        return self.estimate.saving()

    def sums(self) -> dict[str, object]:
        bound = self.bound and {"first_cap": self.bound.first_cap, "bounds": self.bound.bounds}
        return super().sums() | {
            "coin": dataclasses.asdict(self.coin),
            "beliefs": dataclasses.asdict(self.beliefs),
            "estimate": dataclasses.asdict(self.estimate),
            "bound": bound,
            "tosses": [dataclasses.asdict(toss) for toss in self.tosses],
        }

    def restored(self, stored: Any) -> dict[str, object]:
        bound = None
        if kept := stored["bound"]:
            bound = LossBound(checks.positive("first_cap", kept["first_cap"]), self.terms.risk or 0)
            pairs = zip(kept["bounds"], bound.stakes, strict=True)
            bound.bounds = [checks.stored_number("a bound", value) for value, _ in pairs]
        return super().restored(stored) | {
            "coin": records.rebuilt(Coin, stored["coin"]),
            "beliefs": records.rebuilt(Beliefs, stored["beliefs"]),
            "estimate": records.rebuilt(SavingEstimate, stored["estimate"]),
            "bound": bound,
            "tosses": deque(records.rebuilt(Toss, each) for each in stored["tosses"]),
        }
