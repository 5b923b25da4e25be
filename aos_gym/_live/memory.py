"""What a dispatcher remembers of its site, from which it builds an environment's series."""

from typing import Any, NamedTuple

import numpy as np

from aos_gym._datasets.cutting import HISTORY_DAYS, Series
from aos_gym._live.readings import Reading


class Memory(NamedTuple):
    """Each series ends with the step that is running. NaN stands where nothing is known."""

    series: Series
    day: int  # in steps

    def moved(self, steps: int, reading: Reading, prices: Series) -> "Memory":
        """The loads of four weeks and a day are kept, and the prices of a day."""
        series = {}
        for name, now in {"net_load": np.array([reading.net_load]), **prices}.items():
            kept = 1 + self.day * (HISTORY_DAYS + 1 if name == "net_load" else 1)
            missed = np.full(min(max(steps - 1, 0), kept), np.nan)
            values = np.r_[self.series.get(name, []), missed, now[0]][-kept:]
            if name == "net_load" and reading.past_net_load is not None and steps:
                values[-1 - steps : -1] = reading.past_net_load
            series[name] = values
        return Memory(series, self.day)

    def episode(
        self, prices: Series, lookahead: int, hour: float, step_hours: float
    ) -> tuple[dict[str, Any], int]:
        """An environment's series round the present, and the present's step in them.

        The coming loads are only placeholders. A price that is not known is as a day before.
        """
        loads = self.series["net_load"]
        recent = _filled(loads[-1 - 2 * self.day :])
        now, ahead = len(recent) - 1, np.arange(1, 1 + lookahead)
        series = {
            "net_load": np.r_[recent, np.full(lookahead, recent[-1])],
            "history": loads[: -len(recent)],
            "clock": hour + step_hours * np.arange(-now, 1 + lookahead),
        }
        for name, coming in prices.items():
            values = [*_filled(self.series[name]), *coming[1 : 1 + lookahead]]
            for _ in ahead[len(coming) - 1 :]:
                values.append(values[-self.day if len(values) >= self.day else -1])
            series[name] = np.pad(values, (now, 0), mode="edge")[-now - 1 - lookahead :]
        return series, now


def _filled(values: np.ndarray) -> np.ndarray:
    """From the first that is known, and interpolated between those."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(known[0], len(values)), known, values[known])
