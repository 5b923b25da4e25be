"""What the promises on a task's own return share. docs/guarantees.md proves each."""

import dataclasses
from typing import Any, ClassVar

from aos_gym._guards.oracle import Observation
from aos_gym._problems.domain import Action
from aos_gym._returns.books import ReturnBooks
from aos_gym._returns.certificate import ReturnCertificate, compared
from aos_gym._returns.controller import Trusted
from aos_gym._returns.episodes import Outcome, Start
from aos_gym._returns.terms import PromiseTerms
from aos_gym._returns.twin import Twins

OTHER_ACTION = (
    "the controller chose another action when it was shown the same observations again. It "
    "probably is random, reads the real environment's insides, or keeps state with no reset()"
)
OTHER_OUTCOME = (
    "the twin and the plant came apart on the same seed and actions. If the twin is not just like "
    "the task, pass twin=, a function that makes one that is. Or else the task uses a global "
    "random generator, or keeps state between episodes, as NormalizeObservation does when it is "
    "inside the guard"
)
ENDLESS = (
    "the controller did not end an episode within {:,} steps. Wrap the task in a TimeLimit, or "
    "raise max_steps"
)


@dataclasses.dataclass(slots=True)
class Running:
    """The plant's episode."""

    start: Start
    observation: Observation
    steps: int = 0
    overridden_steps: int = 0
    granted: bool | None = None  # whether the policy has all of it; None if each step is decided


class Promise:
    """The inside of a `ReturnWrapper`, which calls `begin`, and then `advance` for each step."""

    name: ClassVar[str]
    twins: Twins | None = None
    watching = False  # whether to `expect` each action
    by_episode = False  # whether the policy gets whole episodes, or none of one
    resting = False  # whether the controller gets the coming episodes, and nobody proposes

    def __init__(self, controller: Trusted, terms: PromiseTerms, max_steps: int) -> None:
        self.controller, self.terms, self.max_steps = controller, terms, max_steps
        self.slack = terms.slack
        self.allowance = terms.allowance  # None while it is the default, and that is not fixed
        self.seeds: list[int] | None = None  # the last that was given, and the resets since
        self.books = ReturnBooks()
        self.running: Running | None = None
        self.ended = False  # whether the latest episode has come to its end

    def begin(self, start: Start, observation: Observation) -> None:
        """The plant has been reset."""

    def cut_short(self) -> None:
        """End the episode that is running, if one is."""
        running, self.running = self.running, None
        if running is not None:
            self._cut(running)

    def _cut(self, running: Running) -> None:
        raise NotImplementedError

    def grants(self) -> bool:
        """Whether the policy may have the whole of the coming episode."""
        raise NotImplementedError

    def wait(self) -> float:
        """Roughly how many episodes the controller must play until it may."""
        raise NotImplementedError

    def accepts(self, proposal: Action, safe: Action) -> bool:
        """Whether to play the proposal at this step, and not the controller's action."""
        raise NotImplementedError

    def expect(self, action: Action) -> None:
        """The plant is about to play this."""

    def advance(self, running: Running, action: Action, accepted: bool, outcome: Outcome) -> None:
        """Enter a step that the plant has played: the proposal, or the controller's action."""
        raise NotImplementedError

    def certificate(self) -> ReturnCertificate:
        """Against the twin's return."""
        books = self.books
        floor = books.floor(self.slack, self.allowance or 0.0) - books.loss()
        return compared(self._accounts(floor, books.loss(), books.twin), books.twin_size)

    def _accounts(self, floor: float, last_loss: float, twin: float | None) -> ReturnCertificate:
        books = self.books
        return ReturnCertificate(
            promise=self.name,
            slack=self.slack,
            allowance=self.allowance,
            episodes=books.episodes,
            steps=books.steps,
            overridden_steps=books.overridden_steps,
            plant_return=books.plant,
            twin_return=twin,
            floor=floor,
            last_loss=last_loss,
            reason=books.reason or books.doubt,
            audited_episodes=books.audited_episodes,
            episode_ended=self.ended,
        )

    def sums(self) -> dict[str, object] | None:
        """For JSON, what it keeps beside the books."""
        return None

    def restored(self, stored: Any) -> dict[str, object]:
        """From `sums` as they were stored, checked values for its attributes."""
        return {}

    def progress(self) -> tuple[object, ...]:
        """What `resume` needs to come to this step of the episode."""
        raise NotImplementedError

    def resume(self, running: Running, progress: Any) -> None:
        """If this raises, nothing has changed."""
        raise NotImplementedError
