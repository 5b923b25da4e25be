"""What a dispatcher remembers of its site. An observation is made from it as from any `Site`."""

import math
from typing import NamedTuple

import numpy as np

from aos_gym._live.readings import PRICES, Reading
from aos_gym.data.datasets.cutting import HISTORY_DAYS, Series
from aos_gym.envs.sites.record import Record
from aos_gym.envs.sites.site import Site, steps_a_day


class Memory(NamedTuple):
    """Recent series, each of which ends with the running step. NaN stands where nothing is known.

    The exception is "foretold", which starts with the running step, and holds the user's earliest
    forecast of each coming step. "forecast" holds the earliest forecast of each past step, so that
    a forecast is judged by how right it was early on.
    """

    series: Series
    step_hours: float

    @property
    def day(self) -> int:
        """The number of steps in a day."""
        return steps_a_day(self.step_hours)

    def moved(
        self, steps: int, reading: Reading, prices: Series, forecast: np.ndarray | None
    ) -> "Memory":
        """The memory `steps` later, with this reading added.

        The loads of four weeks and a day are kept, and the prices of two days. If `steps` is 0, the
        running step's values are replaced.
        """
        loads = self._with("net_load", steps, reading.net_load, days=HISTORY_DAYS + 1)
        if reading.past_net_load is not None and steps:
            loads[-1 - steps : -1] = reading.past_net_load
        paid = {name: self._with(name, steps, coming[0], days=2) for name, coming in prices.items()}
        return Memory({"net_load": loads, **paid, **self._told(steps, forecast)}, self.step_hours)

    def _told(self, steps: int, forecast: np.ndarray | None) -> Series:
        if forecast is None and "foretold" not in self.series:
            return {}
        earlier = self.series.get("foretold", np.zeros(0))[steps:]
        foretold = _first_known(earlier, forecast, length=2 * self.day)
        past = self._with("forecast", steps, foretold[0], days=HISTORY_DAYS + 1)
        return {"foretold": foretold, "forecast": past}

    def record(
        self, prices: Series, forecast: np.ndarray | None, hour: float
    ) -> tuple[Record, int]:
        """A `Record` of the past and the coming two days, and the present step's index in it."""
        now, ahead = len(self.series["net_load"]) - 1, 2 * self.day

        def whole(name: str, coming: np.ndarray | None) -> np.ndarray:
            past = np.append(np.full(now, np.nan), self.series[name][:-1])
            return np.append(past[len(past) - now :], _first_known(coming, length=ahead))

        told = None
        if "forecast" in self.series:
            told = whole("forecast", _first_known(forecast, self.series["foretold"], length=ahead))
        record = Record(
            self.step_hours,
            clock=hour + self.step_hours * np.arange(-now, ahead),
            net_load=whole("net_load", None),
            buy=whole("buy", prices["buy"]),
            sell=whole("sell", prices["sell"]),
            forecast=told,
            is_market=False,  # since it holds only what has been published
        )
        return record, now

    def _with(self, name: str, steps: int, value: float, days: int) -> np.ndarray:
        kept = 1 + days * self.day
        missed = np.full(min(max(steps - 1, 0), kept), np.nan)
        past = self.series.get(name, np.zeros(0))[: None if steps else -1]
        return np.concatenate([past, missed, [value]])[-kept:]

    @property
    def load(self) -> float:
        """The net load on which the running step was decided."""
        return float(self.series["net_load"][-1])

    @property
    def prices(self) -> Series:
        """The running step's prices."""
        return {name: self.series[name][-1:] for name in PRICES if name in self.series}

    def site(self, prices: Series, hour: float, lookahead: int, forecast: str) -> tuple[Site, int]:
        """A `Site` with one episode around the present, and the present step's index in it.

        The coming loads are only placeholders. An unknown price is taken from a day before.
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
        """The prices of the present step and of `lookahead` more, with the unknown filled in."""
        prices = _filled(self.series[name]).tolist()
        for price in np.append(known[1:], np.full(1 + lookahead - len(known), np.nan)).tolist():
            a_day_before = prices[-self.day if len(prices) >= self.day else -1]
            prices.append(a_day_before if math.isnan(price) else price)
        return prices[-1 - lookahead :]


def _first_known(*series: np.ndarray | None, length: int) -> np.ndarray:
    """At each of so many steps, the value of the first of these series that has one."""
    values = np.full(length, np.nan)
    for each in (each[:length] for each in series if each is not None):
        np.copyto(values[: len(each)], each, where=np.isnan(values[: len(each)]))
    return values


def _filled(values: np.ndarray) -> np.ndarray:
    """The values from the first known one on, with the gaps interpolated."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(known[0], len(values)), known, values[known])
