"""The promise "average": the policy's turns lose little against the controller's mean."""

import dataclasses
import math
from typing import Any

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.support import records
from aos_gym._core.support.text import money
from aos_gym._guards.returns.assumptions import RecentReturns, ResetWatch
from aos_gym._guards.returns.by_turns import FIRST, PATIENCE, ByTurns, Saving, Standing, Turn
from aos_gym._guards.returns.confidence import MeanBound
from aos_gym._guards.returns.controller import Trusted
from aos_gym._guards.returns.episodes import Start
from aos_gym._guards.returns.promise import Expected, Running
from aos_gym._guards.returns.terms import PromiseTerms


@dataclasses.dataclass(slots=True)
class Losses:
    """The policy's losses, as far as `TurnTotals` does not hold them."""

    cut: float = 0.0  # the loss in all turns that a reset cut short
    # For the saving: how many those turns are, and the sum of their completed returns.
    cut_turns: int = 0
    cut_total: float = 0.0
    # The remaining fields count from the start of the policy's latest turn. `last_allowance` is the
    # allowance as it stood before that turn.
    last_allowance: float = 0.0
    last_turns: int = 0
    last_total: float = 0.0
    last_cut: float = 0.0


class Average(ByTurns):
    name = "average"
    least_weight = 0.0

    def __init__(self, controller: Trusted, terms: PromiseTerms, max_steps: int) -> None:
        super().__init__(controller, terms, max_steps)
        assert terms.best_return is not None and terms.risk is not None
        self.mean, self.losses = MeanBound(terms.best_return, terms.risk), Losses()
        self.recent = RecentReturns()
        self._resets = ResetWatch() if terms.recovery is None else None

    def _bound(self) -> float:
        """The upper confidence bound on the controller's mean return (U in the proof).

        Once the controller has exceeded `best_return`, U is not a valid bound and may lie too low.
        The controller's observed mean is then used if it is higher.
        """
        bound = self.mean.bound
        return bound if self.totals.reason is None else max(bound, self.turn_totals.mean)

    def _loss(self) -> float:
        """The bound on the policy's loss: Σ (U − return), over the turns counted as its own."""
        return (
            self.turn_totals.others * self._bound()
            - self.turn_totals.others_total
            + self.losses.cut
        )

    def _debt(self) -> float:
        return self._loss() - self.slack * self.turn_totals.size - self._allowance()

    def _is_due(self) -> bool:
        return self.turn_totals.measured >= FIRST and self._debt() <= 0

    def wait(self) -> float:
        """Estimate how many turns the controller must play before the policy gets another.

        The debt shrinks in two ways: the slack repays a little each turn, and the bound U
        approaches the controller's mean as 1/√turns.
        """
        played, debt = self.turn_totals.measured, self._debt()
        if played < FIRST:
            return FIRST - played
        if debt == math.inf or debt <= 0:
            return max(debt, 1.0)
        pace = self.slack * self.turn_totals.usual_size
        doubt = self.turn_totals.others * (self._bound() - self.turn_totals.mean)
        by_slack = debt / pace if pace else math.inf
        by_bound = played * ((doubt / (doubt - debt)) ** 2 - 1) if doubt > debt else math.inf
        wait = min(by_slack, by_bound)
        return PATIENCE - played if wait == math.inf and played < PATIENCE else wait

    def expected(self) -> Expected:
        return Expected(
            self.turn_totals.mean, math.sqrt(self.turn_totals.variance), self.turn_totals.usual_size
        )

    def begin(self, start: Start, observation: Observation) -> None:
        if self._resets:
            self._withhold_in_doubt(self._resets.after(observation))

    def end(self, running: Running) -> None:
        if self._resets:
            self._resets.before(running.observation)

    def _count(self, turn: Turn, measures: bool, is_whole: bool) -> None:
        if not measures:
            self._count_as_the_policys(turn, is_whole)
        elif is_whole:
            self.mean.add(turn.earned)
            after_the_policy = self.turn_totals.rested == self.recovery
            self._withhold_in_doubt(self.recent.add(turn.earned, after_the_policy, self.recovery))
        # A cut turn counts as best_return: dropping it would bias the bound if good turns get cut.
        else:
            self.mean.add(self.mean.best)

    def _count_as_the_policys(self, turn: Turn, is_whole: bool) -> None:
        """Charge a turn to the policy. A cut turn counts what it earned, but gains no credit."""
        if turn.granted:
            old = self.losses
            self.losses = Losses(old.cut, old.cut_turns, old.cut_total, self._allowance())
        losses = self.losses
        if is_whole:
            losses.last_turns += 1
            losses.last_total += turn.earned
        else:
            loss = max(self._bound() - turn.earned, 0.0) if math.isfinite(turn.earned) else math.inf
            losses.cut += loss
            losses.last_cut += loss
            if (completed := self._completed(turn, is_whole)) is not None:
                losses.cut_turns += 1
                losses.cut_total += completed

    def _cause_of_waiting(self) -> str | None:
        if self._debt() <= 0:
            return None
        return (
            f"the policy may have lost {money(self._loss())} against a controller whose mean may "
            f"be as high as {money(self._bound())}, and its budget is {money(self._budget())}"
        )

    def _remedies(self) -> list[str]:
        return ["a lower best_return (--best-return), if one is true", *super()._remedies()]

    def _standing(self) -> Standing:
        losses, bound = self.losses, self._bound()
        last_loss = max(losses.last_turns * bound - losses.last_total + losses.last_cut, 0.0)
        return Standing(self._loss(), last_loss, losses.last_allowance, controller_bound=bound)

    def _saving(self) -> Saving:
        """Estimate the saving against the controller alone.

        The error has two sources: the controller's mean is only estimated, and its returns in the
        policy's turns would have scattered around that mean.
        """
        turn_totals, losses = self.turn_totals, self.losses
        turns, measured = turn_totals.others + losses.cut_turns, max(turn_totals.measured, 1)
        earned = turn_totals.others_total + losses.cut_total
        error = math.sqrt(turn_totals.variance * (turns + turns**2 / measured))
        return Saving(earned - turns * turn_totals.mean, error, measured)

    def sums(self) -> dict[str, object]:
        own = {"mean": self.mean.state(), "losses": dataclasses.asdict(self.losses)}
        return super().sums() | own | {"recent": self.recent.state()}

    def restored(self, stored: Any) -> dict[str, object]:
        return super().restored(stored) | {
            "mean": self.mean.restored(stored["mean"]),
            "losses": records.rebuilt(Losses, stored["losses"]),
            "recent": RecentReturns(stored["recent"]),
        }
