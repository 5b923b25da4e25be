"""The sources of the suite's homes, and of the pool of training sites. Each lasts 364 days."""

import functools
from importlib import resources

import numpy as np

from aos_gym.data.datasets.bundled import home_year

MARKET_BEGINS = np.datetime64("2018-12-31T23", "h")  # in UTC, which is midnight on its own clock
HOUSES_BEGIN, PROFILES_BEGIN = "2016-08-01", "2016-01-01"  # a Monday, and a Friday


@functools.cache
def _series(file: str, name: str) -> np.ndarray:
    """Those for training are stored in thousandths."""
    with resources.files(__package__).joinpath(file).open("rb") as stream:
        values = np.load(stream)[name]
    return values / 1000 if values.dtype == np.int16 else values.astype(float)


def house(number: int) -> tuple[np.ndarray, np.ndarray]:
    """By the hour: its load in kW, and its solar yield for each kW of panels."""
    if number == 1:
        year = home_year()
        return year["load"], (year["load"] - year["net_load"]) / 4
    return _series("houses.npz", f"load {number}"), _series("houses.npz", f"sun {number}")


def profile(name: str) -> np.ndarray:
    """One of SimBench's, by the quarter-hour, as a share of its peak."""
    return _series("profiles.npz", name)


def market(first_hour: np.datetime64, hours: int) -> np.ndarray:
    """Dutch day-ahead prices for a kWh, from this hour in UTC."""
    start = int((first_hour - MARKET_BEGINS).astype(int))
    return _series("market.npz", "cents")[start : start + hours] / 1e5
