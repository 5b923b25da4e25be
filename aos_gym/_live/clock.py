"""A live plant's clock. Steps begin at multiples of their length from local midnight."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from aos_gym._core.support.zones import is_changing, time_zone

EARLY = timedelta(seconds=30)  # a reading at most this long before a step belongs to that step
# The share of a step after which a reading's command no longer stands for the whole step.
LATE = 0.25
HOUR, DAY, LONGEST_PAUSE = timedelta(hours=1), timedelta(days=1), timedelta(days=300)


def early_for(step: timedelta) -> timedelta:
    return min(EARLY, step / 10)


def start_of(time: datetime, step: timedelta) -> datetime:
    """The start of the step that a reading at this time belongs to."""
    time += early_for(step)
    midnight = time.replace(hour=0, minute=0, second=0, microsecond=0)
    return midnight + (time - midnight) // step * step


def steps_between(earlier: datetime, later: datetime, step: timedelta) -> int:
    """The number of steps between two steps' starts.

    The day's last step may be short, as may a step in which the clocks change.
    """
    steps = round((later - earlier) / step)
    is_another = later > earlier and later.replace(tzinfo=None) != earlier.replace(tzinfo=None)
    return max(steps, 1) if is_another else steps


def in_zone(time: datetime, zone: str, after: datetime | None) -> datetime:
    """The time with the site's offset from UTC.

    A local time that occurs twice, as when the clocks go back, is taken as its first occurrence
    unless that is already past, judging by `after`.
    """
    local = (
        time.astimezone(time_zone(zone)) if time.tzinfo else time.replace(tzinfo=time_zone(zone))
    )
    if not time.tzinfo and after and local.astimezone(UTC) <= after + EARLY:
        local = local.replace(fold=1)
    return datetime.fromisoformat(local.isoformat())


class Clock(NamedTuple):
    latest: datetime  # the reading on which the running step was decided
    begun: datetime  # when that step began
    changed: str = ""  # the last date on which times with no zone changed by an hour

    @classmethod
    def at(cls, time: datetime, step: timedelta) -> "Clock":
        return cls(time, start_of(time, step))

    def require_alike(self, time: datetime) -> None:
        if (time.tzinfo is None) != (self.latest.tzinfo is None):
            raise ValueError("give every time with an offset from UTC, or none")

    def moved(self, time: datetime, step: timedelta, is_repeat: bool) -> tuple["Clock", int]:
        """The clock at this time, and the steps that have passed."""
        start = start_of(time, step)
        if shift := self._change(time, step, is_repeat):
            steps = steps_between(self.begun, start + shift, step)
            return Clock(time, start, str(start.date())), max(steps, 0)
        if time < min(self.latest, self.begun - early_for(step)):
            raise ValueError(
                f"time runs backwards: {time} is before the last reading, {self.latest}"
            )
        if time - self.latest > LONGEST_PAUSE:
            raise ValueError(
                f"{time} is {(time - self.latest).days} days after the last reading. If that is "
                "right, begin a new state file"
            )
        if (steps := steps_between(self.begun, start, step)) <= 0:
            return self._replace(latest=time), 0
        return Clock(time, start, self.changed), steps

    def _change(self, time: datetime, step: timedelta, is_repeat: bool) -> timedelta | None:
        """What to add to a time with no zone, if the clocks have just changed."""
        start, nearly = start_of(time, step), time + early_for(step)
        if time.tzinfo or is_repeat or self.changed == str(start.date()):
            return None
        stood_still = self.latest - HOUR < nearly and time <= self.latest + early_for(step)
        if stood_still and is_changing(nearly) and is_changing(self.latest + early_for(step)):
            return HOUR  # autumn
        skipped_an_hour = start - self.begun == step + HOUR
        return -HOUR if skipped_an_hour and is_changing(start - HOUR) else None  # spring

    @property
    def is_early(self) -> bool:
        return self.latest < self.begun

    def is_late(self, step: timedelta) -> bool:
        return self.latest - self.begun > LATE * step

    def ends(self, step: timedelta) -> datetime:
        return start_of(self.begun + step, step)

    def hours(self) -> float:
        """The step's start, in hours since 1970 on the site's own clock."""
        return (self.begun.replace(tzinfo=None) - datetime(1970, 1, 1)) / HOUR
