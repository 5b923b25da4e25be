"""The prices at a live plant: where they come from, and which are not believed."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from aos_gym._live.clock import Clock
from aos_gym._live.memory import Memory
from aos_gym._live.readings import PRICES, Reading
from aos_gym._live.terms import NO_RANGE, Setting, Terms
from aos_gym.data.datasets.cutting import Series
from aos_gym.envs.sites.plant import IN_MW
from aos_gym.envs.sites.tariff import prices_at

FAR = 300  # a price beyond this many times the largest known must be in another unit
LOW = 50.0  # a price per MWh. Lower prices say nothing of the unit, since markets pass through 0


def prices_from(setting: Setting, reading: Reading, clock: Clock) -> Series:
    """The present and coming prices: the reading's, or else the run's, or else the tariff's.

    They run as far as they are known. NaN stands for a later price that is not known.
    """
    plant, count = setting.plant, 1 + setting.lookahead
    if not plant.priced:
        return {}
    hours = clock.hours() + plant.step_hours * np.arange(count)
    usual = prices_at(plant.rates, hours) if plant.rates else {}
    usual |= {name: np.array([price]) for name, price in setting.fixed_prices.items()}
    prices = {}
    for name in PRICES:
        given = reading.ahead(name, clock.begun, timedelta(hours=plant.step_hours), count)
        prices[name] = _completed(name, given, usual.get(name), clock)[:count]
    return prices


def _completed(
    name: str, given: np.ndarray | None, usual: np.ndarray | None, clock: Clock
) -> np.ndarray:
    """Fill in `given` from `usual`. The present price enters the totals, so is never guessed."""
    if given is None:
        if usual is None and name == "buy":
            raise ValueError("the reading lacks buy, and the plant has no tariff")
        return np.zeros(1) if usual is None else usual
    if not np.isnan(given[0]):
        return given
    if usual is None:
        raise ValueError(
            f"{name} has no price for the step that began at {clock.begun.isoformat()}"
        )
    return np.append(usual[0], given[1:])


def unit_doubts(prices: Series, terms: Terms, memory: Memory, unit: str) -> Iterator[str]:
    """Check for prices that are so large that they may be in another unit.

    Such a price is refused if a stated range or a whole day of prices contradicts it. Otherwise it
    is accepted with a note.
    """
    recent = [memory.series[name] for name in memory.prices]
    known = np.concatenate([terms.price_range or NO_RANGE, *recent])
    most = FAR * max(float(np.nanmax(np.abs(known))), LOW * IN_MW[unit])
    is_sure = terms.price_range is not None or len(memory.series.get("buy", [])) > memory.day
    for name, values in prices.items():
        if (size := float(np.nanmax(np.abs(values)))) > most:
            doubt = f"{name} reaches {size:,g} for a {unit}h"
            if is_sure:
                raise ValueError(
                    f"{doubt}, and on this site at most {most:,.3g} is believed. Is it in another "
                    "unit?"
                )
            yield f"{doubt}, and is believed. Is it in another unit?"
