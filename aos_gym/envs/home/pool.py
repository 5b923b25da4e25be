"""A seeded pool of made-up sites to train on. None uses a source of the suite's test cases.

Every site has the same size of battery and the same mean price, since a policy sees no unit.
"""

import functools
from typing import NamedTuple

import numpy as np

from aos_gym._core.support import checks
from aos_gym.data.datasets import homes
from aos_gym.data.datasets.cutting import HISTORY_DAYS, SPLITS
from aos_gym.envs.home.cases import clock_from
from aos_gym.envs.home.plant import Home
from aos_gym.envs.home.stretch import Stretch
from aos_gym.envs.sites.battery import Battery
from aos_gym.envs.sites.record import Record

ENERGY, MEAN_PRICE, PRICE_RANGE = 10.0, 0.25, (0.0, 0.6)
WEEKS = 4  # of each site, after its history
DAYS = HISTORY_DAYS + 7 * WEEKS + 2  # the last day knows the next one's prices
STEPS_AN_HOUR = (1, 2, 4)


class Sources(NamedTuple):
    sites: int
    houses: tuple[int, ...]
    loads: tuple[str, ...]
    roofs: tuple[str, ...]
    market_days: tuple[tuple[int, int], ...]  # on which a site may begin, from 2019 on


FITTING = Sources(
    64,
    (2, 3, 4, 6, 8, 9, 11),
    ("G0-A", "G1-B", "G2-A", "G4-B", "H0-A", "H0-C", "L0-A"),
    ("PV2", "PV4", "PV6"),
    ((0, 800), (1000, 1090)),
)
HELD_OUT = Sources(8, (5, 10), ("G5-A", "H0-G", "L2-A"), ("PV7",), ((870, 930), (1160, 1210)))


@functools.lru_cache(maxsize=8)
def pool(split: str, step_hours: float, seed: int, sites: int | None = None) -> tuple[Stretch, ...]:
    """The splits "validation" and "test" are drawn from sources that are held out."""
    if (
        steps_an_hour := round(1 / step_hours)
    ) not in STEPS_AN_HOUR or steps_an_hour * step_hours != 1:
        raise ValueError(f"the pool's step_hours must be 1, 0.5 or 0.25, got {step_hours:g}")
    split = checks.choice("split", split, SPLITS).replace("train", "fit")
    sources = FITTING if split == "fit" else HELD_OUT
    return tuple(
        _site(np.random.default_rng([seed, SPLITS.index(split), i]), sources, steps_an_hour)
        for i in range(sites or sources.sites)
    )


def _site(rng: np.random.Generator, sources: Sources, steps_an_hour: int) -> Stretch:
    first_day, hours = int(rng.integers(364 - DAYS)), 1 / steps_an_hour
    is_house = rng.random() < 0.5
    net_load = _net_load(rng, sources, is_house)[96 * first_day :][: 96 * DAYS]
    net_load = net_load.reshape(-1, 4 // steps_an_hour).mean(axis=1)
    date = homes.HOUSES_BEGIN if is_house else homes.PROFILES_BEGIN
    clock = 24 * first_day + clock_from(date, hours, len(net_load))

    buy, sell = _prices(rng, sources, first_day=int(clock[0] // 24))
    to_the_mean = MEAN_PRICE / buy.mean()
    buy, sell = (to_the_mean * each.repeat(steps_an_hour) for each in (buy, sell))
    wear = MEAN_PRICE * rng.uniform(0.02, 0.12) * (rng.random() < 0.6)
    battery = Battery(ENERGY, ENERGY * rng.uniform(0.3, 0.9), 0.95, 0.95, wear)
    week = 168 * steps_an_hour
    return Stretch(
        Home(battery, price_range=PRICE_RANGE, step_hours=hours),
        Record(hours, clock, net_load, buy, sell),
        starts=24 * steps_an_hour * HISTORY_DAYS + week * np.arange(WEEKS),
        steps=week,
    )


def _net_load(rng: np.random.Generator, sources: Sources, is_house: bool) -> np.ndarray:
    """A year of quarter-hours."""
    if is_house:
        load, sun = (each.repeat(4) for each in homes.house(rng.choice(sources.houses)))
    else:
        load, sun = (homes.profile(rng.choice(names)) for names in (sources.loads, sources.roofs))
    batteries_a_day = np.exp(rng.uniform(np.log(1), np.log(6)))
    solar_share = rng.uniform(0.1, 1.3) * (rng.random() < 0.9)
    return ENERGY * batteries_a_day / 24 * (load / load.mean() - solar_share * sun / sun.mean())


def _prices(
    rng: np.random.Generator, sources: Sources, first_day: int
) -> tuple[np.ndarray, np.ndarray]:
    """By the hour: the market with some fee, an evening peak, or a cheap night."""
    kind, hour = (
        rng.choice(["market", "peak", "night"], p=[0.6, 0.25, 0.15]),
        np.arange(24 * DAYS) % 24,
    )
    if kind == "market":
        day = int(rng.integers(*sources.market_days[rng.integers(len(sources.market_days))]))
        day += (first_day - day - 5) % 7  # so that the weekdays agree: 2019 began on a Tuesday
        price = homes.market(homes.MARKET_BEGINS + np.timedelta64(24 * day, "h"), 24 * DAYS)
        fee = price.mean() * rng.uniform(0.2, 2.5)
        return rng.uniform(1, 1.25) * price + fee, price * (rng.random() < 0.85)
    if kind == "peak":
        start = rng.integers(14, 19)
        buy = np.where((hour - start) % 24 < rng.integers(3, 7), rng.uniform(1.4, 3), 1.0)
    else:
        start = rng.integers(22, 27)
        buy = np.where((hour - start) % 24 < rng.integers(4, 9), rng.uniform(0.25, 0.7), 1.0)
    return buy, np.full(len(buy), buy.min() * rng.uniform(0.1, 0.8) * (rng.random() < 0.6))
