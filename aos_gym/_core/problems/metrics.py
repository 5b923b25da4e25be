"""Switching costs. Every guarantee needs them to be metrics."""

import itertools
from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.problems.domain import FEW, MAX_ENUMERATED, Action, Domain, Point
from aos_gym._core.support import checks
from aos_gym._core.support.memo import Memo

SwitchingCost: TypeAlias = Callable[[Action, Action], float]


class Metric:
    """A distance between actions."""

    def between(self, points: np.ndarray, other: Point) -> np.ndarray:
        """The distance to `other` from one point, or from each row of points."""
        raise NotImplementedError

    def distance(self, a: Point, b: Point) -> float:
        return float(self.between(a, b))

    def pairwise(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The distance within each pair of points, from two arrays that broadcast."""
        return self.between(a, b)

    def __call__(self, a: ArrayLike, b: ArrayLike) -> float:
        return float(self.between(*(checks.numbers("an action", x).ravel() for x in (a, b))))


class Weighted(Metric):
    def __init__(self, weights: ArrayLike = 1.0) -> None:
        self.weights = checks.finite("weights", weights).ravel()
        if (self.weights < 0).any():
            raise ValueError(f"weights must not be negative, got {weights!r}")
        self.few_weights: list[float] = np.resize(self.weights, FEW).tolist()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.weights.tolist()})"


class L1(Weighted):
    """Σ wᵢ·|aᵢ − bᵢ|, with one weight for all coordinates or one each.

    >>> L1([1, 10])([0, 0], [2, 1])
    12.0
    """

    def between(self, points: np.ndarray, other: Point) -> np.ndarray:
        return (self.weights * np.abs(points - other)).sum(axis=-1)

    def distance(self, a: Point, b: Point) -> float:
        if len(a) > FEW:
            return super().distance(a, b)
        total = 0.0
        for weight, x, y in zip(self.few_weights, a.tolist(), b.tolist(), strict=False):
            total += weight * abs(x - y)
        return total


class L2(Weighted):
    """The Euclidean length of w·(a − b)."""

    def between(self, points: np.ndarray, other: Point) -> np.ndarray:
        return np.sqrt(((self.weights * (points - other)) ** 2).sum(axis=-1))


class LInf(Weighted):
    """The largest wᵢ·|aᵢ − bᵢ|."""

    def between(self, points: np.ndarray, other: Point) -> np.ndarray:
        return (self.weights * np.abs(points - other)).max(axis=-1)


class AnyChange(Metric):
    """A fixed charge for any change of action."""

    def __init__(self, charge: float = 1.0) -> None:
        self.charge = checks.number("charge", charge, low=0)

    def __repr__(self) -> str:
        return f"AnyChange({self.charge})"

    def between(self, points: np.ndarray, other: Point) -> np.ndarray:
        return self.charge * (points != other).any(axis=-1)


class CallableMetric(Metric):
    def __init__(self, function: SwitchingCost, domain: Domain) -> None:
        self.function, self.domain = function, domain
        self._rows = Memo(self._row, 1 + 2**22 // int(min(domain.size, 2**22)))

    def __repr__(self) -> str:
        return "a callable"

    def _row(self, other: bytes) -> np.ndarray:
        return np.array([self.between(x, np.frombuffer(other)) for x in self.domain.codec.points])

    def between(self, points: np.ndarray, other: Point) -> np.ndarray:
        if points.ndim == 2:
            if self.domain.size <= MAX_ENUMERATED and points is self.domain.codec.points:
                return self._rows[other.tobytes()]
            return np.array([self.between(point, other) for point in points])
        a, b = self.domain.codec.decode(points), self.domain.codec.decode(other)
        distance = as_cost(self.function(a, b), "switching_cost", a, b)
        if distance == np.inf:
            raise ValueError(f"switching_cost must be finite, got inf for actions {a} and {b}")
        return np.array(distance)

    def pairwise(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        a, b = np.broadcast_arrays(a, b)
        rows = (each.reshape(-1, each.shape[-1]) for each in (a, b))
        return np.reshape(list(map(self.distance, *rows)), a.shape[:-1])


def as_cost(value: object, name: str, *actions: Action) -> float:
    """Check what a user's cost function returned."""
    if type(value) is float and value >= 0:
        return value
    if not isinstance(value, (float, int)):
        array = checks.numbers(f"what {name} returns", value)
        if array.size != 1:
            raise ValueError(f"{name} must return one number, got shape {array.shape}")
        value = array.item()
    if not value >= 0:
        raise ValueError(
            f"{name} returned {value} for action {' and '.join(map(str, actions))}: a cost must "
            "not be negative or NaN. Add a constant if yours can fall below zero"
        )
    return float(value)


def as_metric(switching_cost: SwitchingCost, domain: Domain) -> Metric:
    if isinstance(switching_cost, Weighted):
        given, needed = len(switching_cost.weights), len(domain.low)
        if given not in (1, needed):
            raise ValueError(f"switching_cost has {given} weights for {needed} coordinates")
    if isinstance(switching_cost, Metric):
        return switching_cost
    if not callable(switching_cost) or isinstance(switching_cost, type):
        raise TypeError(
            "switching_cost must be a norm such as aos_gym.L1(2.0), or a function of two "
            f"actions; got {switching_cost!r}"
        )
    metric = CallableMetric(switching_cost, domain)
    _refute(metric, domain)
    return metric


def _refute(metric: Metric, domain: Domain) -> None:
    """Raise if sampled actions show that `metric` breaks a metric's axioms."""
    triples: Iterable[tuple[Point, ...]]
    if domain.size <= 10:
        triples = itertools.product(domain.codec.points, repeat=3)
    else:
        a, b, c = domain.codec.sample(np.random.default_rng(0), 300).reshape(3, 100, -1)
        step = np.where(domain.codec.whole, np.sign(c - a), 1e-3 * (c - a))
        # A convex cost such as a square gives itself away at midpoints, near or far.
        triples = itertools.chain(
            zip(a, b, c, strict=True),
            zip(a, domain.codec.nearest((a + c) / 2), c, strict=True),
            zip(a, domain.codec.nearest(a + step), domain.codec.nearest(a + 2 * step), strict=True),
        )
    d = metric.between
    slack = 1 + max(1e-9, 0 if domain.integer else 16 * float(np.finfo(domain.dtype).eps))
    for x, y, z in triples:
        if d(x, x) > 1e-12 * max(d(x, y), d(x, z)):
            flaw = "d({0}, {0}) is not 0"
        elif d(x, z) > d(z, x) * slack:
            flaw = "d({0}, {2}) differs from d({2}, {0})"
        elif d(x, z) > (d(x, y) + d(y, z)) * slack:
            flaw = "d({0}, {2}) exceeds d({0}, {1}) + d({1}, {2}), as with a squared distance"
        else:
            continue
        raise ValueError(
            f"switching_cost is not a metric: {flaw.format(*map(domain.codec.decode, (x, y, z)))}. "
            "No guarantee holds without one. Pass a norm such as aos_gym.L2(1.0)"
        )
