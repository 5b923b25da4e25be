"""A live plant's clock: which step a reading belongs to."""

import math
from datetime import datetime, timedelta
from typing import NamedTuple

from aos_gym._support.zones import is_changing

EARLY = 0.25  # of a step, by which a reading may come before its time
LONGEST_PAUSE, HOUR = timedelta(days=300), timedelta(hours=1)


class Clock(NamedTuple):
    """Steps are counted from the first reading."""

    latest: datetime  # reading
    begun: datetime  # when its step did
    changed: str = ""  # the last date on which times with no zone changed by an hour

    def moved(self, time: datetime, step: timedelta, is_repeat: bool) -> tuple["Clock", int]:
        """The clock at this time, and the steps that have passed."""
        if (time.tzinfo is None) != (self.latest.tzinfo is None):
            raise ValueError("give every time with an offset from UTC, or none")
        steps = math.floor((time - self.begun) / step + EARLY)
        if steps != 1 and not (time.tzinfo or is_repeat or self.changed == str(time.date())):
            for shift, hour in ((-HOUR, time), (HOUR, time - HOUR)):  # autumn, and spring
                is_next = math.floor((time - shift - self.begun) / step + EARLY) == 1
                if is_next and is_changing(hour):
                    return Clock(time, self.begun + shift + step, str(time.date())), 1
        if time < self.latest:
            raise ValueError(
                f"time runs backwards: {time} is before the last reading, {self.latest}"
            )
        if time - self.latest > LONGEST_PAUSE:
            raise ValueError(
                f"{time} is {(time - self.latest).days} days after the last reading. If that is "
                "right, begin a new state file"
            )
        return Clock(time, self.begun + steps * step, self.changed), steps

    def hours(self) -> float:
        """The step's start, since 1970 on the site's own clock."""
        begun = self.begun.astimezone(self.latest.tzinfo) if self.latest.tzinfo else self.begun
        return (begun.replace(tzinfo=None) - datetime(1970, 1, 1)) / HOUR
