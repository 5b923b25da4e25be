"""What a dispatcher remembers of its site. An observation is made from it as from any `Site`."""

import math
from typing import NamedTuple

import numpy as np

from aos_gym._datasets.cutting import HISTORY_DAYS, Series
from aos_gym._live.readings import PRICES, Reading
from aos_gym._sites.site import Site, steps_a_day


class Memory(NamedTuple):
    """Each series ends with the step that is running. NaN stands where nothing is known."""

    series: Series
    step_hours: float

    @property
    def day(self) -> int:
        """In steps."""
        return steps_a_day(self.step_hours)

    def moved(self, steps: int, reading: Reading, prices: Series) -> "Memory":
        """The loads of four weeks and a day are kept, and the prices of a day.

        With no steps, the running one's values are replaced.
        """
        loads = self._with("net_load", steps, reading.net_load, days=HISTORY_DAYS + 1)
        if reading.past_net_load is not None and steps:
            loads[-1 - steps : -1] = reading.past_net_load
        paid = {name: self._with(name, steps, coming[0], days=1) for name, coming in prices.items()}
        return Memory({"net_load": loads, **paid}, self.step_hours)

    def _with(self, name: str, steps: int, value: float, days: int) -> np.ndarray:
        kept = 1 + days * self.day
        missed = np.full(min(max(steps - 1, 0), kept), np.nan)
        past = self.series.get(name, np.zeros(0))[: None if steps else -1]
        return np.concatenate([past, missed, [value]])[-kept:]

    @property
    def load(self) -> float:
        """On which the running step was decided."""
        return float(self.series["net_load"][-1])

    @property
    def prices(self) -> Series:
        """The running step's."""
        return {name: self.series[name][-1:] for name in PRICES if name in self.series}

    def site(self, prices: Series, hour: float, lookahead: int, forecast: str) -> tuple[Site, int]:
        """One episode round the present, and the present's step in it.

        The coming loads are only placeholders. A price that is not known is as a day before.
        """
        loads = self.series["net_load"]
        recent = _filled(loads[-1 - 2 * self.day :])
        now = len(recent) - 1
        site = Site(
            self.step_hours,
            net_load=np.concatenate([recent, np.full(lookahead, recent[-1])]),
            lookahead=lookahead,
            forecast=forecast,
            clock=hour + self.step_hours * np.arange(-now, 1 + lookahead),
            history=loads[: -len(recent)],
        )
        for name, known in prices.items():
            ahead = self._prices_ahead(name, known, lookahead)
            site.add(name, np.concatenate([np.full(now, ahead[0]), ahead]))
        return site, now

    def _prices_ahead(self, name: str, known: np.ndarray, lookahead: int) -> list[float]:
        """From the present on."""
        prices = _filled(self.series[name]).tolist()
        for price in np.append(known[1:], np.full(1 + lookahead - len(known), np.nan)).tolist():
            a_day_before = prices[-self.day if len(prices) >= self.day else -1]
            prices.append(a_day_before if math.isnan(price) else price)
        return prices[-1 - lookahead :]


def _filled(values: np.ndarray) -> np.ndarray:
    """From the first that is known, and interpolated between those."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(known[0], len(values)), known, values[known])
