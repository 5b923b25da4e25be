"""What a policy is told of the coming net load."""

import itertools
import math
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aos_gym._core.support import checks
from aos_gym._core.support.checks import MAX_MW
from aos_gym.data.datasets.cutting import HISTORY_DAYS, usual

Range: TypeAlias = float | tuple[float, float]  # a range is drawn from once an episode

IN_WORDS = {
    "perfect": "perfect forecasts, which no real site can have",
    "persistence": "persistence forecasts (the load a day earlier)",
    "seasonal": "persistence forecasts (the signal one season earlier)",
    "present": "persistence forecasts (the present signal)",
    "typical": "typical forecasts (the mean at that time of day, over four weeks)",
    "own": "your own forecasts",
    "planned": "the planner's forecasts, from the last four weeks' loads",
}
LASTS = 0.9  # the correlation between the lasting errors of two successive steps
KINDS = ("perfect", "persistence", "typical")  # the kinds that need no series from the user


def in_words(kind: str, noise: Range, bias: Range, lasting: float = 0.0) -> str:
    """Describe the forecasts and their errors, in words to put beside any saving."""
    sizes = {
        "noise": np.unique(noise),
        "a bias": np.unique(bias),
        "lasting errors": np.unique(lasting),
    }
    errors = [
        f"{name} of {' to '.join(f'{x:g}' for x in size)}"
        for name, size in sizes.items()
        if any(size)
    ]
    name = "persistence" if kind in ("seasonal", "present") else kind
    return f"{name} forecasts with {' and '.join(errors)}" if errors else IN_WORDS[kind]


class ForecastErrors:
    """Gaussian noise on each forecast, a bias, and lasting errors. Falsy if all are zero.

    A lasting error belongs to the step that it is about, so each forecast of that step repeats it.
    """

    def __init__(self, noise: Range, bias: Range, lasting: float = 0.0) -> None:
        self._noise = _ends("forecast_noise", noise, 0)
        self._bias = _ends("forecast_bias", bias, -MAX_MW)
        self.lasting = checks.number("forecast_lasting", lasting, 0, MAX_MW)

    def __bool__(self) -> bool:
        return any([*self._noise, *self._bias, self.lasting])

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        """One episode's errors, as [step, step ahead]."""
        noise, bias = rng.uniform(*self._noise), rng.uniform(*self._bias)
        errors = noise * rng.standard_normal(shape, np.float32) + bias
        return errors + self._lasting(rng, shape) if self.lasting else errors

    def _lasting(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        first, *shocks = rng.normal(0, self.lasting, sum(shape)).tolist()
        fresh = math.sqrt(1 - LASTS**2)
        errors = itertools.accumulate(shocks, lambda e, x: LASTS * e + fresh * x, initial=first)
        return sliding_window_view(np.array(list(errors), np.float32), shape[1])[1:]


def _ends(name: str, value: Range, least: float) -> tuple[float, float]:
    low, high = value if isinstance(value, tuple | list) and len(value) == 2 else (value, value)
    low = checks.number(name, low, least, MAX_MW)
    return low, checks.number(name, high, low, MAX_MW)


class Forecasts:
    """Forecasts of any kind, held as each step's expected net load, on past the episode's end.

    `known` is the user's own forecast; or for a typical one, the net load before each episode.
    """

    def __init__(
        self, net_load: np.ndarray, kind: str, lookahead: int, day: int, known: np.ndarray | None
    ) -> None:
        self.kind, self._load = kind, net_load.astype(np.float32)
        self._ahead = 1 + np.arange(lookahead)
        self._from_the_past = kind in ("persistence", "typical")
        if self._from_the_past:  # beyond a day, the same day again
            self.expected = usual(net_load, known, day, HISTORY_DAYS if kind == "typical" else 1)
            self._ahead = 1 + np.arange(lookahead) % day
        else:
            self.expected = extended(net_load if known is None else known, lookahead)

    def at(self, episodes: np.ndarray, now: np.ndarray) -> np.ndarray:
        """The net load and its forecasts, as [step, copy, ahead].

        The present net load stands in for any forecast that is not known.
        """
        present = self._load[episodes, now]
        loads = windows(self.expected, episodes, now, 1 + self._ahead.max(initial=0))
        if self._from_the_past:
            loads = loads[..., np.r_[0, self._ahead]]
            loads = np.where(np.isnan(loads), present[..., None], loads)
        loads[..., 0] = present
        return loads

    def surprises(self, spans: list[int]) -> np.ndarray:
        """The net load's mean excess over its forecast, as [episode, step, span].

        Each mean is over the latest `span` steps.
        """
        steps = self._load.shape[1]
        excess = np.nan_to_num(self._load - self.expected[:, :steps]).astype(float)
        sums = np.pad(excess, ((0, 0), (max(spans), 0))).cumsum(axis=1)
        means = [(sums[:, -steps:] - sums[:, -steps - n : -n]) / n for n in spans]
        return np.stack(means, axis=-1).astype(np.float32)


def extended(series: np.ndarray, steps: int) -> np.ndarray:
    """Pad each episode past its end by repeating its last value."""
    return np.pad(series.astype(np.float32), ((0, 0), (0, steps + 1)), mode="edge")


def windows(series: np.ndarray, episodes: np.ndarray, now: np.ndarray, width: int) -> np.ndarray:
    return sliding_window_view(series, width, axis=1)[episodes, now]
