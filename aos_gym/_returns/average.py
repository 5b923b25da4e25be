"""The promise "average": each episode is all the policy's or all the controller's. No twin."""

import dataclasses
import math
import warnings
from typing import Any

from aos_gym._guards.bounds import ROUNDING
from aos_gym._guards.oracle import Observation
from aos_gym._problems.domain import Action
from aos_gym._returns.certificate import ReturnCertificate, compared
from aos_gym._returns.confidence import MeanBound
from aos_gym._returns.controller import Trusted
from aos_gym._returns.episodes import Outcome, Start
from aos_gym._returns.promise import Promise, Running
from aos_gym._returns.terms import PromiseTerms
from aos_gym._support import records

FIRST = 5  # episodes, which are the controller's
PATIENCE = 200  # of the controller's episodes, before its mean is trusted to tell a hopeless debt
NEVER_WHOLE = (
    "resets have cut the controller's episodes short {} times, and only whole ones count, so the "
    "policy is still waiting for its first. A TimeLimit belongs inside the guard"
)


@dataclasses.dataclass(slots=True)
class Tally:
    """Totals are of whole episodes."""

    controller_total: float = 0.0
    controller_size: float = 0.0  # Σ|reward|
    policy_episodes: int = 0
    policy_total: float = 0.0
    cut_loss: float = 0.0  # in the policy's episodes that a reset cut short
    size: float = 0.0  # A
    # Of the policy's latest episode: the allowance before it, and its return, or if cut its loss.
    last_allowance: float = 0.0
    last_return: float = math.inf
    last_cut_loss: float = 0.0


class Average(Promise):
    name = "average"
    by_episode = True

    def __init__(self, controller: Trusted, terms: PromiseTerms, max_steps: int) -> None:
        super().__init__(controller, terms, max_steps)
        assert terms.best_return is not None and terms.risk is not None
        self.mean, self.tally = MeanBound(terms.best_return, terms.risk), Tally()
        self._return = self._size = 0.0  # of the episode that is running
        self._cuts = 0

    def _usual_size(self) -> float:
        """S."""
        return self.tally.controller_size / max(self.mean.count, 1)

    def _controller_mean(self) -> float:
        return self.tally.controller_total / max(self.mean.count, 1)

    def _bound(self) -> float:
        """U. Once the controller has exceeded `best_return` it is no bound, and may lie too low."""
        bound = self.mean.bound
        return bound if self.books.reason is None else max(bound, self._controller_mean())

    def _allowance(self) -> float:
        return 3 * self._usual_size() if self.allowance is None else self.allowance

    def _debt(self, allowance: float) -> float:
        """Σ over the policy's episodes of (U − return), beyond slack·A + allowance."""
        tally = self.tally
        loss = tally.policy_episodes * self._bound() - tally.policy_total + tally.cut_loss
        return loss - self.slack * tally.size - allowance

    def grants(self) -> bool:
        return self.mean.count >= FIRST and self._debt(self._allowance()) <= 0

    def wait(self) -> float:
        """The slack repays a little each episode, and U nears the mean as 1/√episodes."""
        played, debt = self.mean.count, self._debt(self._allowance())
        if played < FIRST:
            return FIRST - played
        if debt == math.inf:
            return debt
        pace = self.slack * self._usual_size()
        doubt = self.tally.policy_episodes * (self._bound() - self._controller_mean())
        by_slack = debt / pace if pace else math.inf
        by_bound = played * ((doubt / (doubt - debt)) ** 2 - 1) if doubt > debt else math.inf
        wait = min(by_slack, by_bound)
        return PATIENCE - played if wait == math.inf and played < PATIENCE else wait

    def begin(self, start: Start, observation: Observation) -> None:
        self._return = self._size = 0.0

    def advance(self, running: Running, action: Action, accepted: bool, outcome: Outcome) -> None:
        self.books.credit_plant(reward := outcome.reward)
        self._return += reward
        self._size += abs(reward)
        if outcome.ended:
            self._close(accepted)

    def _close(self, by_policy: bool) -> None:
        tally, earned = self.tally, self._return
        if not math.isfinite(earned):  # which has withheld the promise
            tally.cut_loss += math.inf if by_policy else 0.0
            return
        if by_policy:
            tally.policy_episodes += 1
            tally.policy_total += earned
            self._note_last(earned, 0.0)
        else:
            if earned > self.mean.best + ROUNDING * self._size:
                reason = (
                    f"the controller earned {earned:.9g}, above best_return, {self.mean.best:g}"
                )
                self.books.withhold(f"{reason}. Give one that it cannot exceed", offer=False)
            self.mean.add(earned)
            tally.controller_total += earned
            tally.controller_size += self._size
        tally.size += self._usual_size()

    def _note_last(self, whole_return: float, cut_loss: float) -> None:
        tally = self.tally
        tally.last_return, tally.last_cut_loss = whole_return, cut_loss
        tally.last_allowance = self._allowance()  # which no episode of the policy's changes

    def _cut(self, running: Running) -> None:
        """The policy's episode counts with what it had earned, but gains no credit."""
        if running.steps and running.granted:
            finite = math.isfinite(self._return)
            loss = max(self._bound() - self._return, 0.0) if finite else math.inf
            self.tally.cut_loss += loss
            self._note_last(math.inf, loss)
        elif running.steps and self.mean.count < FIRST:
            self._cuts += 1
            if self._cuts == 2 * FIRST:
                warnings.warn(NEVER_WHOLE.format(self._cuts), stacklevel=1)

    def certificate(self) -> ReturnCertificate:
        tally, books, mean = self.tally, self.books, self.mean
        last_loss = max(self._bound() - tally.last_return, tally.last_cut_loss)  # W
        settled = books.plant - (self._return if self.running else 0.0)
        floor = settled + self._debt(tally.last_allowance) - last_loss
        played = tally.policy_episodes
        run = dataclasses.replace(
            self._accounts(floor if math.isfinite(floor) else -math.inf, last_loss, twin=None),
            allowance=self._allowance() if mean.count else self.allowance,
            controller_episodes=mean.count,
            controller_mean=self._controller_mean() if mean.count else None,
            controller_bound=self._bound(),
            policy_episodes=played,
            policy_mean=tally.policy_total / played if played else None,
            best_return=mean.best,
            risk=mean.risk,
        )
        return compared(run, tally.size + abs(tally.policy_total) + played * abs(self._bound()))

    def sums(self) -> dict[str, object]:
        return {"mean": self.mean.state(), **dataclasses.asdict(self.tally)}

    def restored(self, stored: Any) -> dict[str, object]:
        return {"mean": self.mean.restored(stored["mean"]), "tally": records.rebuilt(Tally, stored)}

    def progress(self) -> tuple[float, float]:
        return self._return, self._size

    def resume(self, running: Running, progress: tuple[float, float]) -> None:
        self._return, self._size = map(float, progress)
