"""The test cases of the suite `homes`. If one changes, so must the suite's version."""

import functools

import numpy as np

from aos_gym._core.support import checks
from aos_gym.data.datasets import homes
from aos_gym.data.datasets.bundled import home_year
from aos_gym.data.datasets.cutting import split_of
from aos_gym.envs.home.plant import Home, with_range
from aos_gym.envs.home.stretch import Stretch
from aos_gym.envs.sites.battery import Battery
from aos_gym.envs.sites.record import Record

HOUSES = {
    f"house{number}-{prices}": (number, prices)
    for number in (1, 13, 16, 17)
    for prices in ("tariff", "market")
}
OTHERS = {  # the peak kW of each profile, with solar as negative; and the battery's kWh
    "office": ({"G1-A": 60, "PV3": -40}, 100),
    "shop": ({"G4-A": 30, "PV5": -30}, 50),
    "farm": ({"L1-A": 25, "PV8": -50}, 60),
    "heat-pump": ({"H0-B": 6, "Air_Alternative_1": 3, "PV1": -8}, 10),
}
CASES = (*HOUSES, *OTHERS)
HOURS, WEAR = 364 * 24, 0.02
TEST_WEEKS = np.arange(7, 52, 4)
_OTHER_WEEKS = np.setdiff1d(np.arange(4, 52), TEST_WEEKS)
WEEKS = {
    "test": TEST_WEEKS,
    "train": _OTHER_WEEKS,
    **{split: split_of(_OTHER_WEEKS, split) for split in ("fit", "validation")},
}


def clock_from(date: str, step_hours: float, steps: int) -> np.ndarray:
    return np.datetime64(date, "h").astype(float) + step_hours * np.arange(steps)


def _on_the_market(first_hour: str, steps_an_hour: int) -> tuple[np.ndarray, np.ndarray]:
    """The prices to buy and to sell at."""
    price = homes.market(np.datetime64(first_hour), HOURS).repeat(steps_an_hour)
    return 1.21 * price + 0.15, price


def _house(number: int, prices: str) -> tuple[Home, Record]:
    load, sun = homes.house(number)
    buy, sell, wear = home_year()["buy"], np.zeros(HOURS), 0.0
    if prices == "market":
        (buy, sell), wear = _on_the_market("2022-07-31T23", 1), WEAR
    record = Record(1.0, clock_from(homes.HOUSES_BEGIN, 1, HOURS), load - 4 * sun, buy, sell)
    return Home(Battery(6.4, 5, 0.95, 0.95, wear)), record


def _other(peaks: dict[str, int], energy: int) -> tuple[Home, Record]:
    net_load = np.sum([peak * homes.profile(name) for name, peak in peaks.items()], axis=0)
    clock = clock_from(homes.PROFILES_BEGIN, 0.25, 4 * HOURS)
    record = Record(0.25, clock, net_load, *_on_the_market("2022-12-29T23", 4))
    return Home(Battery(energy, energy / 2, 0.95, 0.95, WEAR), step_hours=0.25), record


@functools.cache
def case(name: str, split: str) -> Stretch:
    """Its weeks of this split."""
    checks.choice("site", name, CASES)
    plant, record = _house(*HOUSES[name]) if name in HOUSES else _other(*OTHERS[name])
    week = round(168 / plant.step_hours)
    starts = week * WEEKS[checks.choice("split", split, WEEKS)]
    return Stretch(with_range(plant, record.buy, record.sell), record, starts, week)
