"""Time zones, and daylight saving for times that state none."""

import contextlib
import difflib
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


def time_zone(timezone: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(timezone)
    except (KeyError, ValueError, OSError):
        zones = zoneinfo.available_timezones()
        like = [zone for zone in zones if zone.casefold().endswith(timezone.casefold())]
        like = sorted(like)[:3] or difflib.get_close_matches(timezone, zones, cutoff=0.8)
        hint = f"; did you mean {' or '.join(like)}?" if like else ": give one as Region/City"
        raise ValueError(f"{timezone!r} is not a time zone{hint}") from None


def is_changing(wall: datetime) -> bool:
    """Whether this time is skipped, or shown twice, under one of the `CLOCK_RULES`."""
    with contextlib.suppress(zoneinfo.ZoneInfoNotFoundError):  # this system has no data on zones
        zones = map(zoneinfo.ZoneInfo, CLOCK_RULES)
        return any(zone.utcoffset(wall) != zone.utcoffset(wall.replace(fold=1)) for zone in zones)
    return False
