"""A battery behind a meter."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.problems.domain import Domain
from aos_gym._core.support import checks
from aos_gym._core.support.zones import time_zone
from aos_gym.envs.sites.battery import Battery
from aos_gym.envs.sites.fields import MAX_COST, built, optional, settle
from aos_gym.envs.sites.plant import Plant, settle_plant
from aos_gym.envs.sites.tariff import NO_MARKET, Market, Rate, market_from, tariff_from


@dataclass(frozen=True)
class Home(Plant):
    """Any site behind one meter, a shop or a factory too. docs/home.md has the model.

    An action is the lowest and the highest charge to hold, as shares of the battery. As a `Guard`'s
    problem, its signal is (net load, buy, sell).

    Args:
        import_limit, export_limit: the most that the battery lets the meter take or give.
        price_range: the lowest price to buy at, and the highest of any; by default the data's.
        unit: "kW" or "MW". Energies and prices are in that unit times hours.
        tariff: rates by the time of use, each a dict as in a plant file.
        market: a dict of `buy_factor`, `buy_fee`, `sell_factor` and `sell_fee`. With those, one
            market price gives both: buy = buy_factor × price + buy_fee, and the like for sell.
        timezone: the site's, such as "Europe/Berlin". It gives the time of day to times in UTC.
    """

    battery: Battery
    import_limit: float | None = None
    export_limit: float | None = None
    price_range: tuple[float, float] | None = None
    step_hours: float = 1.0
    _: KW_ONLY
    unit: str = optional("kW")
    tariff: Sequence[Rate | Mapping[str, object]] = optional(())
    market: Market | Mapping[str, float] | None = optional(None)  # noqa: RUF009
    timezone: str | None = optional(None)

    priced: ClassVar[bool] = True

    def __post_init__(self) -> None:
        settle_plant(self)
        if self.battery is None or self.battery.energy <= self.battery.minimum_energy:
            raise ValueError("a home needs a battery whose energy is above its minimum_energy")
        for name in ("import_limit", "export_limit"):
            if getattr(self, name) is not None:
                settle(self, name, checks.MAX_MW)
        if (ends := self.price_range) is not None:
            if not isinstance(ends, list | tuple) or len(ends) != 2:
                raise ValueError(f"price_range must be [lowest, highest], got {ends!r:.80}")
            low = checks.number("the lowest of price_range", ends[0], -MAX_COST, MAX_COST)
            high = checks.number("the highest of price_range", ends[1], low, MAX_COST)
            object.__setattr__(self, "price_range", (low, high))
        object.__setattr__(self, "tariff", tariff_from(self.tariff))
        object.__setattr__(self, "market", market_from(self.market))
        if self.timezone is not None:
            time_zone(str(self.timezone))

    @property
    def domain(self) -> Domain:
        return Domain(np.zeros(2), 1, np.float32)

    @property
    def rates(self) -> tuple[Rate, ...]:
        return tariff_from(self.tariff)

    @property
    def market_terms(self) -> Market | None:
        return market_from(self.market)

    def paid(
        self, buy: ArrayLike | None, sell: ArrayLike | None, price: Any
    ) -> tuple[ArrayLike | None, ArrayLike | None]:
        """The prices to buy and to sell at: as they are given, or else from the market's."""
        if price is None:
            return buy, sell
        if (market := self.market_terms) is None:
            raise ValueError(NO_MARKET)
        values = price if hasattr(price, "dtype") else checks.finite("price", price)[()]
        buying, selling = (
            factor * values + fee for factor, fee in map(market.terms, ("buy", "sell"))
        )
        return buying if buy is None else buy, selling if sell is None else sell

    def within(self, price_range: tuple[float, float] | None) -> "Home":
        return dataclasses.replace(self, price_range=price_range)


def with_range(plant: Home, buy: ArrayLike | None = None, sell: ArrayLike | None = None) -> Home:
    """With the range of these prices, or of its tariff's, unless it has its own."""
    if plant.price_range is not None:
        return plant
    buying = checks.finite("buy", [rate.buy for rate in plant.rates] if buy is None else buy)
    selling = checks.finite("sell", [rate.sell for rate in plant.rates] if sell is None else sell)
    if not buying.size:
        raise ValueError("a guard on a home needs its price_range, or a tariff")
    return plant.within((buying.min(), selling.max(initial=buying.max())))


def home_from(tables: object) -> Home:
    """From nested dicts with the fields' names, as in a plant file or a run folder."""
    battery = partial(built, Battery, "the battery", is_strict=False)
    return built(Home, "the home", tables, is_strict=False, battery=battery)


# The battery's size is that of the CityLearn Challenge 2022.
CALIFORNIA = Home(Battery(6.4, 5, 0.95, 0.95))
