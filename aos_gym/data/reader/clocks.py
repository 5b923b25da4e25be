"""The zone that a header names, and undoing the changes of the clocks for daylight saving."""

import datetime
import re
import zoneinfo
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from aos_gym._core.support.zones import CLOCK_RULES, time_zone
from aos_gym.data.reader.dates import DAY, HOUR
from aos_gym.data.reader.errors import Unsettled

# From each of these seconds on, how far a file's own clock is ahead of its index.
ClockChanges: TypeAlias = tuple[tuple[int, int], ...]

# A zone, the names of its summer time, and the names that may or may not include that.
_ZONES = (
    ("Europe/Berlin", "CEST|MESZ", "CET|MEZ"),
    ("Europe/Helsinki", "EEST", "EET"),
    ("Europe/London", "BST|WEST", "WET"),
    ("America/New_York", "EDT|EPT", "EST"),
    ("America/Chicago", "CDT|CPT", None),  # CST is China's too
    ("America/Denver", "MDT|MPT", "MST"),
    ("America/Los_Angeles", "PDT|PPT", "PST"),
    ("Australia/Sydney", "AEDT", None),
    ("Australia/Brisbane", "AEST", None),
    ("Pacific/Auckland", "NZDT", "NZST"),
    ("Asia/Tokyo", "JST", None),
)


class Zone(NamedTuple):
    """Of a file's times, by its header."""

    name: str
    is_sure: bool = True  # or else it may never have summer time

    def beside(self, timezone: str) -> str:
        """Where the header leaves it open, the user's zone decides about summer time."""
        agree = _standard_hours(self.name) == _standard_hours(timezone)
        return timezone if agree and not self.is_sure else self.name


def zone_in(header: str) -> Zone | None:
    """As in "MTU (CET/CEST)", "time (UTC+1)" and "start [Europe/Oslo]"."""
    if (named := re.search(r"[A-Z][a-z]+(/[A-Z][A-Za-z_]+)+", header)) and _is_a_zone(named[0]):
        return Zone(named[0])
    if fixed := re.search(r"\b(?:UTC|GMT) ?([+-])(0?\d|1[0-2])(:00)?(?![\d:.])", header):
        return Zone(_fixed_zone(int(fixed[1] + fixed[2])))
    for name, sure, unsure in _ZONES:
        for words in filter(None, (sure, unsure)):
            if re.search(rf"(?<![A-Za-z])({words})(?![A-Za-z])", header):
                return Zone(name, is_sure=words == sure)
    return None


def _is_a_zone(name: str) -> bool:
    return name in zoneinfo.available_timezones()


def _fixed_zone(hours: int) -> str:
    return f"Etc/GMT{-hours:+}"  # these names have the sign turned round


def _standard_hours(timezone: str) -> float:
    zone, days = time_zone(timezone), (datetime.datetime(2024, month, 1) for month in (1, 7))
    return min((zone.utcoffset(day) or datetime.timedelta()).total_seconds() for day in days) / HOUR


def ahead_in(timezone: str, seconds: np.ndarray) -> np.ndarray:
    """How far this zone's clock is ahead of UTC."""
    utc = pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC")
    return utc.tz_convert(time_zone(timezone)).tz_localize(None).as_unit("s").asi8 - seconds


def changes_of(seconds: np.ndarray, ahead: np.ndarray) -> ClockChanges:
    changes = np.flatnonzero(np.diff(ahead, prepend=ahead[:1] - 1))
    return tuple(zip(seconds[changes].tolist(), ahead[changes].tolist(), strict=True))


def ahead_at(seconds: np.ndarray, changes: Sequence[tuple[int, int]] | None) -> np.ndarray:
    since, ahead = np.array(changes or [(0, 0)]).T
    return ahead[np.maximum(since.searchsorted(seconds, "right") - 1, 0)]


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


def to_utc(wall: np.ndarray, known: np.ndarray, timezone: str) -> np.ndarray:
    """`known` marks the rows that have a value."""
    offsets = _offsets(wall, time_zone(timezone))
    if (missing := offsets.skipped & known).any():
        doubt = f"{show(wall[missing][0])} does not exist in {timezone}, so the file's clock has "
        fixed = _fixed_zone(round(_standard_hours(timezone)))
        raise Unsettled(
            f"{doubt}no summer time, or is another zone's", "timezone", f"{fixed} or ZONE"
        )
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
    return (seconds + ahead_at(seconds, changes)) / HOUR
