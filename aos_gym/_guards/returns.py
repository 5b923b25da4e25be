"""The books and the certificate of a guard on a task's own return."""

import dataclasses
import math
import warnings
from dataclasses import dataclass
from typing import Any

from aos_gym._guards.bounds import BROKEN, ROUNDING, BrokenBoundWarning
from aos_gym._support import checks, files
from aos_gym._support.text import money, printable


@dataclass(slots=True)
class ReturnBooks:
    """Under the promise "total" the rewards are of all episodes, and else of the current one."""

    plant: float = 0.0  # G
    twin: float = 0.0  # F
    twin_size: float = 0.0  # A, the sum of the twin's |reward|
    lead_at_proposal: float | None = None  # G − F just before the last proposal that was accepted
    last_loss: float = 0.0  # W, once that proposal's episode has ended
    episodes: int = 0  # that were begun
    steps: int = 0
    overridden_steps: int = 0
    reason: str | None = None  # the first condition that failed

    def floor(self, slack: float, allowance: float) -> float:
        return self.twin - slack * self.twin_size - allowance

    def credit_plant(self, reward: float) -> None:
        if math.isfinite(reward):
            self.plant += reward
        else:
            self.plant = -math.inf  # so that no proposal is accepted on the strength of it
            self.withhold(f"the plant's reward was {reward}")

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

    def withhold(self, reason: str) -> None:
        if self.reason is None:
            self.reason = reason
            warnings.warn(f"the guard's promise is withheld: {reason}", stacklevel=2)


def books_from(stored: dict[str, Any]) -> ReturnBooks:
    """From `dataclasses.asdict` of the books, by way of JSON."""
    books = ReturnBooks(reason=stored["reason"] and str(stored["reason"]))
    for name in ("episodes", "steps", "overridden_steps"):
        setattr(books, name, checks.whole(name, stored[name], 0))
    for name in ("plant", "twin", "twin_size", "lead_at_proposal", "last_loss"):
        if (value := stored[name]) is not None or name != "lead_at_proposal":
            infinite = value in ("inf", "-inf")
            setattr(books, name, float(value) if infinite else checks.number(name, value))
    return books


@dataclass(frozen=True)
class ReturnCertificate:
    """What a `ReturnWrapper` promises: at an episode's end, `plant_return` is at least `floor`.

    Under "total" the returns are of all episodes so far, and the floor is lowered by `last_loss`.
    Under "episode" they are of the current one. The counts are always of all episodes. If a
    condition has failed, `reason` names it, and nothing is promised.
    """

    promise: str
    slack: float
    allowance: float | None  # None until the first reset has measured the default
    episodes: int
    steps: int
    overridden_steps: int  # at which something other than the proposal was played
    plant_return: float
    twin_return: float  # the controller's, alone
    floor: float
    last_loss: float
    reason: str | None = None

    @property
    def holds(self) -> bool:
        return self.reason is None

    @property
    def share_played(self) -> float | None:
        """The share of steps at which the proposal was played."""
        return 1 - self.overridden_steps / self.steps if self.steps else None

    @property
    def looked_ahead(self) -> bool:
        """If so, a task that replays a time series was foreseen, as no real plant could be."""
        return self.promise == "episode"

    def to_json(self) -> str:
        """Versioned, strict JSON."""
        derived = {name: getattr(self, name) for name in ("holds", "share_played", "looked_ahead")}
        return files.dumps("return-certificate", dataclasses.asdict(self) | derived)

    def __str__(self) -> str:
        return printable(describe_returns(self))


def describe_returns(run: ReturnCertificate) -> str:
    span = "this episode" if run.looked_ahead else "all episodes"
    floor = money(run.floor)
    if run.last_loss:
        floor += f", after {money(run.last_loss)} lost since the last proposal was played"
    rows = {
        "plant's return": f"{money(run.plant_return)} over {span}",
        "twin's return": f"{money(run.twin_return)}, under the controller alone",
        "floor": floor,
        "proposals played": f"{run.share_played or 0:.1%} of {run.steps:,} steps",
        "promise": "holds" if run.holds else f"withheld: {run.reason}",
    }
    if run.looked_ahead:
        rows["caution"] = "the guard looked ahead, and has foreseen any data that the task replays"
    title = f"promise {run.promise}, slack {run.slack:g}, allowance {run.allowance or 0:g}"
    lines = [f"Certificate of the return ({title}), {run.episodes} episodes"]
    return "\n".join([*lines, *(f"  {label:<17} {text}" for label, text in rows.items())])


def certify_returns(
    books: ReturnBooks, promise: str, slack: float, allowance: float | None, ended: bool
) -> ReturnCertificate:
    """Where an episode has `ended`, the promise is compared with what was earned."""
    floor, reason = books.floor(slack, allowance or 0.0) - books.loss(), books.reason
    rounding = ROUNDING * (books.twin_size + abs(books.plant) + abs(floor))
    if reason is None and ended and not books.plant >= floor - rounding:
        reason = (
            f"{BROKEN}: the plant earned {books.plant:.9g}, and the floor is {floor:.9g}. The twin "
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
        twin_return=books.twin,
        floor=floor,
        last_loss=books.loss(),
        reason=reason,
    )
