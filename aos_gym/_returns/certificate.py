"""The books and the certificate of a guard on a task's own return."""

import dataclasses
import math
import warnings
from dataclasses import dataclass
from typing import Any

from aos_gym._guards.bounds import BROKEN, ROUNDING, BrokenBoundWarning
from aos_gym._support import checks, files
from aos_gym._support.text import money, printable

NO_TWIN_NEEDED = "promise='average' needs no twin, only best_return (--best-return)"
ASSUMED_OF_A_TWIN = "the twin is like the plant also where the plant has not been"
ASSUMED_OF_RETURNS = (
    "the controller's returns are independent draws with one mean, which seasons and wear break, "
    "and none exceeds best_return, {:g}"
)


@dataclass(slots=True)
class ReturnBooks:
    """Under the promise "episode" the rewards are of the current one, and else of all."""

    plant: float = 0.0  # G
    twin: float = 0.0  # F
    twin_size: float = 0.0  # A, the sum of the twin's |reward|
    lead_at_proposal: float | None = None  # G − F just before the last proposal that was accepted
    last_loss: float = 0.0  # W, once that proposal's episode has ended
    episodes: int = 0  # that were begun
    steps: int = 0
    overridden_steps: int = 0
    audited_episodes: int = 0
    granted_episodes: int = 0  # that were all the policy's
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
        """`offer` the promise that needs no twin, unless that would fail just the same."""
        if self.reason is None:
            self.reason = f"{reason}. {NO_TWIN_NEEDED}" if offer else reason
            warnings.warn(f"the guard's promise is withheld: {self.reason}", stacklevel=2)


def books_from(stored: dict[str, Any]) -> ReturnBooks:
    """From `dataclasses.asdict` of the books, by way of JSON."""
    books = ReturnBooks()
    books.reason, books.doubt = (stored[key] and str(stored[key]) for key in ("reason", "doubt"))
    for name in ("episodes", "steps", "overridden_steps", "audited_episodes", "granted_episodes"):
        setattr(books, name, checks.whole(name, stored[name], 0))
    for name in ("plant", "twin", "twin_size", "lead_at_proposal", "last_loss"):
        if stored[name] is not None or name != "lead_at_proposal":
            setattr(books, name, checks.stored_number(name, stored[name]))
    return books


@dataclass(frozen=True)
class ReturnCertificate:
    """What a `ReturnWrapper` promises: at an episode's end, `plant_return` is at least `floor`.

    Under "episode" the returns are of the current one. Otherwise they are of all episodes so far,
    and the floor is lowered by `last_loss`. The counts are always of all episodes. If a condition
    has failed, `reason` names it, and nothing is promised.

    Under "average" there is no twin. The floor takes the controller's episodes as they came, and
    each of the policy's at `controller_bound`, which the controller's true mean exceeds with a
    probability of at most `risk`.
    """

    promise: str
    slack: float
    allowance: float | None  # None until the controller's episodes have set the default
    episodes: int
    steps: int
    overridden_steps: int  # at which something other than the proposal was played
    plant_return: float
    twin_return: float | None  # the controller's, alone
    floor: float
    last_loss: float
    reason: str | None = None
    audited_episodes: int = 0  # in which a twin replayed the plant's own actions
    episode_ended: bool = True  # whether the floor applies just now
    # Only under "average". Episodes that a reset cut short are not among these.
    controller_episodes: int | None = None
    controller_mean: float | None = None
    controller_bound: float | None = None
    policy_episodes: int | None = None
    policy_mean: float | None = None
    best_return: float | None = None
    risk: float | None = None

    @property
    def holds(self) -> bool:
        return self.reason is None

    @property
    def share_played(self) -> float | None:
        """The share of steps at which the proposal was played."""
        return 1 - self.overridden_steps / self.steps if self.steps else None

    @property
    def looked_ahead(self) -> bool:
        """If so, what the task fixed at its reset was foreseen, as on no real plant it could be."""
        return self.promise == "episode"

    @property
    def assumes(self) -> str:
        """What the promise rests on, and no guard can check."""
        if self.best_return is None:
            return ASSUMED_OF_A_TWIN
        return ASSUMED_OF_RETURNS.format(self.best_return)

    def to_json(self) -> str:
        """Versioned, strict JSON."""
        names = ("holds", "share_played", "looked_ahead", "assumes")
        derived = {name: getattr(self, name) for name in names}
        return files.dumps("return-certificate", dataclasses.asdict(self) | derived)

    def __str__(self) -> str:
        return printable(describe_returns(self))


def describe_returns(run: ReturnCertificate) -> str:
    span = "this episode" if run.looked_ahead else "all episodes"
    rows = {"plant's return": f"{money(run.plant_return)} over {span}"}
    if run.twin_return is None:
        rows["controller"] = _mean(run.controller_mean, run.controller_episodes)
        rows["controller"] += f"; its true mean is at most {money(run.controller_bound or 0.0)}"
        rows["policy"] = _mean(run.policy_mean, run.policy_episodes)
    else:
        rows["twin's return"] = f"{money(run.twin_return)}, under the controller alone"
        rows["audited"] = f"{run.audited_episodes:,} episodes, in which a twin replayed the plant"
    rows["floor"] = money(run.floor)
    if run.last_loss:
        rows["floor"] += f", after {money(run.last_loss)} lost since the policy last had its way"
    rows["proposals played"] = f"{run.share_played or 0:.1%} of {run.steps:,} steps"
    rows["promise"] = f"withheld: {run.reason}" if run.reason else "holds"
    if run.holds and run.risk:
        rows["promise"] += f", with a risk of {run.risk:g} that the controller is better than that"
    if run.holds and run.steps and not run.episode_ended:
        rows["promise"] += "; it is for an episode's end, and this one has not ended"
    rows["assumed"] = run.assumes
    if run.looked_ahead:
        rows["caution"] = "the guard looked ahead, and has foreseen all that a reset fixes"
    title = f"promise {run.promise}, slack {run.slack:g}, allowance {run.allowance or 0:g}"
    lines = [f"Certificate of the return ({title}), {run.episodes} episodes"]
    return "\n".join([*lines, *(f"  {label:<17} {text}" for label, text in rows.items())])


def _mean(mean: float | None, episodes: int | None) -> str:
    return "no episode yet" if mean is None else f"{money(mean)} an episode, over {episodes:,}"


def certify_by_twin(
    books: ReturnBooks, promise: str, slack: float, allowance: float | None, ended: bool
) -> ReturnCertificate:
    floor = books.floor(slack, allowance or 0.0) - books.loss()
    figures = {"floor": floor, "last_loss": books.loss(), "twin_return": books.twin}
    return certify_returns(books, promise, slack, allowance, ended, books.twin_size, figures)


def certify_returns(
    books: ReturnBooks,
    promise: str,
    slack: float,
    allowance: float | None,
    ended: bool,
    size: float,
    figures: dict[str, Any],
) -> ReturnCertificate:
    """Where an episode has `ended`, the floor is compared with what was earned. `size` is A."""
    floor, reason = figures["floor"], books.reason or books.doubt
    rounding = ROUNDING * (size + abs(books.plant) + abs(floor))
    if reason is None and ended and not books.plant >= floor - rounding:
        reason = (
            f"{BROKEN}: the plant earned {books.plant:.9g}, and the floor is {floor:.9g}. A twin "
            "differs from it in a way that was not seen, or aos-gym has a fault: please report it"
        )
        warnings.warn(reason, BrokenBoundWarning, stacklevel=1)
    return ReturnCertificate(
        promise=promise,
        slack=slack,
        allowance=allowance,
        episodes=books.episodes,
        steps=books.steps,
        overridden_steps=books.overridden_steps,
        plant_return=books.plant,
        reason=reason,
        audited_episodes=books.audited_episodes,
        episode_ended=ended,
        **figures,
    )
