"""What the command line asks of any plant that has a step and a unit of its own."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from aos_gym._datasets.cutting import WEEK, Series
from aos_gym._sites.site import in_unit
from aos_gym.envs._profile import DataStep

OUT_OF_SCALE = 100  # times the load, or a share of it


def data_step(plant: Any, year: Callable[[], Series], unit: str) -> DataStep:
    hours = plant.step_hours
    bundled = in_unit(year(), unit, plant.unit) if hours == 1 else None
    return DataStep(hours, max(round(WEEK / hours), 1), bundled, plant.unit)


def out_of_scale(task: Any, what: str, power: float) -> Iterator[str]:
    """`power` is about what the plant should have for its mean load."""
    load = np.abs(task.site.net_load).mean()
    if power and load and not 1 / OUT_OF_SCALE < power / load < OUT_OF_SCALE:
        yield (
            f"{what} far too {'large' if power > load else 'small'} for a net load of about "
            f"{load:.3g} {task.unit}. Are kW and MW mixed up? See the plant file's unit, and "
            "--load-unit"
        )
