"""Plan a plant with a battery by dynamic programming, on a grid of charge levels.

This gives MPC's plans, and what imitation is taught.
"""

from collections import deque
from typing import ClassVar, Generic, NamedTuple

import numpy as np

from aos_gym._core.problems.prices import S
from aos_gym._core.support.arithmetic import Amount
from aos_gym.envs.sites.battery import Storage
from aos_gym.envs.sites.task import SiteTask

AT_ONCE = 2**17  # moves that are worked out in one go, for as many steps as that makes


class Moves(NamedTuple):
    """What each move costs, and between which two of the next step's values it ends."""

    cost: np.ndarray
    below: np.ndarray  # the index of the level below, in the flattened values
    share: np.ndarray  # how far the move ends from that level toward the next

    def at(self, step: int) -> "Moves":
        return Moves(self.cost[step], self.below[step], self.share[step])

    def with_values(self, after: np.ndarray) -> np.ndarray:
        """The cost, plus the value of where it leads."""
        low = after.take(self.below)
        return self.cost + (low + self.share * (after.take(self.below + 1) - low))


class GridPlanner(Generic[S]):
    """Backward dynamic programming over the battery's charge levels.

    A *value* is the least cost from some step on. In arrays of values, the last two axes are the
    copy and the level. Signals are [step, …, copy].
    """

    levels: ClassVar[int]

    def __init__(self, battery: Storage) -> None:
        self._energy, self._grid = battery.energy, np.linspace(0, battery.energy, self.levels)

    def read(self, seen: np.ndarray) -> tuple[np.ndarray, S]:
        """The signals and the state in rows of observations."""
        raise NotImplementedError

    def last(self, copies: int) -> np.ndarray:
        """The values after the last step."""
        raise NotImplementedError

    def moves(self, signals: np.ndarray) -> Moves:
        """Every move from every level, with the step as the first axis."""
        raise NotImplementedError

    def back(self, values: np.ndarray, moves: Moves) -> np.ndarray:
        """The values one step earlier."""
        raise NotImplementedError

    def best(self, after: np.ndarray, signal: np.ndarray, state: S) -> np.ndarray:
        """Each copy's action of the least cost in this step, plus the value of where it leads."""
        raise NotImplementedError

    def values(self, signals: np.ndarray, first: int | None = None) -> list[np.ndarray]:
        """The values after each step, or after only the `first` few steps."""
        count = len(signals) if first is None else first
        latest_first = deque([self.last(signals.shape[-1])], maxlen=count)
        end, steps = len(signals), 1
        while end > 1:
            start = max(end - steps, 1)
            moves = self.moves(signals[start:end])
            for step in reversed(range(end - start)):
                latest_first.append(self.back(latest_first[-1], moves.at(step)))
            end, steps = start, max(AT_ONCE // moves.cost[0].size, 1)
        return list(reversed(latest_first))

    def first_step(self, seen: np.ndarray) -> np.ndarray:
        """For each row of observations, the first action of the best plan over its forecasts."""
        signals, state = self.read(seen)
        [after] = self.values(signals, first=1)
        return self.best(after, signals[0], state)

    def _moves_to(self, cost: Amount, rows: np.ndarray, energy: Amount) -> Moves:
        """Moves that end at `energy`. `rows` index the values' leading axes, flattened."""
        place = np.multiply(energy, (self.levels - 1) / (self._energy or 1))
        below = np.minimum(place.astype(int), self.levels - 2)
        return Moves(np.asarray(cost), rows * self.levels + below, place - below)


class Replanning:
    """MPC in an episode. With a day of short steps ahead, it replans only once an hour."""

    def __init__(self, task: SiteTask, planner: GridPlanner) -> None:
        self._task, self._planner = task, planner
        self._lasts = max(min(task.site.day, task.site.lookahead + 1) // 24, 1)
        self._values, self._made_at = list[np.ndarray](), 0

    def __call__(self, seen: np.ndarray) -> np.ndarray:
        (signals, state), task = self._planner.read(seen), self._task
        age = task.t - self._made_at
        if not (0 < age < len(self._values) and self._values[0].shape[-2] == len(seen)):
            left = task.steps - task.t or None  # no charging for hours past the episode's end
            self._values = self._planner.values(signals[:left], first=self._lasts)
            self._made_at, age = task.t, 0
        return self._planner.best(self._values[age], signals[0], state)
