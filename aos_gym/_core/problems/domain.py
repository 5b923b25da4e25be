"""The set of actions, free of Gymnasium."""

import math
from functools import cached_property
from operator import le
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from aos_gym._core.support import checks

Action: TypeAlias = Any  # as users see it: an int, or an array of the domain's shape and dtype
Point: TypeAlias = np.ndarray  # an action as we handle it: a flat float64 array

MAX_ENUMERATED = 65_536
# Up to so many numbers, plain Python is quicker than NumPy, and adds them up in the same order.
FEW = 7


class Domain:
    """All actions between `low` and `high`, both included; whole numbers if `dtype` is integer.

    >>> Domain(0, 10, int).size
    11
    >>> Domain([0.0, 0.0], [1.0, 5.0]).size
    inf
    """

    def __init__(self, low: ArrayLike, high: ArrayLike, dtype: DTypeLike = float) -> None:
        lows, highs = np.broadcast_arrays(checks.numbers("low", low), checks.numbers("high", high))
        self.shape = lows.shape
        self.dtype: np.dtype = np.dtype(dtype)
        self.integer = self.dtype.kind in "iub"
        if not lows.size or not (lows <= highs).all():
            raise ValueError(f"low must not exceed high, got {low!r} and {high!r}")
        ends = np.stack([lows.ravel(), highs.ravel()])
        if self.integer and not (np.isfinite(ends) & (ends == ends.round())).all():
            raise ValueError(f"an integer domain needs whole bounds, got {low!r} and {high!r}")
        self.low, self.high = ends.astype(self.dtype).astype(np.float64)
        self.codec = Codec(self)

    def __repr__(self) -> str:
        low, high = (end.reshape(self.shape).tolist() for end in (self.low, self.high))
        return f"Domain({low}, {high}, {self.dtype.name!r})"

    @property
    def size(self) -> float:
        """The number of actions."""
        return math.prod(int(n) + 1 for n in self.high - self.low) if self.integer else math.inf


class Codec:
    """Converts between a domain's actions and its points."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.whole = np.full(len(domain.low), domain.integer)  # for each coordinate

    def encode(self, action: Action, name: str = "action") -> Point:
        """Check an action, and turn it into a point."""
        domain = self.domain
        usual = type(action) is np.ndarray and action.dtype == domain.dtype
        if usual and action.shape == domain.shape and action.size <= FEW:
            point, (low, high) = action.astype(np.float64).ravel(), self.ends
            if all(map(le, low, numbers := point.tolist())) and all(map(le, numbers, high)):
                return point
        values = checks.finite(name, action)
        if values.shape != domain.shape:
            raise ValueError(f"{name} must have shape {domain.shape}, got shape {values.shape}")
        point = values.ravel()
        if not domain.integer:
            point = point.astype(domain.dtype).astype(np.float64)
        elif (point != point.round()).any():
            raise ValueError(f"{name} must be whole numbers, got {values.tolist()}")
        if (outside := (point < domain.low) | (point > domain.high)).any():
            i = int(outside.argmax())
            hint = ". Gymnasium's ClipAction, put outside the guard, clips a policy's actions"
            raise ValueError(
                f"{name} is out of range: {point[i]:g} is not between "
                f"{domain.low[i]:g} and {domain.high[i]:g}"
                + (hint if name.startswith("action") and not domain.integer else "")
            )
        return point

    @cached_property
    def ends(self) -> list[list[float]]:
        """The lowest and the highest finite coordinates."""
        return np.nan_to_num([self.domain.low, self.domain.high]).tolist()

    def decode(self, point: Point) -> Action:
        action, shape = point.astype(self.domain.dtype), self.domain.shape
        return (
            action if action.shape == shape else action.reshape(shape) if shape else action.item()
        )

    def decode_rows(self, points: np.ndarray) -> Action:
        """Many actions, stacked along a first axis."""
        return points.reshape(-1, *self.domain.shape).astype(self.domain.dtype)

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """The point of the domain that is nearest to these coordinates, or to each row of them."""
        domain = self.domain
        points = points.round() if domain.integer else points
        inside = np.minimum(np.maximum(points, domain.low), domain.high)
        return inside.astype(domain.dtype).astype(np.float64)

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Uniform points, a row each. An open side counts as 100 long."""
        domain = self.domain
        low = np.where(np.isfinite(domain.low), domain.low, np.minimum(domain.high, 0) - 100)
        high = np.where(np.isfinite(domain.high), domain.high, np.maximum(domain.low, 0) + 100)
        margin = np.where(self.whole, 0.5, 0.0)
        return self.nearest(rng.uniform(low - margin, high + margin, (count, len(low))))

    def require_enumerable(self) -> None:
        if not self.domain.integer:
            raise ValueError("a continuous action space cannot be enumerated")
        if (size := self.domain.size) > MAX_ENUMERATED:
            raise ValueError(
                f"the action space is too large to enumerate: about 10^{math.log10(size):.1f}"
                f" actions, and the limit is {MAX_ENUMERATED:,}. Declare the hitting cost as an "
                "aos_gym.StructuredCost and let CP-SAT minimize it; or to search without a proof, "
                "pass max_cost_calls or an aos_gym.BatchedCost"
            )

    @cached_property
    def points(self) -> np.ndarray:
        """Every point, a row each. The first coordinate changes fastest, as in a bit mask."""
        self.require_enumerable()
        counts = (self.domain.high - self.domain.low + 1).astype(np.int64)
        rows = np.arange(int(self.domain.size))[:, None]
        return self.domain.low + rows // self._strides % counts

    def index(self, point: Point) -> int:
        """A point's row in `points`."""
        return int((point - self.domain.low) @ self._strides)

    def indices(self, points: np.ndarray) -> np.ndarray:
        """`index` for each of many points."""
        return ((points - self.domain.low) @ self._strides).astype(np.int64)

    @cached_property
    def _strides(self) -> np.ndarray:
        counts = (self.domain.high - self.domain.low + 1).astype(np.int64)
        return np.cumprod(counts) // counts
