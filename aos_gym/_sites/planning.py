"""Plan a plant with a battery by dynamic programming, on a grid of charge levels.

This gives MPC's plans, and what imitation is taught.
"""

from typing import Any, ClassVar

import numpy as np

from aos_gym._guards.ledger import PlantState
from aos_gym._sites.parts import Storage


class GridPlanner:
    """A value is the least cost from some step on. Its last axes are the copy and the level.

    Signals are [step, …, copy].
    """

    levels: ClassVar[int]

    def __init__(self, battery: Storage) -> None:
        self._energy, self._grid = battery.energy, np.linspace(0, battery.energy, self.levels)

    def last(self, copies: int) -> np.ndarray:
        """The values after the last step."""
        raise NotImplementedError

    def back(self, values: np.ndarray, signal: Any) -> np.ndarray:
        """The values one step earlier."""
        raise NotImplementedError

    def costs(self, after: np.ndarray, signal: Any, state: PlantState) -> np.ndarray:
        """[choice, copy]: the exact cost of this step, and the value of where it leads."""
        raise NotImplementedError

    def values(self, signals: np.ndarray, first: int | None = None) -> list[np.ndarray]:
        """After each step, or after only the `first` few."""
        latest, values = self.last(signals.shape[-1]), []
        for t in range(len(signals) - 1, -1, -1):
            values += [latest] if first is None or t < first else []
            latest = self.back(latest, signals[t]) if t else latest
        return values[::-1]

    def _between_levels(
        self, values: np.ndarray, rows: np.ndarray, energy: np.ndarray
    ) -> np.ndarray:
        """Interpolate, in the rows that count all axes but the last together."""
        place = energy * ((self.levels - 1) / (self._energy or 1))
        below = np.minimum(place.astype(int), self.levels - 2)
        first = rows * self.levels + below
        low = values.take(first)
        return low + (place - below) * (values.take(first + 1) - low)
