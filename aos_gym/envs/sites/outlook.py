"""From a site's past to an observation. Environments and dispatchers both go this way."""

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.support.checks import MAX_MW
from aos_gym.envs.sites.site import Site

FAR = 100 * MAX_MW  # bounds do not depend on the data, so that an agent fits every split


class Outlook:
    """All of an observation that no action changes.

    That is the net load and its forecasts, whatever a kind of plant adds, and the sine and cosine
    of the time of day if the site has a clock.
    """

    def __init__(self, site: Site, added: int = 0) -> None:
        self.site, self._clock = site, None
        self.limits = np.full(1 + site.lookahead + added, FAR)  # on each value's absolute size
        if (clock := site.series.get("clock")) is not None:
            hours = np.hstack([clock, clock[:, -1:] + site.step_hours]) % 24
            angles = 2 * np.pi * hours / 24
            self._clock = np.stack([np.sin(angles), np.cos(angles)], axis=-1).astype(np.float32)
            self.limits = np.r_[self.limits, 1, 1]

    def at(
        self, episodes: np.ndarray, steps: np.ndarray, errors: np.ndarray | None = None
    ) -> np.ndarray:
        """The outlook as [step, copy, value]. Each copy has its episode and forecast `errors`."""
        times = steps[:, None]
        now = np.minimum(times, self.site.net_load.shape[1] - 1)  # the end is observed too
        loads = self.site.forecasts.at(episodes, now)
        if errors is not None:
            loads[..., 1:] += errors[steps]
        parts = [loads, *self._added(episodes, now)]
        if self._clock is not None:
            parts.append(self._clock[episodes, times])
        return np.concatenate(parts, axis=-1) if len(parts) > 1 else loads

    def _added(self, episodes: np.ndarray, now: np.ndarray) -> list[np.ndarray]:
        """The values that a kind of plant adds, as arrays of [step, copy, value]."""
        return []


def observation_of(outlook: np.ndarray, shown_state: ArrayLike) -> np.ndarray:
    return np.concatenate((outlook, shown_state), axis=-1, dtype=np.float32)
