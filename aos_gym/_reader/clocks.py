"""Undo the changes of the clocks for daylight saving."""

import difflib
import zoneinfo
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from aos_gym._reader.dates import DAY, HOUR
from aos_gym._support.zones import CLOCK_RULES


def show(seconds: float) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ")


class _Offsets(NamedTuple):
    seconds: np.ndarray  # from UTC
    skipped: np.ndarray  # whether the time does not exist
    again: np.ndarray  # whether it is the second of two that look alike


def _offsets(wall: np.ndarray, zone: zoneinfo.ZoneInfo) -> _Offsets:
    hours, hour_of = np.unique(wall // HOUR * HOUR, return_inverse=True)
    local = pd.DatetimeIndex(hours.astype("datetime64[s]"))
    summer, winter = (
        local.tz_localize(zone, ambiguous=np.full(len(hours), flag), nonexistent="NaT")
        for flag in (True, False)
    )
    skipped = summer.isna()[hour_of]
    early, late = ((hours - at.as_unit("s").asi8)[hour_of] * ~skipped for at in (summer, winter))
    twice, again = early != late, np.zeros(len(wall), bool)
    again[twice] = pd.Index(wall[twice]).duplicated()
    return _Offsets(np.where(again, late, early), skipped, again)


def time_zone(timezone: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(timezone)
    except (KeyError, ValueError, OSError):
        zones = zoneinfo.available_timezones()
        like = [zone for zone in zones if zone.casefold().endswith(timezone.casefold())]
        like = sorted(like)[:3] or difflib.get_close_matches(timezone, zones, cutoff=0.8)
        hint = f"; did you mean {' or '.join(like)}?" if like else ": give one as Region/City"
        raise ValueError(f"{timezone!r} is not a time zone{hint}") from None


def to_utc(wall: np.ndarray, known: np.ndarray, timezone: str) -> np.ndarray:
    """`known` marks the rows that have a value."""
    offsets = _offsets(wall, time_zone(timezone))
    if (missing := offsets.skipped & known).any():
        raise ValueError(f"{show(wall[missing][0])} does not exist in {timezone}")
    return wall - offsets.seconds


def to_standard_time(
    wall: np.ndarray, known: np.ndarray, step: int
) -> tuple[np.ndarray, str] | None:
    """The times without daylight saving, and a zone of the rule that fits them, if one does."""
    if step > HOUR or not -2e9 < wall.min() <= wall.max() < 4e9:
        return None
    for name in CLOCK_RULES:
        try:
            offset, skipped, again = _offsets(wall, zoneinfo.ZoneInfo(name))
        except zoneinfo.ZoneInfoNotFoundError:  # this system has no data on time zones
            continue
        if (skipped & known).any():
            continue
        changes = np.diff(offset[~skipped]) != 0
        # Each change must show in the file: a repeated hour in autumn, one skipped hour in spring.
        regular = np.abs(np.diff((wall - offset)[~skipped]) - step) <= step / 10
        unseen = np.diff(wall[~skipped]) > DAY
        if regular[changes].any() and ((regular | unseen)[changes].all() or again.any()):
            return wall - offset + offset[~skipped].min(), name
    return None


def local_hours(seconds: np.ndarray, changes: Sequence[tuple[int, int]] | None) -> np.ndarray:
    """Since 1970 on a file's own clock, whose `clock_changes` `read_series` has noted."""
    since, ahead = np.array(changes or [(0, 0)]).T
    return (seconds + ahead[np.maximum(since.searchsorted(seconds, "right") - 1, 0)]) / HOUR
