"""From the times in a file to a regular series: order, step, span, and readings off the step."""

import contextlib
from datetime import timedelta
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from aos_gym.data.reader.clocks import (
    ClockChanges,
    ahead_in,
    changes_of,
    show,
    to_standard_time,
    to_utc,
)
from aos_gym.data.reader.dates import DAY, HOUR
from aos_gym.data.reader.errors import Unsettled
from aos_gym.data.reader.time_columns import Times

Duration: TypeAlias = str | timedelta | np.timedelta64 | int  # such as "15min"; a number may be 0

# How the readings within one step make one: of a power, an energy, and a running total.
Merge: TypeAlias = Literal["mean", "sum", "first"]

ADDED, SUBTRACTED = 1, -1
MAX_YEARS, MAX_SLOTS = 50, 10_000_000
MOST_STRAY = 0.1  # the share of rows that may be off the step
STEADY = 0.7  # the share of the jumps between rows that must keep it


class Repeated(ValueError):
    """Several rows share a time. The caller knows which columns could tell them apart."""

    def __init__(self, text: str, at_night: bool) -> None:
        super().__init__(text)
        self.at_night = at_night  # whether they are so few, and so early, that clocks may be why


class NoFixedStep(ValueError):
    """The caller may still put such readings onto a step that the user has given."""


class Readings(NamedTuple):
    times: Times
    values: np.ndarray  # [row, part]. A part is a register, or a side of a subtraction
    lines: np.ndarray
    signs: tuple[int, ...] = (ADDED,)  # of each part

    def at(self, rows: np.ndarray | slice) -> "Readings":
        return Readings(self.times.at(rows), self.values[rows], self.lines[rows], self.signs)

    def oldest_first(self) -> "Readings":
        is_reversed = np.sign(np.diff(self.times.seconds)).sum() < 0
        return self.at(slice(None, None, -1)) if is_reversed else self


class Regular(NamedTuple):
    parts: pd.DataFrame
    step: int  # in seconds
    notes: list[str]  # on how it was read
    doubts: list[str]  # that the user should hear of
    clock_changes: ClockChanges = ()


def parse_step(name: str, value: Duration, allow_zero: bool = False) -> int:
    """A duration such as "15min" or "1h", in seconds."""
    try:
        seconds = 0.0 if value == "0" else pd.Timedelta(value).total_seconds()
        if seconds % 1 == 0 and (seconds >= 1 or (allow_zero and value in ("0", 0))):
            return int(seconds)
    except (ValueError, OverflowError):
        pass
    raise ValueError(
        f"{name} must be whole seconds with a unit, such as 15min or 1h; got {value!r}"
    )


def describe(seconds: int) -> str:
    units = {"d": DAY, "h": HOUR, "min": 60, "s": 1}
    unit = next(unit for unit, size in units.items() if seconds % size == 0)
    return f"{seconds // units[unit]}{unit}"


def check_span(seconds: int, slots: int, where: str = "") -> None:
    if seconds > MAX_YEARS * 366 * DAY or slots > MAX_SLOTS:
        raise ValueError(
            f"its times span {seconds / DAY / 365.25:,.1f} years in {slots:,} steps, and the "
            f"limits are {MAX_YEARS} years and {MAX_SLOTS:,} steps{where}"
        )


def regular(readings: Readings, step: int | None, timezone: str | None, merge: Merge) -> Regular:
    """The values at the starts of equal steps, with NaN in gaps."""
    notes, doubts = list[str](), list[str]()
    times, values, lines, _ = _without_padding(readings.oldest_first(), step, doubts)
    seconds, known = times.seconds, ~np.isnan(values).all(axis=1)
    step, steady = _step(np.sort(seconds), step)
    span, far = int(np.ptp(seconds)), np.abs(seconds - np.median(seconds)).argmax()
    check_span(span, span // step, f". The farthest is {show(seconds[far])}, on line {lines[far]}")
    if times.ending:
        notes.append("each stamp is the end of its interval")
    elif times.ending is None:
        doubts += _doubt_if_ends(times, step)

    seconds, ahead = placed(times, known, step, timezone, notes)
    order = np.flatnonzero(known)[np.argsort(seconds[known], kind="stable")]
    seconds, values, lines, ahead = seconds[order], values[order], lines[order], ahead[order]
    _refuse_repeats(seconds, lines, step)
    if not steady:
        doubts.append(
            f"its step changes: it takes the {merge} of the readings in each {describe(step)}"
        )
        # Stamps that are ends have been moved back by a whole step, and so are rounded up.
        starts = -(-seconds // step) if times.ending else seconds // step
        values = pd.DataFrame(values).groupby(starts).agg(merge).to_numpy()
        starts, firsts = np.unique(starts, return_index=True)
        seconds, lines, ahead = starts * step, lines[firsts], ahead[firsts]
    first, slots, kept = _slots(seconds, lines, step, doubts)
    filled = np.full((slots[kept].max() + 1, values.shape[1]), np.nan)
    filled[slots[kept]] = values[kept]
    parts, changes = with_index(filled, first, step, times, timezone, seconds, ahead)
    return Regular(parts, step, notes, doubts, changes)


def with_index(
    values: np.ndarray,
    first: int,
    step: int,
    times: Times,
    timezone: str | None,
    seconds: np.ndarray,
    ahead: np.ndarray,
) -> tuple[pd.DataFrame, ClockChanges]:
    """`seconds` and `ahead` are as from `placed`, in order."""
    starts = (first + step * np.arange(len(values))).astype("datetime64[s]")
    index = pd.DatetimeIndex(starts, tz="UTC" if times.utc or timezone else None, name="time")
    return pd.DataFrame(values, index), changes_of(seconds, ahead)


def _without_padding(readings: Readings, step: int | None, doubts: list[str]) -> Readings:
    """A column of hours may stand beside one of quarter-hours, with blanks between its values."""
    known = ~np.isnan(readings.values).all(axis=1)
    if step is not None or known.all() or known.sum() < 4:
        return readings
    own, of_all = (np.gcd.reduce(np.diff(readings.times.seconds[x])) for x in (known, slice(None)))
    if own <= of_all or np.mean(np.diff(readings.times.seconds[known]) == own) < 1 - MOST_STRAY:
        return readings
    doubts.append(f"it has a value only every {describe(int(own))}, which is taken as its step")
    return readings.at(known)


def _doubt_if_ends(times: Times, step: int) -> list[str]:
    wall = times.seconds + (0 if times.offset is None else times.offset)
    if step >= DAY or (wall.min() % DAY, wall.max() % DAY) != (step, 0):
        return []
    return [
        f"its stamps run from {show(wall.min())} to midnight, so they look like the ends of "
        "their intervals, and are read as starts. If they are ends, say so with --stamps end, "
        "or --load-stamps and its like"
    ]


def placed(
    times: Times, known: np.ndarray, step: int, timezone: str | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """When each row's interval began, and how far a clock at the site was ahead of that."""
    own_zone = timezone and (times.zone.beside(timezone) if times.zone else timezone)
    starts = _starts(times, known, step, own_zone, notes)
    if timezone is not None:
        return starts, ahead_in(timezone, starts)
    wall = times.seconds + (0 if times.offset is None else times.offset)
    return starts, wall - (step if times.ending else 0) - starts


def _starts(
    times: Times, known: np.ndarray, step: int, timezone: str | None, notes: list[str]
) -> np.ndarray:
    """The start of each row's interval: in UTC if its zone is known, and else in standard time."""
    back = step if times.ending else 0
    starts = times.seconds - back
    if times.utc:
        return starts
    if times.shift is not None:
        first = [starts.argmin()]
        if timezone is None:
            return starts + times.shift
        elapsed = starts + times.shift - (starts + times.shift)[first]
        return to_utc(starts[first], known[first], timezone) + elapsed
    # An end may be named for the hour that it closes, or be what the clock showed then.
    if timezone is not None:
        with contextlib.suppress(ValueError):
            utc = to_utc(starts, known, timezone)
            if not back or len(np.unique(utc[known])) == known.sum():
                return utc
        return to_utc(times.seconds, known, timezone) - back
    for before in (back, 0) if back else (0,):
        if undone := to_standard_time(times.seconds - before, known, step):
            notes.append(
                f"its clocks change as in {undone[1]}; times are given without daylight saving"
            )
            return undone[0] + before - back
    return starts


def _refuse_repeats(seconds: np.ndarray, lines: np.ndarray, step: int) -> None:
    if len(same := np.flatnonzero(np.diff(seconds) == 0)):
        i, years = same[0], 1 + np.ptp(seconds) // (365 * DAY)
        raise Repeated(
            f"it has {np.sum(seconds == seconds[i])} rows for one time, such as lines {lines[i]} "
            f"and {lines[i + 1]}",
            at_night=bool(
                len(same) * step <= years * HOUR
                and ((seconds[same] + HOUR) % DAY <= 5 * HOUR).all()
            ),
        )


def _slots(
    seconds: np.ndarray, lines: np.ndarray, step: int, doubts: list[str]
) -> tuple[int, np.ndarray, np.ndarray]:
    """The first slot's time, each reading's slot, and whether the reading is kept."""
    jumps = np.diff(seconds) / step
    steady = (np.abs(jumps - jumps.round()) <= 0.15) & (jumps > 0.5)
    phase = seconds[steady.argmax()] if steady.any() else seconds[0]
    phase += round(np.median((seconds[:99] - phase + step // 2) % step - step // 2))
    if step % 60 == 0 and abs(late := (phase + 30) % 60 - 30) <= step / 10:
        phase -= late  # a logger's few seconds
    slots = np.round((seconds - phase) / step).astype(np.int64)
    off = np.abs(seconds - phase - slots * step)
    # A logger that keeps its pace but drifts is followed. Else a reading must be near its slot.
    in_pace = np.r_[steady, True] & np.r_[True, steady]
    drifts = (
        steady.any() and np.mean(steady) > 1 - MOST_STRAY and np.mean(jumps[steady] % 1 > 0) > 0.5
    )
    kept = (off <= step / 4) | (in_pace & drifts)
    nearest_first = np.lexsort((off, slots))
    kept[nearest_first[1:][np.diff(slots[nearest_first]) == 0]] = False
    if len(stray := np.flatnonzero(~kept)):
        line, time = lines[stray[0]], show(seconds[stray[0]])
        where = f"line {line}: {time} is off the file's step of {describe(step)}"
        if len(stray) > MOST_STRAY * len(seconds):
            raise NoFixedStep(f"{where}, as are {len(stray):,} rows in all")
        doubts.append(f"{where}; left out {len(stray):,} such reading(s)")
    if (most := off[kept].max()) > step / 10:
        doubts.append(f"its stamps wander, and were moved onto the step by up to {most} s")
    return int(phase + step * slots[kept].min()), slots - slots[kept].min(), kept


def _step(seconds: np.ndarray, given: int | None) -> tuple[int, bool]:
    """And whether the file keeps it throughout. If not, it must be given."""
    jumps = np.diff(seconds)
    if not len(jumps := jumps[jumps > 0]):
        if given is None:
            raise Unsettled(
                "all its rows have one time, so its step is unknown", "step", "DURATION"
            )
        return given, True
    # Loggers' stamps wander by some seconds round a step of whole minutes.
    minutes = (jumps + 30) // 60 * 60
    jumps = np.where(np.abs(minutes - jumps) <= np.clip(minutes / 12, 0, 29), minutes, jumps)
    sizes, counts = np.unique(jumps, return_counts=True)
    step = int(sizes[counts.argmax()])
    runs = np.flatnonzero(np.diff(jumps, prepend=0, append=0))
    other = runs[:-1][(np.diff(runs) >= 12) & (jumps[runs[:-1]] != step)]
    if not _keeps_to(jumps, {step, *jumps[other].tolist()}, is_asked=given not in (None, step)):
        shortest, longest = (describe(int(jump)) for jump in (sizes[0], sizes[-1]))
        raise NoFixedStep(
            f"its readings keep no fixed step: they are {shortest} to {longest} apart"
        )
    if not len(other):
        if given not in (None, step):
            raise ValueError(f"its times are {describe(step)} apart, not {describe(given or 0)}")
        return step, True
    common = int(np.lcm.reduce([step, *set(jumps[other])]))
    if given is None or given % common:
        since = np.unique(seconds)[other[0]]
        raise Unsettled(
            f"its step changes part way: it is mostly {describe(step)}, but "
            f"{describe(int(jumps[other[0]]))} from {show(since)}",
            "step",
            describe(common),
        )
    return given, False


def _keeps_to(jumps: np.ndarray, steps: set[int], is_asked: bool) -> bool:
    """Whether the jumps between readings are those steps. `is_asked`: whether for another one.

    A multiple of a file's only step is a gap. But that says nothing if the step is some seconds.
    """
    if len(steps) > 1 or is_asked or min(steps) < 60:
        return bool(np.isin(jumps, list(steps)).mean() >= STEADY)
    multiples = jumps / min(steps)
    return bool(
        np.mean((np.abs(multiples - multiples.round()) <= 0.25) & (multiples > 0.5)) >= STEADY
    )
