"""The set of actions, free of Gymnasium.

Users see *actions*: an int, or an array of the domain's shape and dtype. Inside, an action is a
*point*: a flat float64 array.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from aos_gym import _checks

MAX_ENUMERATED = 65_536


class Domain:
    """All actions between `low` and `high`, both included; whole numbers if `dtype` is integer.

    >>> Domain(0, 10, int).size
    11
    >>> Domain([0.0, 0.0], [1.0, 5.0]).size
    inf
    """

    def __init__(self, low: ArrayLike, high: ArrayLike, dtype: DTypeLike = float) -> None:
        lows, highs = np.broadcast_arrays(
            _checks.numbers("low", low), _checks.numbers("high", high)
        )
        self.shape = lows.shape
        self.dtype: np.dtype = np.dtype(dtype)
        self.integer = self.dtype.kind in "iub"
        if not lows.size or not (lows <= highs).all():
            raise ValueError(f"low must not exceed high, got {low!r} and {high!r}")
        ends = np.stack([lows.ravel(), highs.ravel()])
        if self.integer and not (np.isfinite(ends) & (ends == ends.round())).all():
            raise ValueError(f"an integer domain needs whole bounds, got {low!r} and {high!r}")
        self.low, self.high = ends.astype(self.dtype).astype(np.float64)

    def __repr__(self) -> str:
        low, high = (end.reshape(self.shape).tolist() for end in (self.low, self.high))
        return f"Domain({low}, {high}, {self.dtype.name!r})"

    @property
    def size(self) -> float:
        """The number of actions."""
        return math.prod(int(n) + 1 for n in self.high - self.low) if self.integer else math.inf

    def _point(self, action: Any, name: str = "action") -> np.ndarray:
        values = _checks.finite(name, action)
        if values.shape != self.shape:
            raise ValueError(f"{name} must have shape {self.shape}, got shape {values.shape}")
        point = values.ravel()
        if not self.integer:
            point = point.astype(self.dtype).astype(np.float64)
        elif (point != point.round()).any():
            raise ValueError(f"{name} must be whole numbers, got {values.tolist()}")
        if (outside := (point < self.low) | (point > self.high)).any():
            i = int(outside.argmax())
            raise ValueError(
                f"{name} is out of range: {point[i]:g} is not between "
                f"{self.low[i]:g} and {self.high[i]:g}"
            )
        return point

    def _action(self, point: np.ndarray) -> Any:
        action = point.reshape(self.shape).astype(self.dtype)
        return action if self.shape else action.item()

    def _nearest(self, points: np.ndarray) -> np.ndarray:
        inside = np.clip(points.round() if self.integer else points, self.low, self.high)
        return inside.astype(self.dtype).astype(np.float64)

    def _sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        low = np.where(np.isfinite(self.low), self.low, np.minimum(self.high, 0) - 100)
        high = np.where(np.isfinite(self.high), self.high, np.maximum(self.low, 0) + 100)
        margin = 0.5 * self.integer
        return self._nearest(rng.uniform(low - margin, high + margin, (count, len(low))))

    def _require_enumerable(self) -> None:
        if not self.integer:
            raise ValueError("a continuous action space cannot be enumerated")
        if self.size > MAX_ENUMERATED:
            raise ValueError(
                f"the action space is too large to enumerate: about 10^{math.log10(self.size):.1f}"
                f" actions, and the limit is {MAX_ENUMERATED:,}. Declare the hitting cost as an "
                "aos_gym.StructuredCost and let CP-SAT minimize it"
            )

    @cached_property
    def _points(self) -> np.ndarray:
        """Every point, a row each. The first coordinate changes fastest, as in a bit mask."""
        self._require_enumerable()
        counts = (self.high - self.low + 1).astype(np.int64)
        strides = np.cumprod(counts) // counts
        return self.low + np.arange(int(self.size))[:, None] // strides % counts
