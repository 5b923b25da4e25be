"""What the promises on a task's own return share. docs/guarantees.md proves each."""

import dataclasses
from typing import Any, ClassVar

from aos_gym._guards.oracle import Observation
from aos_gym._problems.domain import Action
from aos_gym._returns.certificate import ReturnBooks, ReturnCertificate
from aos_gym._returns.episodes import Outcome, Start, Trusted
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
    settings: dict[str, Any]  # that a saved state must share
    twins: Twins | None = None
    watching = False  # whether to `expect` each action
    by_episode = False  # whether the policy gets whole episodes, or none of one
    resting = False  # whether the controller gets the coming episodes, and nobody proposes

    def __init__(
        self, controller: Trusted, slack: float, allowance: float | None, max_steps: int
    ) -> None:
        self.controller, self.slack, self.max_steps = controller, slack, max_steps
        self.allowance = allowance  # None while it is the default, and that is not fixed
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
        raise NotImplementedError

    def sums(self) -> Any:
        """For JSON, what it keeps beside the books."""

    def restored(self, stored: Any) -> dict[str, Any]:
        """From `sums` as they were stored, checked values for its attributes."""
        return {}

    def progress(self) -> Any:
        """What `resume` needs to come to this step of the episode."""
        raise NotImplementedError

    def resume(self, running: Running, progress: Any) -> None:
        """If this raises, nothing has changed."""
        raise NotImplementedError
