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

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.support import checks, records
from aos_gym._core.support.text import money
from aos_gym._guards.returns.by_turns import FIRST, PATIENCE, ByTurns, Saving, Standing, Turn
from aos_gym._guards.returns.context import ContextReader
from aos_gym._guards.returns.controller import Trusted
from aos_gym._guards.returns.episodes import Outcome, Start
from aos_gym._guards.returns.forecaster import ContextForecaster
from aos_gym._guards.returns.loss_bound import LossBound, Toss
from aos_gym._guards.returns.promise import Expected, Running
from aos_gym._guards.returns.saving import SavingEstimate
from aos_gym._guards.returns.terms import PromiseTerms

GUESS_WEIGHT, SPREAD_WEIGHT = 0.3, 0.2  # the weights of the latest measurement in the moving means
# The cap is this many σ, and at least this share of the controller's usual Σ|reward|.
CAP_SPREADS, LEAST_CAP = 3.0, 0.05
# With `best_return`, a guess from the context may lie this many σ below the moving mean.
GUESS_SPREADS = 2.0
DEPENDS_ON_THE_PLAYER = (
    "{} differs between the policy's turns and the controller's, so actions change it. A context "
    "must name only what no action can change. The guard now does without it"
)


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

    guess: float = 0.0  # a moving mean of the controller's measured returns; g without a context
    variance: float = 0.0  # σ², a moving mean of the squared errors of the guesses
    windfalls: int = 0
    has_risked: bool = False  # whether any coin has shown tails
    # The least loss bound and the allowance, as they stood when the budget test last passed.
    last_bound: float = 0.0
    last_allowance: float = 0.0

    def learn(self, earned: float, guessed: float, measured_before: int) -> None:
        """Update the guess and its variance. The first few measurements have equal weight."""
        self.guess += max(GUESS_WEIGHT, 1 / (measured_before + 1)) * (earned - self.guess)
        if measured_before:
            weight, surprise = max(SPREAD_WEIGHT, 1 / measured_before), earned - guessed
            self.variance += weight * (surprise * surprise - self.variance)


@dataclasses.dataclass(slots=True)
class PlantSize:
    """The plant's own Σ|reward|, whoever played."""

    total: float = 0.0
    recent: float = 0.0  # a moving mean over turns

    def add(self, size: float) -> None:
        if math.isfinite(size):
            self.total += size
            self.recent += GUESS_WEIGHT * (size - self.recent)


class Randomized(ByTurns):
    name = "randomized"
    least_weight = GUESS_WEIGHT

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
        self.plant_size = PlantSize()
        self._reader = None if terms.context is None else ContextReader(terms.context, observations)
        # This is None without a context, and from the moment that a context proves unsound.
        self.forecaster = ContextForecaster(self._reader) if self._reader else None

    def begin(self, start: Start, observation: Observation) -> None:
        if self.forecaster:
            self.forecaster.begin(observation)

    def advance(self, running: Running, action: Action, accepted: bool, outcome: Outcome) -> None:
        if self.forecaster:
            self.forecaster.record(outcome.observation, outcome.reward)
        super().advance(running, action, accepted, outcome)

    def seed_if_unseeded(self, seed: int) -> None:
        if not self.coin.tosses and not self.coin.key.startswith("seed "):
            self.coin = Coin(f"seed {seed}")

    def _size(self) -> float:
        """The controller's mean lags behind the seasons, so the plant's own sum limits A too."""
        return min(self.turn_totals.size, self.plant_size.total)

    def _cap(self) -> float:
        spread = math.sqrt(self.beliefs.variance)
        if (best := self.terms.best_return) is None:
            return max(CAP_SPREADS * spread, LEAST_CAP * self.turn_totals.usual_size)
        lowest_guess = self.beliefs.guess - (GUESS_SPREADS * spread if self.forecaster else 0.0)
        return max(best - lowest_guess, 0.0)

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

    def _debt(self) -> float:
        """By how much the least loss bound exceeds the budget. 0 while a coin is being tossed."""
        if any(toss.chance < 1 for toss in self.tosses):
            return 0.0
        return max(min((self.bound or self._fresh_bound()).bounds) - self._budget(), 0.0)

    def _cause_of_waiting(self) -> str | None:
        if not (debt := self._debt()):
            return None
        needed, budget = money(debt + self._budget()), money(self._budget())
        if self.beliefs.has_risked:
            return f"the policy may have lost {needed}, and its budget is {budget}"
        return (
            f"the controller's return may exceed its forecast by {money(self._cap())}. To risk "
            f"that takes a budget of {needed}, and the guard has {budget}"
        )

    def _remedies(self) -> list[str]:
        remedies = super()._remedies()
        if self.terms.best_return is not None:
            remedies.insert(0, "no best_return, so that the cap follows the forecast's errors")
        if self.terms.context is None:
            remedies.insert(0, "a context (--context), if the plant observes what makes it noisy")
        return remedies

    def wait(self) -> float:
        """Estimate the turns until the policy's next. A debt is repaid only by the slack."""
        if self.turn_totals.measured < FIRST:
            return FIRST - self.turn_totals.measured + self.recovery
        if not (debt := self._debt()):
            return 1 + self.recovery
        usual, is_limited = self.turn_totals.usual_size, self._size() < self.turn_totals.size
        pace = self.slack * ((is_limited and self.plant_size.recent) or usual)
        if not pace and self.bound is None and self.turn_totals.measured < PATIENCE:
            # There is still hope: the cap may shrink, or the controller's rewards may be rare.
            return PATIENCE - self.turn_totals.measured
        return debt / pace if pace else math.inf

    def expected(self) -> Expected:
        beliefs = self.beliefs
        return Expected(beliefs.guess, math.sqrt(beliefs.variance), self.turn_totals.usual_size)

    def _count(self, turn: Turn, measures: bool, is_whole: bool) -> None:
        self._toss_ahead()
        toss = self.tosses.popleft()
        self.plant_size.add(turn.size)
        if self.forecaster:
            self._count_with_context(self.forecaster, toss, turn, measures, is_whole)
            return
        self._settle(toss, self.beliefs.guess, turn, measures, is_whole)
        if (earned := self._completed(turn, is_whole)) is not None:
            self.estimate.add(toss, earned, turn.granted, measures)

    def _count_with_context(
        self, forecaster: ContextForecaster, toss: Toss, turn: Turn, measures: bool, is_whole: bool
    ) -> None:
        """Count a turn with the guess that its own context gives. A cut turn's covers its steps."""
        sample, forecast = forecaster.end_turn(), toss.guess
        if forecaster.model:
            forecast = forecaster.model.predicted_return(sample.inputs)
            best = self.terms.best_return
            guess = forecast if best is None else max(forecast, best - toss.cap)
            toss = dataclasses.replace(toss, guess=guess)
        self._settle(toss, forecast, turn, measures, is_whole)
        if math.isfinite(turn.earned):
            self.estimate.compare(toss, turn.earned, forecast)
        if not is_whole:
            return
        # A turn on tails measures the controller only if a later coin shows heads. To learn from
        # it would make that later turn's guess depend on its own coin.
        if measures and toss.heads:
            model = forecaster.learn(sample)
            if self.turn_totals.measured < FIRST:
                self.beliefs.variance = model.squared_error
        if part := forecaster.dependent_part(toss, sample):
            self.forecaster = None
            self._withhold_in_doubt(DEPENDS_ON_THE_PLAYER.format(part))

    def _settle(
        self, toss: Toss, forecast: float, turn: Turn, measures: bool, is_whole: bool
    ) -> None:
        """Update the loss bound with a turn, and the beliefs if it measured the controller."""
        if self.bound:
            self._bet(self.bound, toss, turn, measures, is_whole)
        if measures and is_whole:
            is_capped = self.turn_totals.measured >= FIRST and self.terms.best_return is None
            self.beliefs.windfalls += is_capped and turn.earned > toss.guess + toss.cap
            self.beliefs.learn(turn.earned, forecast, self.turn_totals.measured)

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
            "plant_size": dataclasses.asdict(self.plant_size),
            "forecaster": self.forecaster and self.forecaster.state(),
        }

    def restored(self, stored: Any) -> dict[str, object]:
        bound = None
        if kept := stored["bound"]:
            bound = LossBound(checks.positive("first_cap", kept["first_cap"]), self.terms.risk or 0)
            pairs = zip(kept["bounds"], bound.stakes, strict=True)
            bound.bounds = [checks.stored_number("a bound", value) for value, _ in pairs]
        forecaster = None
        if stored["forecaster"] is not None and self._reader:
            forecaster = ContextForecaster.restored(self._reader, stored["forecaster"])
        return super().restored(stored) | {
            "forecaster": forecaster,
            "plant_size": records.rebuilt(PlantSize, stored["plant_size"], lowest=0),
            "coin": records.rebuilt(Coin, stored["coin"]),
            "beliefs": records.rebuilt(Beliefs, stored["beliefs"]),
            "estimate": records.rebuilt(SavingEstimate, stored["estimate"]),
            "bound": bound,
            "tosses": deque(records.rebuilt(Toss, each) for each in stored["tosses"]),
        }
