"""From a `ProblemEnv`'s observations back to signals, and to what actions would cost at them."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from aos_gym._core.problems.problem import Problem, Signal
from aos_gym._core.problems.stacked import StackedCosts
from aos_gym._core.problems.step_cost import StepCost
from aos_gym._core.problems.structured import StructuredCost
from aos_gym._core.support.memo import Memo
from aos_gym.envs.problem.oracle import LISTED, MOST_NUMBERS
from aos_gym.envs.problem.series import SignalSeries


class Shown(NamedTuple):
    """Observations, taken apart."""

    signals: np.ndarray  # [row, signal, number]: the present one, the forecasts, and the past ones
    previous: np.ndarray  # [row, coordinate]


def _unknown_costs(size: int, signal: bytes) -> np.ndarray:
    return np.full(size, np.nan)


class Reader:
    def __init__(self, problem: Problem, series: SignalSeries) -> None:
        self.problem, self.series, self._codec = problem, series, problem.domain.codec
        self._range = series.ends()
        # What a user's function has said, by signal. A structured cost is quicker to work out anew.
        self._tables: Memo[bytes, np.ndarray] | None = None
        if (size := problem.domain.size) <= LISTED:
            self._tables = Memo(partial(_unknown_costs, int(size)), MOST_NUMBERS // int(size))
        self._is_structured = isinstance(problem.hitting_cost, StructuredCost)

    def read(self, seen: np.ndarray) -> Shown:
        """A forecast is kept within the signals' range, beyond which a cost may mean nothing."""
        series, width = self.series, self.series.shown_width
        signals = seen[:, :width].reshape(len(seen), -1, series.width).astype(np.float64)
        forecasts = slice(1, 1 + series.lookahead)
        signals[:, forecasts] = signals[:, forecasts].clip(*self._range)
        signals[:, 0] = [
            self._exact.get(row.astype(np.float32).tobytes(), row) for row in signals[:, 0]
        ]
        return Shown(signals, self._codec.nearest(seen[:, width:].astype(np.float64)))

    @cached_property
    def _exact(self) -> dict[bytes, np.ndarray]:
        """Each signal by its float32 form, whose rounding could hide a forbidden action."""
        rows = self.series.rows
        is_rounded = (rows.astype(np.float32) != rows).any(axis=1)
        may_forbid = rows[is_rounded & ~np.isnan(rows).any(axis=1)]
        return {row.astype(np.float32).tobytes(): row for row in may_forbid}

    def as_signals(self, rows: np.ndarray) -> list[Signal]:
        return self.series.as_signals(rows.reshape(-1, self.series.width))

    def costs(self, signals: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The costs of points[row, point] at signals[row, signal], as [row, signal, point]."""
        count = signals.shape[1]
        if self._tables is None or self._is_structured:
            stacked = StackedCosts(self.problem, self.as_signals(signals))
            return stacked.rows(points.repeat(count, axis=0)).reshape(len(points), count, -1)
        return self._looked_up(signals, self._codec.indices(points))

    def all_costs(self, signals: np.ndarray) -> np.ndarray:
        """The cost of every action, as [row, signal, action]. They must be few enough to list."""
        every = np.arange(int(self.problem.domain.size))
        return self._looked_up(signals, np.broadcast_to(every, (len(signals), len(every))))

    def _looked_up(self, signals: np.ndarray, actions: np.ndarray) -> np.ndarray:
        assert self._tables is not None
        tables = [[self._tables[signal.tobytes()] for signal in row] for row in signals]
        costs = np.array(
            [[each[own] for each in row] for row, own in zip(tables, actions, strict=True)]
        )
        for row, place in np.argwhere(np.isnan(costs).any(axis=2)):
            table, wanted = tables[row][place], actions[row]
            if len(missing := wanted[np.isnan(table[wanted])]):
                [signal] = self.as_signals(signals[row, place])
                table[missing] = StepCost(self.problem, signal).rows(self._codec.points[missing])
            costs[row, place] = table[wanted]
        return costs
