"""The bundled years of data, and how episodes are split."""

import functools
from importlib import resources
from typing import TypeAlias

import numpy as np

from aos_gym._support import checks

Series: TypeAlias = dict[str, np.ndarray]  # under the names of an environment's arguments
EPISODE_STEPS, WEEK = 384, 168
SPLITS = ("train", "test", "fit", "validation")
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


def island_year() -> Series:
    """Ouessant's 8,760 hours, with 3 MW of solar panels and a turbine of 0.9 MW."""
    kilowatts, sun, speed = _table("island.csv").T
    # The speed is at a height of 10 m, and the turbine's hub is higher.
    renewable = 3 * sun / 1000 + 0.9 * turbine_share(1.059 * speed)
    load, clock = kilowatts / 1000, np.arange(len(sun)) % 24.0
    return {"net_load": load - renewable, "load": load, "clock": clock}


def bundled_island() -> np.ndarray:
    """A year of the island's net load in MW, every hour."""
    return island_year()["net_load"]


def cut(values: np.ndarray, steps: int = EPISODE_STEPS) -> np.ndarray:
    """Whole episodes, a row each."""
    return values[: len(values) // steps * steps].reshape(-1, steps)


def cut_all(year: Series, steps: int, split: str | None = None) -> Series:
    episodes = {name: cut(values, steps) for name, values in year.items()}
    return {name: split_of(rows, split) if split else rows for name, rows in episodes.items()}


def split_of(episodes: np.ndarray, split: str) -> np.ndarray:
    """Every fourth episode is for testing, and every fifth of the rest for validation.

    With too few episodes the last one is held out, and a single episode serves every purpose.
    """

    def hold_out(rows: np.ndarray, every: int, held: bool) -> np.ndarray:
        every = min(every, len(rows))
        is_held = np.arange(1, len(rows) + 1) % every == 0
        return rows if every == 1 else rows[is_held if held else ~is_held]

    chosen = hold_out(episodes, 4, checks.choice("split", split, SPLITS) == "test")
    return chosen if split in ("train", "test") else hold_out(chosen, 5, split == "validation")
