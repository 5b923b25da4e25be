"""A live plant's readings, checked."""

import hashlib
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np

from aos_gym._sites.battery import Storage
from aos_gym._support import checks, files

KEYS = {"time", "net_load", "past_net_load", "stored", "state_of_charge"}
KEYS |= {"running", "buy", "sell", "forecast"}
BEYOND_FULL = 0.02  # of the battery, that a meter may show beyond its ends


class Reading(NamedTuple):
    time: datetime
    net_load: float
    past_net_load: float | None
    stored: float
    running: list[bool] | None
    forecast: np.ndarray
    prices: dict[str, np.ndarray]  # those that it has, from now on

    def digest(self) -> str:
        return hashlib.sha256(repr(files.plain(self)).encode()).hexdigest()[:16]


def checked(given: object, battery: Storage, most_load: float, unit: str) -> Reading:
    """A field that is null counts as left out."""
    if not isinstance(given, Mapping):
        raise ValueError(f"a reading must be an object with time and net_load, got {given!r:.80}")
    given = {name: value for name, value in given.items() if value is not None}
    if missing := [name for name in ("time", "net_load") if name not in given]:
        raise ValueError(f"the reading lacks {' and '.join(missing)}")
    loads = {
        name: checks.number(name, given[name])
        for name in ("net_load", "past_net_load")
        if name in given
    }
    forecast = _numbers("forecast", given.get("forecast", []))
    powers: dict[str, float | np.ndarray] = {**loads, "forecast": forecast}
    for name, values in powers.items():
        if (size := np.abs(values).max(initial=0)) > most_load:
            raise ValueError(
                f"{name} reaches {size:,g} {unit}, and on this site at most {most_load:,.3g} is "
                f"believed. Is it in {unit}?"
            )
    running = given.get("running")
    if running is not None and not (np.ndim(running) == 1 and all(x in (0, 1) for x in running)):
        raise ValueError(f"running must be a list of true or false, got {running!r:.80}")
    prices = {name: _numbers(name, given[name]) for name in ("buy", "sell") if name in given}
    return Reading(
        time=_time(given["time"]),
        net_load=loads["net_load"],
        past_net_load=loads.get("past_net_load"),
        stored=_stored(given, battery),
        running=None if running is None else [bool(flag) for flag in running],
        forecast=forecast,
        prices={name: values for name, values in prices.items() if len(values)},
    )


def _numbers(name: str, given: object) -> np.ndarray:
    values = given if isinstance(given, list | tuple | np.ndarray) else [given]
    return np.array([checks.number(name, value) for value in values])


def _time(given: object) -> datetime:
    text = given.isoformat() if isinstance(given, datetime) else given
    try:
        time = datetime.fromisoformat(text if isinstance(text, str) else "")
    except ValueError:
        raise ValueError(f"time must be as 2026-01-31T13:00+01:00, got {given!r:.80}") from None
    checks.whole("the year", time.year, 1972, 2200)
    return time


def _stored(given: Mapping[str, object], battery: Storage) -> float:
    if "stored" in given:
        margin = BEYOND_FULL * battery.energy
        stored = checks.number("stored", given["stored"])
        if not -margin <= stored <= battery.energy + margin:
            raise ValueError(f"stored must be between 0 and {battery.energy:g}, got {stored:g}")
    elif "state_of_charge" in given:
        percent = checks.number("state_of_charge", given["state_of_charge"], 0, 100)
        stored = percent / 100 * (battery.floor + battery.energy) - battery.floor
    elif battery.energy:
        raise ValueError("the reading lacks stored, or state_of_charge in per cent")
    else:
        stored = 0.0
    return min(max(stored, 0.0), battery.energy)
