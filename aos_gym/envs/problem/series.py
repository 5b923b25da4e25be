"""A series of signals: how it is cut into episodes, and what a policy is shown of it.

A *place* is an index into the whole series.
"""

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.problems.problem import Signal
from aos_gym._core.support import checks
from aos_gym.data.datasets.cutting import runs

FORECASTS = ("persistence", "perfect")  # the kinds that need no series from the user
LARGEST = 1e30  # of any number in an observation, which float32 can hold with room to spare
MOST_AHEAD = 1000


def checked_signals(name: str, given: ArrayLike, gaps: bool = False) -> np.ndarray:
    """A read-only array with a number or a row for each step. With `gaps`, NaN may stand in it."""
    try:
        values = np.array(given)
    except ValueError:
        raise ValueError(
            f"{name} must have equally many numbers at each step, and its rows differ in length"
        ) from None
    numbers = checks.numbers(name, values)
    if not numbers.size:
        raise ValueError(f"{name} is empty: give a number, or a row of numbers, for each step")
    if numbers.ndim not in (1, 2):
        raise ValueError(
            f"{name} must have shape (steps,) or (steps, numbers), got shape {numbers.shape}"
        )
    known = checks.finite(name, np.where(np.isnan(numbers), 0, numbers) if gaps else numbers)
    checks.number(f"the size of {name}", float(np.abs(known).max()), 0, LARGEST)
    # Whole numbers stay whole, so that a cost can use them as indices.
    if values.dtype.kind in "biu":
        values = values.astype(np.int64)
    elif values.dtype != np.float32:
        values = numbers
    values.flags.writeable = False
    return values


class SignalSeries:
    """The arguments are those of `Settings`, with `values` from `checked_signals`."""

    def __init__(
        self,
        values: np.ndarray,
        episode_steps: int | None,
        lookahead: int,
        season: int = 1,
        forecast: str | ArrayLike = "perfect",
        shows_the_past: bool = False,
        starts: np.ndarray | None = None,
    ) -> None:
        self.values = values
        self.rows = values.reshape(len(values), -1)  # [place, number]
        self.width = self.rows.shape[1]  # the numbers in one signal
        self.steps, self.starts = self._episodes(episode_steps)
        self.starts = self.starts if starts is None else starts
        self.lookahead = checks.whole("lookahead", lookahead, 0, MOST_AHEAD)
        self.history = self.lookahead if shows_the_past else 0
        self.season = checks.whole("season", season, 1)
        self._forecasts = self.rows  # of each place, unless they are taken from the past
        self.forecast: str | None  # their kind
        if isinstance(forecast, str):
            is_perfect = checks.choice("forecast", forecast, FORECASTS) == "perfect"
            self.forecast = "perfect" if is_perfect else "seasonal"
        else:
            own = checked_signals("forecast", forecast)
            if own.shape != values.shape:
                raise ValueError(f"forecast has shape {own.shape}, and signals {values.shape}")
            self.forecast, self._forecasts = "own", own.reshape(self.rows.shape)

    def _episodes(self, steps: int | None) -> tuple[int, np.ndarray]:
        """The length of an episode, and the place at which each starts. None spans a gap."""
        stretches = runs(~np.isnan(self.rows).any(axis=1))
        longest = int(np.diff(stretches).max(initial=0))
        is_one_episode = steps is None
        steps = max(longest, 1) if steps is None else checks.whole("episode_steps", steps, 1)
        if longest < steps:
            there_are = "there are" if longest == len(self.rows) else "its longest stretch has"
            raise ValueError(
                f"too few signals for an episode: {there_are} {longest:,}, and episode_steps is "
                f"{steps:,}"
            )
        starts = np.concatenate([np.arange(a, b - steps + 1, steps) for a, b in stretches])
        return steps, starts[:1] if is_one_episode else starts

    @property
    def shown_width(self) -> int:
        return self.width * (1 + self.lookahead + self.history)

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the largest value of each number, in any signal or forecast."""
        rows = np.vstack([self.rows, self._forecasts])
        return np.nanmin(rows, axis=0), np.nanmax(rows, axis=0)

    def signals(self, places: np.ndarray) -> list[Signal]:
        return self.as_signals(self.rows[places])

    def as_signals(self, rows: np.ndarray) -> list[Signal]:
        """Rows of numbers, each in the form that the hitting cost takes."""
        if self.values.dtype.kind == "i":
            rows = np.rint(rows)
        rows = rows.astype(self.values.dtype, copy=False)
        return rows[:, 0].tolist() if self.values.ndim == 1 else list(rows)

    def shown(self, starts: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The signal, its forecasts and the past signals, as [step, copy, signal, number].

        Each copy plays the episode that has its start. The present signal stands in for any that
        is not known.
        """
        now = starts + np.minimum(steps, self.steps - 1)[:, None]  # the end is observed too
        ahead, behind = 1 + np.arange(self.lookahead), 1 + np.arange(self.history)
        if self.forecast == "seasonal":  # go back by whole seasons, until the signal is known
            forecasts = self.earlier(now, -ahead % self.season)
        else:
            last = starts[:, None] + self.steps - 1
            forecasts = self._forecasts[np.minimum(now[..., None] + ahead, last)]
        parts = self.rows[now[..., None]], forecasts, self.earlier(now, behind)
        return np.concatenate(parts, axis=2, dtype=np.float32)

    def earlier(self, now: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """The signals so many steps before each place, or that place's where there is none."""
        places = now[..., None] - lags
        signals = self.rows[np.where(places < 0, now[..., None], places)]
        return np.where(np.isnan(signals), self.rows[now[..., None]], signals)
