"""Plan a plant with a battery by dynamic programming, on a grid of charge levels.

This gives MPC's plans, and what imitation is taught.
"""

from collections.abc import Callable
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

    def best(self, after: np.ndarray, signal: Any, state: PlantState) -> np.ndarray:
        """Each copy's action of the least cost in this step, plus the value of where it leads."""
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


class Replanning:
    """MPC. `read` gives the signals and the state in rows of observations.

    Over a day of short steps, it works the values out anew only once an hour.
    """

    def __init__(
        self, task: Any, planner: GridPlanner, read: Callable[[np.ndarray], tuple]
    ) -> None:
        self._task, self._planner, self._read = task, planner, read
        self._lasts = max(min(task.site.day, task.site.lookahead + 1) // 24, 1)
        self._values, self._made_at = list[np.ndarray](), 0

    def __call__(self, seen: np.ndarray) -> np.ndarray:
        (signals, state), task = self._read(seen), self._task
        age = task.t - self._made_at
        if not (0 < age < len(self._values) and self._values[0].shape[-2] == len(seen)):
            left = task.steps - task.t or None  # no charging for hours past the episode's end
            self._values = self._planner.values(signals[:left], first=self._lasts)
            self._made_at, age = task.t, 0
        return self._planner.best(self._values[age], signals[0], state)
