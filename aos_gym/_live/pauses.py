"""Long pauses between two readings, which may turn out to have been a wrong date.

A reading with a wrong date was still a real one, and the plant obeyed its answer. So when the
true date returns the books stay, and only the clock and the memory go back.
"""

from datetime import datetime, timedelta
from typing import NamedTuple

from aos_gym._live.clock import DAY, Clock, start_of, steps_between
from aos_gym._live.memory import Memory

KEPT, MOST_KEPT = timedelta(days=7), 3  # of steps that are booked after it; and of pauses


class Pause(NamedTuple):
    """How things stood before it."""

    clock: Clock
    memory: Memory
    steps: int  # that were settled
    missed_steps: int
    resumed: datetime  # by its own account

    def is_belied_by(self, time: datetime) -> bool:
        """No reading can be dated within a real pause."""
        return self.clock.latest < time < self.resumed - DAY / 2


class Place(NamedTuple):
    """Where a reading stands in time, and the past that it follows."""

    clock: Clock
    steps: int  # since the running one began. With none, that one may be decided anew
    memory: Memory
    memory_steps: int  # since that ends
    missed_steps: int  # before the running one
    pauses: tuple[Pause, ...]
    is_corrected: bool = False  # whether it has shown an earlier date to be wrong


def after_a_wrong_date(
    pauses: tuple[Pause, ...], time: datetime, step: timedelta, settled: int
) -> Place | None:
    """The steps that were opened since the pause are taken to have come right after it began."""
    for i, pause in enumerate(pauses):
        if pause.is_belied_by(time):
            start = start_of(time, step)
            passed = max(steps_between(pause.clock.begun, start, step), 0)
            steps = passed - (settled - pause.steps)
            if steps < 0:  # the present step is booked already, so the running one is the next
                start, passed = start + step, passed + 1
            clock = Clock(time, start, pause.clock.changed)
            earlier = pauses[:i]
            return Place(
                clock, max(steps, 0), pause.memory, passed, pause.missed_steps, earlier, True
            )
    return None


def recent(pauses: tuple[Pause, ...], step: timedelta, settled: int) -> tuple[Pause, ...]:
    return tuple(each for each in pauses if (settled - each.steps) * step <= KEPT)[-MOST_KEPT:]
