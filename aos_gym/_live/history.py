"""Net loads from before a dispatcher's first reading: a meter's file, a run's, or a dry run's."""

from typing import NamedTuple

import numpy as np

from aos_gym.data.datasets.cutting import HISTORY_DAYS
from aos_gym.envs.sites.site import steps_a_day
from aos_gym.envs.sites.tariff import DATED

WEEK, YEAR = 168, 52 * 168  # in hours
ENOUGH_DAYS = 3


class History(NamedTuple):
    hours: np.ndarray  # each step's time, in hours since 1970 on the site's clock
    net_load: np.ndarray

    def before(self, hour: float, step_hours: float) -> np.ndarray:
        """The loads of the four weeks and a day before this hour, with NaN where nothing is known.

        If the history ends earlier, older loads stand in: those of the same season if there are
        any, or else the latest. They are shifted by whole weeks, so that the weekdays agree.
        """
        age = hour - float(self.hours.max())
        years = range(0, int(hour - self.hours.min()) + 1, YEAR)
        seasons = (self._moved(hour - shift, step_hours) for shift in years)
        latest = self._moved(hour - max(age // WEEK, 0) * WEEK, step_hours)
        if age < WEEK:
            return latest
        return next((each for each in seasons if np.isnan(each).mean() < 0.5), latest)

    def _moved(self, hour: float, step_hours: float) -> np.ndarray:
        loads = np.full((HISTORY_DAYS + 1) * steps_a_day(step_hours), np.nan)
        places = len(loads) + np.round((self.hours - hour) / step_hours).astype(int)
        inside = (places >= 0) & (places < len(loads))
        loads[places[inside]] = self.net_load[inside]
        return loads


def history_of(hours: np.ndarray, net_load: np.ndarray) -> History | None:
    """A `History` of the known loads. None if the hours have no dates, or no load is known."""
    known = ~np.isnan(net_load.ravel())
    if not known.any() or hours.min() < DATED:
        return None
    return History(hours.ravel()[known], net_load.ravel()[known])


def lack_of_history(net_load: np.ndarray, step_hours: float) -> str | None:
    """A note for the user if too few loads are known. `net_load` ends with the running step."""
    if (days := step_hours * (np.isfinite(net_load).sum() - 1) / 24) >= ENOUGH_DAYS:
        return None
    return (
        f"only {days:.1f} days of loads are known, so it starts carefully, and will save more once "
        "it has a week. --history takes your meter's file"
    )
