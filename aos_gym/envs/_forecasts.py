"""Net loads and their forecasts, for any plant."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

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


def checked_net_load(net_load: ArrayLike, name: str = "net_load") -> np.ndarray:
    """A read-only copy, as [episode, step]."""
    loads = checks.finite(name, net_load)
    if loads.ndim not in (1, 2) or not loads.size:
        raise ValueError(
            f"{name} must have shape (steps,) or (episodes, steps) and not be empty, "
            f"got shape {loads.shape}"
        )
    checks.number(f"{name} in MW", float(np.abs(loads).max()), 0, MAX_MW)
    loads = np.atleast_2d(loads)
    loads.flags.writeable = False
    return loads
