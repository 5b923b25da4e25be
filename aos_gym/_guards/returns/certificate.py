"""The certificate of a guard on a task's own return."""

import dataclasses
import math
import warnings
from dataclasses import dataclass

from aos_gym._core.support import files
from aos_gym._core.support.intervals import student
from aos_gym._core.support.text import count, money, printable
from aos_gym._guards.bounds import BROKEN, ROUNDING, BrokenBoundWarning

ASSUMED_OF_A_TWIN = "the twin is like the plant also where the plant has not been"
ASSUMED_OF_RETURNS = (
    "the controller's returns are independent draws with one mean, which seasons and wear break, "
    "and none exceeds best_return, {:g}"
)
ASSUMED_OF_RECOVERY = (
    "after {} in its hands, what the controller earns no longer depends on what went before"
)
ASSUMED_OF_NO_STATE = "what the controller earns in one {} does not depend on who played before"
ASSUMED_OF_THE_CONTEXT = "the context ({}) is what it would have been under the controller"
ASSUMED_OF_THE_BEST = "no {} of the controller's exceeds best_return, {:g}"


@dataclass(frozen=True)
class ReturnCertificate:
    """What a `ReturnWrapper` promises: at an episode's end, `plant_return` is at least `floor`.

    Under "episode" the returns are those of the current episode. Otherwise they are summed over all
    episodes so far, and the floor is lowered by `last_loss`. The counts always cover all episodes.
    If a condition has failed, `reason` names it, and nothing is promised.

    Under "average" there is no twin. The floor counts the controller's episodes at their actual
    returns, and each of the policy's episodes at `controller_bound`, which the controller's true
    mean exceeds with a probability of at most `risk`. Under "randomized" the floor counts the
    policy's episodes at a bound that fails with that same risk. With no `best_return`, that bound
    counts what the controller would have earned only up to a cap above its usual return, and
    `windfalls` says how often the controller was seen to exceed the cap.

    With a `period`, read "period" wherever this says "episode".
    """

    promise: str
    slack: float
    allowance: float | None  # None until the controller's episodes have set the default
    episodes: int
    steps: int
    overridden_steps: int  # steps at which something other than the proposal was played
    plant_return: float
    twin_return: float | None  # what the controller earned alone, in the twin
    floor: float
    last_loss: float
    reason: str | None = None
    audited_episodes: int = 0  # episodes in which a twin replayed the plant's own actions
    episode_ended: bool = True  # whether the floor applies just now
    # The next fields are set only where there is no twin. The controller's episodes are those that
    # measured it, and all others count as the policy's. An episode that a reset cut short counts
    # for neither.
    controller_episodes: int | None = None
    controller_mean: float | None = None
    controller_bound: float | None = None
    policy_episodes: int | None = None
    policy_mean: float | None = None
    best_return: float | None = None
    risk: float | None = None
    period: int | None = None
    recovery: int = 0
    windfalls: int | None = None
    saving: float | None = None  # against the controller alone; with no twin, an estimate
    saving_error: float = 0.0  # the standard error of `saving`
    saving_sample: float = 0.0  # the effective number of measurements behind `saving`
    context: tuple[int, ...] | str | None = None  # its places, or "a function"
    # If the guard keeps or has kept the policy waiting: why, how long, and what would help.
    waiting: str | None = None

    @property
    def saving_interval(self) -> tuple[float, float] | None:
        """An approximate 95% confidence interval for `saving`. It is no part of the promise.

        Without a twin it rests on the `controller_episodes` that were measured, and so can miss
        rare good episodes of the controller's.
        """
        if self.saving is None or self.saving_error == math.inf:
            return None
        reach = self.saving_error and self.saving_error * student(self.saving_sample - 1)
        return self.saving - reach, self.saving + reach

    @property
    def unit(self) -> str:
        return "period" if self.period else "episode"

    @property
    def holds(self) -> bool:
        return self.reason is None

    @property
    def share_played(self) -> float | None:
        """The share of steps at which the proposal was played."""
        return 1 - self.overridden_steps / self.steps if self.steps else None

    @property
    def looked_ahead(self) -> bool:
        """Whether the guard tried actions in a twin before it played them.

        If so, the guard foresaw whatever the task fixed at its reset, which is impossible on a real
        plant.
        """
        return self.promise == "episode"

    @property
    def assumes(self) -> str:
        """What the promise rests on, and no guard can check."""
        if self.twin_return is not None:
            return ASSUMED_OF_A_TWIN
        recovers = [ASSUMED_OF_RECOVERY.format(count(self.recovery, self.unit))]
        if self.promise == "average":
            draws = ASSUMED_OF_RETURNS.format(self.best_return)
            return "; and ".join([draws, *recovers] if self.recovery else [draws])
        assumed = recovers if self.recovery else [ASSUMED_OF_NO_STATE.format(self.unit)]
        if self.best_return is not None:
            assumed.append(ASSUMED_OF_THE_BEST.format(self.unit, self.best_return))
        if isinstance(context := self.context, tuple):
            context = ("places " if context[1:] else "place ") + ", ".join(map(str, context))
        if context:
            assumed.append(ASSUMED_OF_THE_CONTEXT.format(context))
        return "; and ".join(assumed)

    def to_json(self) -> str:
        """Versioned, strict JSON."""
        names = ("holds", "share_played", "looked_ahead", "assumes", "saving_interval")
        derived = {name: getattr(self, name) for name in names}
        return files.dumps("return-certificate", dataclasses.asdict(self) | derived)

    def __str__(self) -> str:
        return printable(describe_returns(self))


def describe_returns(run: ReturnCertificate) -> str:
    span = "this episode" if run.looked_ahead else f"all {run.unit}s"
    rows = {"plant's return": f"{money(run.plant_return)} over {span}"}
    if run.twin_return is None:
        rows |= _turns(run)
    else:
        rows["twin's return"] = f"{money(run.twin_return)}, under the controller alone"
        rows["audited"] = f"{run.audited_episodes:,} episodes, in which a twin replayed the plant"
    rows["floor"] = money(run.floor)
    if run.last_loss:
        rows["floor"] += f", after {money(run.last_loss)} lost since the policy last had its way"
    rows["proposals played"] = f"{run.share_played or 0:.1%} of {run.steps:,} steps"
    if run.waiting:
        rows["waiting"] = run.waiting
    rows["promise"] = f"withheld: {run.reason}" if run.reason else "holds"
    if run.holds and run.risk:
        rows["promise"] += f", with a risk of {run.risk:g} that the controller is better than that"
    if run.holds and run.steps and not run.episode_ended:
        rows["promise"] += f"; it is for the end of each {run.unit}, and this one has not ended"
    rows["assumed"] = run.assumes
    if run.looked_ahead:
        rows["caution"] = "the guard looked ahead, and has foreseen all that a reset fixes"
    title = f"promise {run.promise}, slack {run.slack:g}, allowance {run.allowance or 0:g}"
    size = count(run.episodes, run.unit) + (f" of {run.period:,} steps" if run.period else "")
    lines = [f"Certificate of the return ({title}), {size}"]
    return "\n".join([*lines, *(f"  {label:<17} {text}" for label, text in rows.items())])


def _turns(run: ReturnCertificate) -> dict[str, str]:
    def mean(value: float | None, turns: int | None) -> str:
        if value is None:
            return f"no {run.unit} yet"
        return f"{money(value)} on average, over {count(turns or 0, run.unit)}"

    rows = {}
    if run.saving is not None and (run.policy_episodes or run.saving):
        rows["saving"] = f"about {money(run.saving)} against the controller alone"
        if interval := run.saving_interval:
            low, high = map(money, interval)
            measured = count(run.controller_episodes or 0, f"measured {run.unit}")
            rows["saving"] += (
                f": between {low} and {high}, at approximately 95%. That rests on {measured}, and "
                f"can miss rare good {run.unit}s of the controller's"
            )
    rows["controller"] = mean(run.controller_mean, run.controller_episodes)
    if run.controller_bound is not None:
        rows["controller"] += f"; its true mean is at most {money(run.controller_bound)}"
    rows["policy"] = mean(run.policy_mean, run.policy_episodes)
    if run.recovery:
        rows["policy"] += ", with those in which the controller recovered"
    if run.windfalls is not None:
        rows["windfalls"] = (
            f"the controller was seen above its cap {count(run.windfalls, 'time')}. The promise "
            "counts what it would have earned only up to that cap"
        )
    return rows


def compared(run: ReturnCertificate, size: float) -> ReturnCertificate:
    """Check the plant's return against the floor, and mark the certificate broken if it is below.

    The floor applies only where an episode has ended. `size` is the magnitude of the sums, which
    sets the tolerance for rounding error.
    """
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
