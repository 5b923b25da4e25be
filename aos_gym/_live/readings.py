"""A live plant's readings, checked."""

import hashlib
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from aos_gym._core.support import files
from aos_gym._live import fields
from aos_gym._live.timed import Coming, Timed, coming, converted
from aos_gym.envs.sites.battery import Storage
from aos_gym.envs.sites.plant import Plant
from aos_gym.envs.sites.tariff import NO_MARKET

PRICES = ("buy", "sell")
KEYS = {"time", "net_load", "past_net_load", "stored", "state_of_charge"}
KEYS |= {"running", "forecast", "price", *PRICES}
BEYOND_FULL = 0.02  # the share of the battery by which a meter may read beyond full or empty
LONGEST_LIST = timedelta(days=2)  # markets publish no further, so a longer one may have other steps


class Charge(NamedTuple):
    stored: float
    resolution: float  # 0, or a per cent of the battery if the meter may have rounded to that

    def beside(self, modelled: float) -> float:
        """The charge to use: the modelled one if the reading, within its rounding, agrees."""
        return modelled if abs(self.stored - modelled) <= self.resolution else self.stored


class Reading(NamedTuple):
    time: datetime
    net_load: float
    past_net_load: float | None
    charge: Charge
    running: list[bool] | None
    series: dict[str, Coming]  # whichever of the prices and the forecast the reading has
    unused: list[str]  # the reading's unknown keys

    def digest(self) -> str:
        return hashlib.sha256(repr(files.plain(self)).encode()).hexdigest()[:16]

    def ahead(self, name: str, begun: datetime, step: timedelta, count: int) -> np.ndarray | None:
        """A value or NaN for each step from the present one on, as far as any is known."""
        if (given := self.series.get(name)) is None:
            return None
        if isinstance(given, Timed):
            return given.by_steps(begun, step, count)
        return np.append(np.nan, given) if name == "forecast" else given

    def doubts(self, step: timedelta) -> Iterator[str]:
        for name, given in self.series.items():
            if isinstance(given, np.ndarray) and len(given) * step > LONGEST_LIST:
                yield (
                    f"{name} has {len(given)} values, and each is taken for one of the plant's "
                    f"steps: {len(given) * step / timedelta(days=1):.3g} days in all. If they have "
                    "another step, give them with their times"
                )
        yield from (f"{key!r:.40} is not used" for key in self.unused[:5])


def checked(given: object, plant: Plant, most_load: float) -> Reading:
    """Check a reading, and parse it. A field that is null counts as left out."""
    battery, unit = Storage(plant.battery, plant.step_hours), plant.unit
    if not isinstance(given, Mapping):
        raise ValueError(f"a reading must be an object with time and net_load, got {given!r:.80}")
    unused = sorted(map(str, given.keys() - KEYS))
    given = {name: value for name, value in given.items() if value is not None}
    if missing := [name for name in ("time", "net_load") if name not in given]:
        raise ValueError(f"the reading lacks {' and '.join(missing)}")

    def believed(name: str, size: float) -> None:
        if size > most_load:
            raise ValueError(
                f"{name} reaches {size:,g} {unit}, and on this site at most {most_load:,.3g} is "
                f"believed. Is it in {unit}?"
            )

    loads = {
        name: fields.number(name, given[name])
        for name in ("net_load", "past_net_load")
        if name in given
    }
    found = {name: coming(name, given.get(name)) for name in ("forecast", *PRICES)}
    series = {name: values for name, values in found.items() if values is not None}
    if (price := coming("price", given.get("price"))) is not None:
        if (market := plant.market_terms) is None:
            raise ValueError(NO_MARKET)
        series = {name: converted("price", price, *market.terms(name)) for name in PRICES} | series
    for name, load in loads.items():
        believed(name, abs(load))
    if "forecast" in series:
        believed("forecast", _largest(series["forecast"]))
    return Reading(
        time=fields.time_of("time", given["time"]),
        net_load=loads["net_load"],
        past_net_load=loads.get("past_net_load"),
        charge=_charge(given, battery),
        running=fields.switches("running", given["running"]) if "running" in given else None,
        series=series,
        unused=unused,
    )


def _largest(given: Coming) -> float:
    values = [each.value for each in given.periods] if isinstance(given, Timed) else given
    return float(np.nanmax(np.abs(values)))


def _charge(given: Mapping[str, object], battery: Storage) -> Charge:
    whole = battery.floor + battery.energy
    if "stored" in given:
        margin = BEYOND_FULL * battery.energy
        stored = fields.number("stored", given["stored"])
        if not -margin <= stored <= battery.energy + margin:
            raise ValueError(f"stored must be between 0 and {battery.energy:g}, got {stored:g}")
    elif "state_of_charge" in given:
        percent = fields.number("state_of_charge", given["state_of_charge"], 0, 100)
        stored = percent / 100 * whole - battery.floor
    elif battery.energy:
        raise ValueError("the reading lacks stored, or state_of_charge in per cent")
    else:
        return Charge(0.0, 0.0)
    percent = 100 * (battery.floor + stored) / (whole or 1)
    is_rounded = abs(percent - round(percent)) < 1e-6
    return Charge(min(max(stored, 0.0), battery.energy), whole / 100 * is_rounded)
