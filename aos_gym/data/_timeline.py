"""From the times in a file to a regular series: order, clock changes, step and span."""

import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from aos_gym.data._errors import Unsettled
from aos_gym.data._stamps import DAY, HOUR
from aos_gym.data._time_columns import Times

MAX_YEARS, MAX_SLOTS = 50, 10_000_000
# One zone for each common rule of daylight saving, as the wall clock shows it.
CLOCK_RULES = (
    "Europe/Berlin",
    "America/New_York",
    "Europe/London",
    "Europe/Athens",
    "Australia/Sydney",
    "Pacific/Auckland",
)


class Repeated(ValueError):
    """Several rows share a time. The caller knows which columns could tell them apart."""


def parse_step(name: str, value: Any, allow_zero: bool = False) -> int:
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


def _show(seconds: Any) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ")


def check_span(seconds: int, slots: int, where: str = "") -> None:
    if seconds > MAX_YEARS * 366 * DAY or slots > MAX_SLOTS:
        raise ValueError(
            f"its times span {seconds / DAY / 365.25:,.1f} years in {slots:,} steps, and the "
            f"limits are {MAX_YEARS} years and {MAX_SLOTS:,} steps{where}"
        )


def regular(
    times: Times,
    values: np.ndarray,
    lines: np.ndarray,
    step: int | None,
    timezone: str | None,
    notes: list[str],
) -> tuple[pd.Series, int]:
    """The values at the starts of equal steps, with NaN in gaps, and the step in seconds."""
    seconds = times.seconds
    if np.sign(np.diff(seconds)).sum() < 0:
        seconds, values, lines = seconds[::-1], values[::-1], lines[::-1]
    step = _step(np.sort(seconds), step)
    span, stray = int(np.ptp(seconds)), np.abs(seconds - np.median(seconds)).argmax()
    check_span(
        span, span // step, f". The farthest is {_show(seconds[stray])}, on line {lines[stray]}"
    )
    if times.ending:
        seconds = seconds - step
        notes.append("each stamp is the end of its interval")
    known = ~np.isnan(values)
    if times.elapsed:
        first = seconds.min(keepdims=True)
        seconds = (
            seconds - first + _undo_clock_changes(first, np.array([True]), step, timezone, notes)
        )
    elif not times.utc:
        seconds = _undo_clock_changes(seconds, known, step, timezone, notes)
    order = np.flatnonzero(known)[np.argsort(seconds[known], kind="stable")]
    seconds, values, lines = seconds[order], values[order], lines[order]
    if len(same := np.flatnonzero(np.diff(seconds) == 0)):
        i = same[0]
        raise Repeated(
            f"it has {np.sum(seconds == seconds[i])} rows for one time, such as lines {lines[i]} "
            f"and {lines[i + 1]}"
        )
    slots = ((seconds - seconds[0]) / step).round().astype(np.int64)
    astray = np.abs(seconds - seconds[0] - slots * step) > step / 10
    if len(off := np.flatnonzero(astray | (np.diff(slots, prepend=-1) == 0))):
        raise ValueError(
            f"line {lines[off[0]]}: {_show(seconds[off[0]])} is off the file's step of "
            f"{describe(step)}. A file must keep one step"
        )
    filled = np.full(slots[-1] + 1, np.nan)
    filled[slots] = values
    starts = (seconds[0] + step * np.arange(len(filled))).astype("datetime64[s]")
    index = pd.DatetimeIndex(starts, tz="UTC" if times.utc or timezone else None, name="time")
    return pd.Series(filled, index), step


def _step(seconds: np.ndarray, given: int | None) -> int:
    jumps = np.diff(seconds)
    if not len(jumps := jumps[jumps > 0]):
        if given is None:
            raise Unsettled("all its rows have one time, so its step is unknown", "step", "15min")
        return given
    # Loggers' stamps wander by a second or two round a step of whole minutes.
    rounded = np.where(jumps > 55, (jumps + 3) // 60 * 60, jumps)
    jumps = np.where(np.abs(rounded - jumps) <= 3, rounded, jumps)
    sizes, counts = np.unique(jumps, return_counts=True)
    step = int(sizes[counts.argmax()])
    if given not in (None, step):
        raise ValueError(f"its times are {describe(step)} apart, not {describe(given or 0)}")
    runs = np.flatnonzero(np.diff(jumps, prepend=0, append=0))
    if len(other := runs[:-1][(np.diff(runs) >= 12) & (jumps[runs[:-1]] != step)]):
        raise ValueError(
            f"its step is mostly {describe(step)}, but {describe(int(jumps[other[0]]))} from "
            f"{_show(seconds[other[0]])}. A file must keep one step"
        )
    return step


def _undo_clock_changes(
    wall: np.ndarray, known: np.ndarray, step: int, timezone: str | None, notes: list[str]
) -> np.ndarray:
    """Wall-clock times as UTC in a given zone; with none, as standard time if a rule fits."""
    if timezone is None and (step > HOUR or not -2e9 < wall.min() <= wall.max() < 4e9):
        return wall
    for name in [timezone] if timezone else CLOCK_RULES:
        try:
            zone = zoneinfo.ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            if timezone is None:
                continue  # this system has no time zone data
            raise ValueError(f"{name!r} is not a time zone; try one like 'Europe/Berlin'") from None
        # Only the hours round each change are looked at closely.
        hours, hour_of = np.unique(wall // HOUR * HOUR, return_inverse=True)
        local = pd.DatetimeIndex(hours.astype("datetime64[s]"))
        summer, winter = (
            local.tz_localize(zone, ambiguous=np.full(len(hours), flag), nonexistent="NaT")
            for flag in (True, False)
        )
        skipped = summer.isna()[hour_of]
        if (skipped & known).any():
            if timezone:
                raise ValueError(f"{_show(wall[skipped & known][0])} does not exist in {timezone}")
            continue
        early, late = (
            (hours - at.as_unit("s").asi8)[hour_of] * ~skipped for at in (summer, winter)
        )
        twice = early != late
        again = np.zeros(len(wall), bool)
        again[twice] = pd.Index(wall[twice]).duplicated()
        offset = np.where(again, late, early)
        if timezone:
            return wall - offset
        shifts = np.diff(offset[~skipped])
        # Each change must show in the file: a repeated hour in autumn, one skipped hour in spring.
        steady = (np.diff((wall - offset)[~skipped]) == step) | (np.diff(wall[~skipped]) > DAY)
        shown = (np.diff((wall - offset)[~skipped]) == step) & (shifts != 0)
        if shown.any() and (steady[shifts != 0].all() or again.any()):
            notes.append(f"its clocks change as in {name}; times are given without daylight saving")
            return wall - offset + offset[~skipped].min()
    return wall
