"""The values in a reading. Home Assistant holds every state as text, so text may be a number."""

import contextlib
from datetime import datetime

import numpy as np

from aos_gym._core.support import checks

SWITCHES = {"on": True, "off": False, "true": True, "false": False, "1": True, "0": False}


def number(name: str, given: object, low: float = -np.inf, high: float = np.inf) -> float:
    if isinstance(given, str):
        with contextlib.suppress(ValueError):
            given = float(given)
    return checks.number(name, given, low, high)


def switches(name: str, given: object) -> list[bool]:
    if isinstance(given, list | tuple | np.ndarray):
        flags = [SWITCHES.get(x.lower()) if isinstance(x, str) else x for x in given]
        if all(np.isscalar(flag) and flag in (0, 1) for flag in flags):
            return [bool(flag) for flag in flags]
    raise ValueError(f"{name} must be a list of true or false, got {given!r:.80}")


def time_of(name: str, given: object) -> datetime:
    """Parse a time. The result has a fixed offset from UTC, or no time zone."""
    text = given.isoformat() if isinstance(given, datetime) else given
    try:
        time = datetime.fromisoformat(text if isinstance(text, str) else "")
    except ValueError:
        raise ValueError(f"{name} must be as 2026-01-31T13:00+01:00, got {given!r:.80}") from None
    checks.whole(f"the year of {name}", time.year, 1972, 2200)
    return time
