"""The certificate of a guard on a task's own return."""

import dataclasses
import warnings
from dataclasses import dataclass

from aos_gym._guards.bounds import BROKEN, ROUNDING, BrokenBoundWarning
from aos_gym._support import files
from aos_gym._support.text import money, printable

ASSUMED_OF_A_TWIN = "the twin is like the plant also where the plant has not been"
ASSUMED_OF_RETURNS = (
    "the controller's returns are independent draws with one mean, which seasons and wear break, "
    "and none exceeds best_return, {:g}"
)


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


def compared(run: ReturnCertificate, size: float) -> ReturnCertificate:
    """Where an episode has ended, the floor must hold. The sums' `size` sets their rounding."""
    earned, floor = run.plant_return, run.floor
    rounding = ROUNDING * (size + abs(earned) + abs(floor))
    if run.reason or not run.episode_ended or earned >= floor - rounding:
        return run
    reason = (
        f"{BROKEN}: the plant earned {earned:.9g}, and the floor is {floor:.9g}. A twin differs "
        "from it in a way that was not seen, or aos-gym has a fault: please report it"
    )
    warnings.warn(reason, BrokenBoundWarning, stacklevel=1)
    return dataclasses.replace(run, reason=reason)
