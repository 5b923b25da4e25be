"""What a home's observations hold, and how to take them apart again."""

from typing import NamedTuple

import numpy as np

from aos_gym.envs.home.model import Conditions
from aos_gym.envs.sites.forecasts import extended, windows
from aos_gym.envs.sites.outlook import Outlook
from aos_gym.envs.sites.site import Site

SURPRISES = (1, 3, 24)  # hours, over which the net load's excess over its forecast is averaged


class HomeOutlook(Outlook):
    """It adds both prices, now and ahead, and the surprises."""

    def __init__(self, site: Site) -> None:
        super().__init__(site, added=2 * (1 + site.lookahead) + len(SURPRISES))
        self._prices = [extended(site.series[name], site.lookahead) for name in ("buy", "sell")]
        spans = [max(round(hours * site.day / 24), 1) for hours in SURPRISES]
        self._surprises = site.forecasts.surprises(spans)

    def _added(self, episodes: np.ndarray, now: np.ndarray) -> list[np.ndarray]:
        prices = (windows(each, episodes, now, 1 + self.site.lookahead) for each in self._prices)
        return [*prices, self._surprises[episodes, now]]


class Seen(NamedTuple):
    """The parts of rows of observations. The row is the last axis of each."""

    signals: np.ndarray  # [step ahead, one of the three `Conditions`, row]
    surprises: np.ndarray
    clock: np.ndarray
    energy: np.ndarray

    @property
    def present(self) -> Conditions:
        return Conditions(*self.signals[0])

    @property
    def loads(self) -> np.ndarray:
        """[step ahead, row], as are the prices."""
        return self.signals[:, 0]

    @property
    def buy(self) -> np.ndarray:
        return self.signals[:, 1]

    @property
    def sell(self) -> np.ndarray:
        return self.signals[:, 2]


def read_observations(rows: np.ndarray) -> Seen:
    signals = rows[:, :-6].reshape(len(rows), 3, -1).T
    return Seen(signals, surprises=rows[:, -6:-3].T, clock=rows[:, -3:-1].T, energy=rows[:, -1])
