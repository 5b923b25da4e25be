"""The bundled years of data."""

import functools
from importlib import resources

import numpy as np

from aos_gym.data.datasets.cutting import Series

PEAK_LOAD_MW, TURBINE_MW = 12.0, 8.0

# The share of rated power at 2, 3, ... 14 m/s for an IEC class 2 turbine. The figures are those
# of WTK_Validation_IEC-2_normalized.csv in NREL's turbine-models 0.2.2.
CURVE = np.divide([0, 52, 423, 1031, 1909, 3127, 4731, 6693, 8554, 9641, 9942, 9994, 1e4], 1e4)
CUT_OUT = 25.0


def turbine_share(speed: np.ndarray) -> np.ndarray:
    return np.interp(speed, np.arange(2, 15), CURVE) * np.where(speed > CUT_OUT, 0, 1)


@functools.cache
def _table(name: str) -> np.ndarray:
    _header, *values = resources.files(__package__).joinpath(name).read_text().splitlines()
    return np.loadtxt(values, delimiter=",")


def bundled_load() -> np.ndarray:
    """A year of load in MW, every 15 minutes, with a peak of 12."""
    values = _table("load.csv")
    return PEAK_LOAD_MW * values / values.max()


def bundled_wind() -> np.ndarray:
    """A year of an 8 MW turbine's output in MW, every 15 minutes."""
    return TURBINE_MW * turbine_share(_table("wind.csv"))


def _hours_from(date: str, count: int) -> np.ndarray:
    return np.datetime64(date, "h").astype(float) + np.arange(count)


def home_year() -> Series:
    """8,736 hours of a home in California with 4 kW of solar panels, in kW, and its tariff."""
    load, sun, buy = _table("home.csv").T
    clock = _hours_from("2016-08-01", len(load))  # a Monday, as in the source, which has no year
    return {"net_load": load - 4 * sun / 1000, "load": load, "buy": buy, "clock": clock}


def island_year() -> Series:
    """Ouessant's 8,760 hours, with 3 MW of solar panels and a turbine of 0.9 MW."""
    kilowatts, sun, speed = _table("island.csv").T
    # The speed is at a height of 10 m, and the turbine's hub is higher.
    renewable = 3 * sun / 1000 + 0.9 * turbine_share(1.059 * speed)
    load, clock = kilowatts / 1000, _hours_from("2016-01-01", len(sun))
    return {"net_load": load - renewable, "load": load, "clock": clock}


def bundled_island() -> np.ndarray:
    """A year of the island's net load in MW, every hour."""
    return island_year()["net_load"]
