"""What a policy is told of the coming net load."""

from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aos_gym._support import checks
from aos_gym._support.checks import MAX_MW

Range: TypeAlias = float | tuple[float, float]  # a range is drawn from once an episode

IN_WORDS = {
    "perfect": "perfect forecasts, which no real site can have",
    "persistence": "persistence forecasts (the load a day earlier)",
}


def in_words(kind: str, noise: Range, bias: Range) -> str:
    """To stand beside any saving."""
    sizes = {"noise": np.unique(noise), "a bias": np.unique(bias)}
    errors = [
        f"{name} of {' to '.join(f'{x:g}' for x in size)}"
        for name, size in sizes.items()
        if any(size)
    ]
    return f"{kind} forecasts with {' and '.join(errors)}" if errors else IN_WORDS[kind]


class ForecastErrors:
    """Gaussian noise on each forecast, and a bias. It is false if there is neither."""

    def __init__(self, noise: Range, bias: Range) -> None:
        self._noise = _ends("forecast_noise", noise, 0)
        self._bias = _ends("forecast_bias", bias, -MAX_MW)

    def __bool__(self) -> bool:
        return any([*self._noise, *self._bias])

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        """One episode's errors."""
        noise, bias = rng.uniform(*self._noise), rng.uniform(*self._bias)
        return noise * rng.standard_normal(shape, np.float32) + bias


def _ends(name: str, value: Range, least: float) -> tuple[float, float]:
    low, high = value if isinstance(value, tuple | list) and len(value) == 2 else (value, value)
    low = checks.number(name, low, least, MAX_MW)
    return low, checks.number(name, high, low, MAX_MW)


class Forecasts:
    """Each kind is a series of what is expected at each step, which runs on past the episode."""

    def __init__(self, net_load: np.ndarray, kind: str, lookahead: int, day: int) -> None:
        self.kind, self._load = kind, net_load.astype(np.float32)
        ahead = np.arange(lookahead)
        if kind == "perfect":
            self._expected, self._ahead = extended(self._load, lookahead), ahead
        else:  # beyond a day, the same day again: nothing may come from the future
            self._expected = np.pad(self._load, ((0, 0), (day, 0)), constant_values=np.nan)
            self._ahead = ahead % day

    def at(self, episodes: np.ndarray, now: np.ndarray) -> np.ndarray:
        """[step, copy, ahead]: the net load and its forecasts. It stands in for unknown ones."""
        present = self._load[episodes, now][..., None]
        coming = windows(self._expected, episodes, now, 1 + self._ahead.max(initial=0) + 1)
        coming = coming[..., 1:] if self.kind == "perfect" else coming[..., 1 + self._ahead]
        if self.kind != "perfect":
            coming = np.where(np.isnan(coming), present, coming)
        return np.concatenate([present, coming[..., : len(self._ahead)]], axis=-1)


def extended(series: np.ndarray, steps: int) -> np.ndarray:
    """Past its end, each episode repeats its last value."""
    return np.pad(series.astype(np.float32), ((0, 0), (0, steps + 1)), mode="edge")


def windows(series: np.ndarray, episodes: np.ndarray, now: np.ndarray, width: int) -> np.ndarray:
    return sliding_window_view(series, width, axis=1)[episodes, now]
