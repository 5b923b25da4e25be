"""Prices by the time of use."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aos_gym._core.support import checks
from aos_gym.envs.sites.fields import MAX_COST, built, optional

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DATED = 24 * 366  # a clock in hours since 1970 is beyond this, and one that has no dates is not


TARIFF_IN_UTC = (
    "the load's times are in UTC, so the tariff's hours are taken to be too. If they are local, "
    'the site\'s time zone is needed: put timezone = "Region/City" at the top of the plant file'
)
NO_MARKET = "a market's price needs its tax and fees: add a [market] to the plant file"


@dataclass(frozen=True)
class Rate:
    """A tariff's prices, and when they apply.

    `hours` are written as "16:00-21:00", and may pass midnight. If `hours`, `days` or `months` is
    left out, it does not restrict when the rate applies.
    """

    buy: float
    sell: float
    hours: str | None = optional(None)
    days: tuple[str, ...] | None = optional(None)
    months: tuple[int, ...] | None = optional(None)

    def __post_init__(self) -> None:
        for name in ("buy", "sell"):
            checks.number(name, getattr(self, name), -MAX_COST, MAX_COST)
        for name in ("days", "months"):
            if not isinstance(given := getattr(self, name), list | tuple | None) or given == []:
                raise ValueError(f"{name} must be a list of at least one, got {given!r:.80}")
            object.__setattr__(self, name, given and tuple(given))
        self.applies(np.array([2.0 * DATED]))

    def applies(self, clock: np.ndarray) -> np.ndarray:
        """Whether the rate applies at each time of `clock`, in hours since 1970."""
        applies = np.ones(clock.shape, bool)
        if self.hours is not None:
            time = r"\s*([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)\s*"
            if not (match := re.fullmatch(f"{time}[-–]{time}", str(self.hours))):
                raise ValueError(f'hours must be as "16:00-21:00", got {self.hours!r:.80}')
            start, end = (60 * int(match[i]) + int(match[i + 1]) for i in (1, 3))
            applies &= (np.floor(clock * 60 + 1e-4) - start) % 1440 < ((end - start) % 1440 or 1440)
        if (self.days or self.months) and clock.min() < DATED:
            raise ValueError("the tariff names days or months, and the load has no dates")
        dates = (clock // 24).astype(int)
        if self.days:
            days = [DAYS.index(checks.choice("a day", day, DAYS)) for day in self.days]
            applies &= np.isin((dates + 3) % 7, days)
        if self.months:
            months = [checks.whole("a month", month, 1, 12) - 1 for month in self.months]
            applies &= np.isin(dates.astype("M8[D]").astype("M8[M]").astype(int) % 12, months)
        return applies


@dataclass(frozen=True)
class Market:
    """What a site pays and is paid, as a factor on the market's price and a fee beside it."""

    buy_factor: float = 1.0
    buy_fee: float = 0.0
    sell_factor: float = 1.0
    sell_fee: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            lowest = 0 if name.endswith("factor") else -MAX_COST
            object.__setattr__(self, name, checks.number(name, value, lowest, MAX_COST))

    def terms(self, name: str) -> tuple[float, float]:
        """The factor and the fee of "buy" or "sell"."""
        return getattr(self, f"{name}_factor"), getattr(self, f"{name}_fee")


def market_from(given: object) -> Market | None:
    if given is None or isinstance(given, Market):
        return given
    return built(Market, "the market", given, is_strict=False)


def tariff_from(given: object) -> tuple[Rate, ...]:
    if not isinstance(given, list | tuple):
        raise ValueError("tariff must be a list of rates: begin each with [[tariff]]")
    rates = tuple(
        rate if isinstance(rate, Rate) else built(Rate, f"rate {i} of the tariff", rate)
        for i, rate in enumerate(given, 1)
    )
    if rates and (rates[0].hours or rates[0].days or rates[0].months):
        raise ValueError(
            "the tariff's first rate is for all other times: give it only buy and sell"
        )
    return rates


def prices_at(tariff: Sequence[Rate], clock: np.ndarray) -> dict[str, np.ndarray]:
    """The prices at each time of `clock`. Where several rates apply, the last one counts."""
    chosen = np.max([i * rate.applies(clock) for i, rate in enumerate(tariff)], axis=0)
    return {
        name: np.array([getattr(r, name) for r in tariff], float)[chosen]
        for name in ("buy", "sell")
    }
