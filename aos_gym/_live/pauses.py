"""Long pauses between two readings, which may turn out to have been a wrong date.

A reading with a wrong date was still a real one, and the plant obeyed its answer. So when the
true date returns the totals stay, and only the clock and the memory go back.
"""

from datetime import datetime, timedelta
from typing import NamedTuple

from aos_gym._live.clock import DAY, Clock, start_of, steps_between
from aos_gym._live.memory import Memory

# A pause is kept until this much time has been settled after it; and at most so many are kept.
KEPT, MOST_KEPT = timedelta(days=7), 3


class Pause(NamedTuple):
    """The dispatcher's clock, memory and counts as they stood before a pause."""

    clock: Clock
    memory: Memory
    steps: int  # the steps that were settled
    missed_steps: int
    resumed: datetime  # the time that the first reading after the pause claimed

    def is_belied_by(self, time: datetime) -> bool:
        """Whether a reading at this time disproves the pause, by being dated within it."""
        return self.clock.latest < time < self.resumed - DAY / 2


class Place(NamedTuple):
    """Where a reading stands in time, and the past that it follows."""

    clock: Clock
    steps: int  # steps since the running step began. With 0, that step may be decided anew
    memory: Memory
    memory_steps: int  # steps since the end of `memory`
    missed_steps: int  # steps missed before the running step
    pauses: tuple[Pause, ...]
    is_corrected: bool = False  # whether this reading has shown an earlier date to be wrong


def after_a_wrong_date(
    pauses: tuple[Pause, ...], time: datetime, step: timedelta, settled: int
) -> Place | None:
    """The reading's place if its time disproves one of the pauses, and otherwise None.

    The steps that were opened since that pause are taken to have come right after it began.
    """
    for i, pause in enumerate(pauses):
        if pause.is_belied_by(time):
            start = start_of(time, step)
            passed = max(steps_between(pause.clock.begun, start, step), 0)
            steps = passed - (settled - pause.steps)
            if steps < 0:  # the present step is counted already, so the running step is the next
                start, passed = start + step, passed + 1
            clock = Clock(time, start, pause.clock.changed)
            earlier = pauses[:i]
            return Place(
                clock, max(steps, 0), pause.memory, passed, pause.missed_steps, earlier, True
            )
    return None


def recent(pauses: tuple[Pause, ...], step: timedelta, settled: int) -> tuple[Pause, ...]:
    return tuple(each for each in pauses if (settled - each.steps) * step <= KEPT)[-MOST_KEPT:]
