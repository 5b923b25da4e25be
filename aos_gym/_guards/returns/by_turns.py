"""The code shared by the promises that need no twin, "average" and "randomized".

A *turn* is an episode or a period. Either the policy or the controller plays the whole of it.
"""

import dataclasses
import math
import warnings
from typing import Any, ClassVar, NamedTuple

from aos_gym._core.problems.domain import Action
from aos_gym._core.support import checks, records
from aos_gym._core.support.text import count
from aos_gym._guards.bounds import ROUNDING
from aos_gym._guards.returns.certificate import ReturnCertificate, compared
from aos_gym._guards.returns.controller import Trusted
from aos_gym._guards.returns.episodes import Outcome
from aos_gym._guards.returns.promise import Promise, Running
from aos_gym._guards.returns.remainder import UsualRemainder
from aos_gym._guards.returns.terms import PromiseTerms

FIRST = 5  # the controller always plays this many turns first
PATIENCE = 200  # turns of the controller's that must be measured before a debt is declared hopeless
LONG_WAIT = 20  # a first wait of more turns than this is explained even after it has ended
NEVER_WHOLE = (
    "resets have cut the controller's episodes short {} times, and only whole ones count, so the "
    "policy is still waiting for its first. A TimeLimit belongs inside the guard"
)


@dataclasses.dataclass(slots=True)
class Turn:
    granted: bool  # whether the policy plays this turn
    steps: int = 0
    earned: float = 0.0
    size: float = 0.0  # Σ|reward|


@dataclasses.dataclass(slots=True)
class TurnTotals:
    """Running totals over the turns that were played to their end.

    A turn *measures* the controller if the controller played both it and the `recovery` turns
    before it.
    """

    rested: int  # the controller's turns since the policy's last, or since long before the first
    measured: int = 0
    measured_total: float = 0.0
    measured_size: float = 0.0
    measured_spread: float = 0.0  # Σ(return − mean)²
    others: int = 0  # all other turns, which count as the policy's whoever played them
    others_total: float = 0.0
    size: float = 0.0  # each turn adds `usual_size`
    first_wait: int = 0  # the turns before the policy's first, once it has had one

    @property
    def mean(self) -> float:
        return self.measured_total / max(self.measured, 1)

    @property
    def variance(self) -> float:
        return self.measured_spread / max(self.measured - 1, 1)

    @property
    def usual_size(self) -> float:
        """The controller's mean Σ|reward| in a measured turn (S in the proof)."""
        return self.measured_size / max(self.measured, 1)

    def enter(self, turn: Turn, measures: bool) -> None:
        if measures:
            surprise = turn.earned - self.mean
            self.measured += 1
            self.measured_total += turn.earned
            self.measured_size += turn.size
            self.measured_spread += max(surprise * (turn.earned - self.mean), 0.0)
        else:
            if not self.others:
                self.first_wait = self.measured
            self.others += 1
            self.others_total += turn.earned
        self.rested = 0 if turn.granted else self.rested + 1
        self.size += self.usual_size


class Standing(NamedTuple):
    """The figures of a certificate that "average" and "randomized" compute differently."""

    loss: float  # a bound on what the policy has lost to the controller
    last_loss: float  # W: what the policy may have lost since the budget test last passed
    last_allowance: float  # the allowance when that test last passed
    controller_bound: float | None = None
    windfalls: int | None = None


class Saving(NamedTuple):
    estimate: float
    error: float  # the standard error of the estimate
    sample: float  # the effective number of measurements


class ByTurns(Promise):
    """The base of the promises that give whole turns to the policy or to the controller.

    A subclass records each turn's result, and decides whether the policy plays the next turn.
    """

    by_episode = True
    least_weight: ClassVar[float]  # of the latest measured turn in what the guard expects

    def __init__(self, controller: Trusted, terms: PromiseTerms, max_steps: int) -> None:
        super().__init__(controller, terms, max_steps)
        self.period, self.recovery = terms.period, terms.recovery or 0
        self.turn_totals = TurnTotals(rested=self.recovery + 1)
        self.turn: Turn | None = None
        self.remainder = UsualRemainder(self.least_weight)
        self._cuts = 0

    # The methods that each promise implements.

    def _is_due(self) -> bool:
        """Whether the coming turn is the policy's."""
        raise NotImplementedError

    def _count(self, turn: Turn, measures: bool, is_whole: bool) -> None:
        """Record a finished turn. This is called before the turn is added to `turn_totals`.

        `is_whole` is false if a reset cut the turn short, or if its return is not finite.
        """
        raise NotImplementedError

    def _standing(self) -> Standing:
        raise NotImplementedError

    def _saving(self) -> Saving:
        raise NotImplementedError

    def _cause_of_waiting(self) -> str | None:
        """Why the policy cannot have the coming turn. None if the budget does not stop it."""
        raise NotImplementedError

    def _remedies(self) -> list[str]:
        """What would shorten the policy's waits."""
        return ["a larger allowance (--allowance)", "a larger slack (--slack)"]

    # The turns.

    def _size(self) -> float:
        """A in the proof."""
        return self.turn_totals.size

    def _allowance(self) -> float:
        return 3 * self.turn_totals.usual_size if self.allowance is None else self.allowance

    def _budget(self) -> float:
        return self.slack * self._size() + self._allowance()

    def grants(self) -> bool:
        """Whether the policy has the coming episode. A period keeps its player across resets."""
        return self.turn.granted if self.turn and self.period else self._is_due()

    def open_turn(self) -> bool:
        if self.turn is None or not self.period:
            self.turn, self.between_periods = Turn(bool(super().open_turn())), False
            if self.period and not self.turn.granted and not self.turn_totals.rested:
                self.controller.reset()  # its memory dates from before the policy's periods
        return self.turn.granted

    def advance(self, running: Running, action: Action, accepted: bool, outcome: Outcome) -> None:
        turn, reward = self.turn, outcome.reward
        assert turn is not None
        self.totals.credit_plant(reward)
        turn.steps += 1
        turn.earned += reward
        turn.size += abs(reward)
        if not (turn.granted or self.period):
            self.remainder.running.append(reward)
        if turn.steps == self.period if self.period else outcome.ended:
            self._close(turn, is_whole=math.isfinite(turn.earned))
            self.between_periods = bool(self.period)

    def _cut(self, running: Running) -> None:
        if self.period or (turn := self.turn) is None:
            return
        if not turn.steps:  # a reset before the first step makes no episode
            self.turn = None
            return
        self._close(turn, is_whole=False)
        if not turn.granted and self.turn_totals.measured < FIRST:
            self._cuts += 1
            if self._cuts == 2 * FIRST:
                warnings.warn(NEVER_WHOLE.format(self._cuts), stacklevel=1)

    def _close(self, turn: Turn, is_whole: bool) -> None:
        self.turn, best = None, self.terms.best_return
        measures = not turn.granted and self.turn_totals.rested >= self.recovery
        if is_whole and measures and best is not None and turn.earned > best + ROUNDING * turn.size:
            reason = f"the controller earned {turn.earned:.9g}, above best_return, {best:g}"
            self.totals.withhold(f"{reason}. Give one that it cannot exceed", offer=False)
        self._count(turn, measures, is_whole)
        if is_whole:
            self.turn_totals.enter(turn, measures)
        elif turn.granted:
            self.turn_totals.rested = 0
        if self.remainder.running:
            if is_whole and measures and len(self.remainder.running) == turn.steps:
                self.remainder.learn_from_the_running_episode()
            self.remainder.running = []

    def _completed(self, turn: Turn, is_whole: bool) -> float | None:
        """A turn's return for the estimate of the saving. None if it cannot be known."""
        if is_whole:
            return turn.earned
        rest = self.remainder.after(turn.steps)
        return turn.earned + rest if rest is not None and math.isfinite(turn.earned) else None

    def _withhold_in_doubt(self, doubt: str | None) -> None:
        """Withhold the promise if an assumption has failed."""
        if doubt and self.totals.doubt is None:
            self.totals.doubt = doubt
            warnings.warn(f"the guard's promise is withheld: {doubt}", stacklevel=1)

    def why_waiting(self) -> str | None:
        turn_totals, unit = self.turn_totals, "period" if self.period else "episode"
        if turn_totals.measured < FIRST:
            return (
                f"the guard first measures the controller for {count(FIRST, unit)}, so the policy "
                f"waits for at least {FIRST - turn_totals.measured} more"
            )
        if cause := self._cause_of_waiting():
            wait = self.wait()
            length = (
                f"about {count(math.ceil(wait), 'more ' + unit)}" if wait < math.inf else "ever"
            )
            state = f"{cause}, so the policy waits for {length}"
            state += ", unless the controller's returns change"
        elif not turn_totals.others and turn_totals.measured > FIRST + self.recovery:
            state = (
                f"the policy has not played in {count(turn_totals.measured, unit)}. The budget now "
                "covers the guard's doubt about the controller's return, so it may play soon"
            )
        elif turn_totals.first_wait > LONG_WAIT:
            state = (
                f"the policy first waited for {count(turn_totals.first_wait, unit)}, until the "
                "budget covered the guard's doubt about the controller's return"
            )
        else:
            return None
        return f"{state}. What would help: {'; '.join(self._remedies())}"

    def certificate(self) -> ReturnCertificate:
        turn_totals, standing, saving, turn = (
            self.turn_totals,
            self._standing(),
            self._saving(),
            self.turn,
        )
        settled = self.totals.plant - (turn.earned if turn else 0.0)
        debt = standing.loss - self.slack * self._size() - standing.last_allowance
        floor = settled + debt - standing.last_loss
        run = self._certificate_with(
            allowance=self._allowance() if turn_totals.measured else self.allowance,
            twin_return=None,
            floor=floor if math.isfinite(floor) else -math.inf,
            last_loss=standing.last_loss,
            episode_ended=not (turn and turn.steps) if self.period else self.ended,
            saving=saving.estimate if turn_totals.measured else None,
            saving_error=saving.error,
            saving_sample=saving.sample,
            controller_episodes=turn_totals.measured,
            controller_mean=turn_totals.mean if turn_totals.measured else None,
            controller_bound=standing.controller_bound,
            policy_episodes=turn_totals.others,
            policy_mean=turn_totals.others_total / turn_totals.others
            if turn_totals.others
            else None,
            windfalls=standing.windfalls,
        )
        return compared(run, turn_totals.size + abs(turn_totals.others_total) + abs(standing.loss))

    # The saved state.

    def sums(self) -> dict[str, object]:
        turn = self.turn and dataclasses.asdict(self.turn)
        # "tally" is the released format's key for the turn totals.
        return {
            "tally": dataclasses.asdict(self.turn_totals),
            "turn": turn,
            "remainder": self.remainder.state(),
        }

    def restored(self, stored: Any) -> dict[str, object]:
        turn = None if stored["turn"] is None else records.rebuilt(Turn, stored["turn"])
        if turn and self.period:
            checks.whole("the period's steps", turn.steps, 0, self.period - 1)
        return {
            "turn_totals": records.rebuilt(TurnTotals, stored["tally"]),
            "turn": turn,
            "remainder": self.remainder.restored(stored["remainder"]),
            "between_periods": bool(self.period) and turn is None,
        }

    def progress(self) -> tuple[()]:
        return ()

    def resume(self, running: Running, progress: object) -> None:
        """There is nothing to resume, because `restored` has already rebuilt the running turn."""
