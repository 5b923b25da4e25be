"""What the promises on a task's own return share. docs/guarantees.md proves each."""

import dataclasses
from typing import Any, ClassVar, NamedTuple, NotRequired, TypedDict, Unpack

import numpy as np

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._guards.returns.certificate import ReturnCertificate, compared
from aos_gym._guards.returns.controller import Trusted
from aos_gym._guards.returns.episodes import Outcome, Start
from aos_gym._guards.returns.terms import PromiseTerms
from aos_gym._guards.returns.totals import ReturnTotals
from aos_gym._guards.returns.twin import Twins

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
    "the controller did not end an episode within {:,} steps. Wrap the task in a TimeLimit "
    "(--env-arg max_episode_steps=N), or if it never stops, give promise='randomized' a period "
    "(--period N). In Python, max_steps raises this limit"
)


@dataclasses.dataclass(slots=True)
class Running:
    """The plant's episode."""

    start: Start
    observation: Observation
    steps: int = 0
    overridden_steps: int = 0
    granted: bool | None = None  # whether it is the policy's turn; None if each step is decided
    mask: np.ndarray | None = None  # the task's for the coming step, if the controller takes one


class Expected(NamedTuple):
    """What the guard expects the controller to earn in one turn, from what it has seen."""

    mean: float
    spread: float
    size: float  # Σ|reward|


class OwnFigures(TypedDict):
    """The fields of a certificate that each promise computes for itself."""

    allowance: float | None
    twin_return: float | None
    floor: float
    last_loss: float
    episode_ended: bool
    saving: float | None
    saving_error: NotRequired[float]
    saving_sample: NotRequired[float]
    controller_episodes: NotRequired[int]
    controller_mean: NotRequired[float | None]
    controller_bound: NotRequired[float | None]
    policy_episodes: NotRequired[int]
    policy_mean: NotRequired[float | None]
    windfalls: NotRequired[int | None]


class Promise:
    """The inside of a `ReturnWrapper`, which calls `begin`, and then `advance` for each step."""

    name: ClassVar[str]
    twins: Twins | None = None
    watching = False  # whether to `expect` each action
    by_episode = False  # whether the policy gets whole episodes, or none of one
    between_periods = False  # whether a period has ended, and the next is not opened yet
    resting = False  # whether the controller gets the coming episodes, and nobody proposes

    def __init__(self, controller: Trusted, terms: PromiseTerms, max_steps: int) -> None:
        self.controller, self.terms, self.max_steps = controller, terms, max_steps
        self.slack = terms.slack
        self.allowance = terms.allowance  # None while it is the default, and that is not fixed
        # The last seed that the user gave, and the resets since.
        self.seeds: list[int] | None = None
        self.totals = ReturnTotals()
        self.running: Running | None = None
        self.ended = False  # whether the latest episode has come to its end

    def begin(self, start: Start, observation: Observation) -> None:
        """Called after the plant has been reset."""

    def end(self, running: Running) -> None:
        """Called when the plant's episode has come to its end."""

    def seed_if_unseeded(self, seed: int) -> None:
        """Seed the promise's coin, if it has one that is neither seeded nor tossed yet."""

    def why_waiting(self) -> str | None:
        """Why the policy is or was kept waiting, for about how long, and what would help."""
        return None

    def open_turn(self) -> bool | None:
        """Whether the policy has the coming episode or period. None if each step is decided."""
        granted = (not self.resting and self.grants()) if self.by_episode else None
        self.totals.episodes += 1
        self.totals.granted_episodes += bool(granted)
        return granted

    def expected(self) -> Expected:
        totals, episodes = self.totals, max(self.totals.episodes, 1)
        return Expected(totals.twin / episodes, 0.0, totals.twin_size / episodes)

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
        """Roughly how many episodes the controller must play before the policy gets another."""
        raise NotImplementedError

    def accepts(self, proposal: Action, safe: Action) -> bool:
        """Whether to play the proposal at this step, and not the controller's action."""
        raise NotImplementedError

    def expect(self, action: Action) -> None:
        """Called just before the plant plays `action`."""

    def advance(self, running: Running, action: Action, accepted: bool, outcome: Outcome) -> None:
        """Record a step that the plant has played: the proposal, or the controller's action."""
        raise NotImplementedError

    def certificate(self) -> ReturnCertificate:
        """The certificate, with the twin's return as the baseline."""
        totals = self.totals
        floor = totals.floor(self.slack, self.allowance or 0.0) - totals.loss()
        run = self._certificate_with(
            allowance=self.allowance,
            twin_return=totals.twin,
            floor=floor,
            last_loss=totals.loss(),
            episode_ended=self.ended,
            saving=totals.plant - totals.twin,
        )
        return compared(run, totals.twin_size)

    def _certificate_with(self, **figures: Unpack[OwnFigures]) -> ReturnCertificate:
        totals, terms = self.totals, self.terms
        return ReturnCertificate(
            promise=self.name,
            slack=self.slack,
            episodes=totals.episodes,
            steps=totals.steps,
            overridden_steps=totals.overridden_steps,
            plant_return=totals.plant,
            reason=totals.reason or totals.doubt,
            audited_episodes=totals.audited_episodes,
            best_return=terms.best_return,
            risk=terms.risk,
            period=terms.period,
            recovery=terms.recovery or 0,
            context=terms.named_context,
            waiting=self.why_waiting(),
            **figures,
        )

    def sums(self) -> dict[str, object] | None:
        """The promise's own state, beyond its `totals`, in a form that JSON can store."""
        return None

    def restored(self, stored: Any) -> dict[str, object]:
        """Check what `sums` stored, and return the attributes' values by name."""
        return {}

    def progress(self) -> tuple[object, ...]:
        """What `resume` needs to come to this step of the episode."""
        raise NotImplementedError

    def resume(self, running: Running, progress: Any) -> None:
        """Continue a saved episode from its `progress`. If this raises, nothing has changed."""
        raise NotImplementedError
