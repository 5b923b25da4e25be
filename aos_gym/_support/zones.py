"""Daylight saving, for times that state no zone."""

import contextlib
import zoneinfo
from datetime import datetime

# One zone for each common rule of daylight saving, as the wall clock shows it.
CLOCK_RULES = (
    "Europe/Berlin",
    "America/New_York",
    "Europe/London",
    "Europe/Athens",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def is_changing(wall: datetime) -> bool:
    """Whether this time is skipped, or shown twice, under one of those rules."""
    with contextlib.suppress(zoneinfo.ZoneInfoNotFoundError):  # this system has no data on zones
        zones = map(zoneinfo.ZoneInfo, CLOCK_RULES)
        return any(zone.utcoffset(wall) != zone.utcoffset(wall.replace(fold=1)) for zone in zones)
    return False
