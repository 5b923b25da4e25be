"""A home's loads and prices over an unbroken time, and what of them is known when."""

from dataclasses import dataclass

import numpy as np

PUBLISHED = 13.0  # the hour at which tomorrow's prices come


@dataclass(frozen=True, eq=False)
class Record:
    """Each series has a value or NaN for each step. A step's load is known only after it."""

    step_hours: float
    clock: np.ndarray  # the hour at each step
    net_load: np.ndarray
    buy: np.ndarray
    sell: np.ndarray
    forecast: np.ndarray | None = None  # the user's own, of the net load
    is_market: bool = True  # whether prices are published day by day, or else all known

    def _hours(self, times: np.ndarray) -> np.ndarray:
        """The hour of the day at each of these steps. The clock runs on past the record's end."""
        within = np.minimum(times, len(self.clock) - 1)
        return (self.clock[within] + (times - within) * self.step_hours + 1e-6) % 24

    def hour_angles(self, times: np.ndarray) -> np.ndarray:
        return 2 * np.pi * (self._hours(times) - 1e-6) / 24

    def latest_news(self, times: np.ndarray) -> np.ndarray:
        """For each of these steps, the first step since the latest midnight or price release."""
        hours = self._hours(times)
        since = hours - PUBLISHED * (hours >= PUBLISHED)
        return times - (since // self.step_hours).astype(int)

    def priced_until(self, times: np.ndarray) -> np.ndarray:
        """For each of these steps, the first step whose price is not yet known then."""
        known = np.flatnonzero(~np.isnan(self.buy))
        last = np.full(len(times), known[-1] + 1)
        if not self.is_market:
            return last
        hours = self._hours(times)
        left = 24 * (1 + (hours >= PUBLISHED)) - hours
        return np.minimum(times + np.ceil(left / self.step_hours).astype(int), last)


def cut_out(series: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Windows of the series from each start, as [start, step], with NaN beyond its ends."""
    places = starts[:, None] + np.arange(length)
    inside = (places >= 0) & (places < len(series))
    return np.where(inside, series[np.clip(places, 0, len(series) - 1)], np.nan)
