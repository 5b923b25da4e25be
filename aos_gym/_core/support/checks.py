"""Argument checks whose errors name the argument and the value."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import SupportsFloat

import numpy as np

MAX_MW = 1e7  # the limit on any load or generator; several times the world's demand


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float between `low` and `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not _is_finite(value):
        raise ValueError(f"{name} must be a finite number, got {_shown(value)}")
    if not low <= float(value) <= high:
        limits = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {limits}, got {_shown(value)}")
    return float(value)


def _is_finite(value: SupportsFloat) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # a whole number beyond any float
        return False


def _shown(value: object) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    return "a huge number" if isinstance(value, int) and abs(value) > 1e60 else f"{value!r:.80}"


def stored_number(name: str, value: object) -> float:
    """Check a number from our JSON, where infinity is stored as text."""
    if isinstance(value, str) and value in ("inf", "-inf"):
        return float(value)
    return number(name, value)


def quickly(value: object, name: str = "the net load") -> float:
    """Check a plant's signal as `number` does, with a fast path for a plain float."""
    return value if type(value) is float and math.isfinite(value) else number(name, value)


def positive(name: str, value: object) -> float:
    if (checked := number(name, value)) <= 0:
        raise ValueError(f"{name} must be positive, got {_shown(value)}")
    return checked


def whole(name: str, value: object, low: int, high: float = math.inf) -> int:
    is_number = not isinstance(value, bool)
    if (
        is_number
        and isinstance(value, Integral)
        and _is_finite(value)
        and low <= int(value) <= high
    ):
        return int(value)
    limits = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
    raise ValueError(f"{name} must be a whole number {limits}, got {_shown(value)}")


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return value


def numbers(name: str, values: object) -> np.ndarray:
    """Return a float64 copy of `values`."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO" or values is None:
            raise TypeError
        return array.astype(np.float64)
    except (OverflowError, TypeError, ValueError):
        raise ValueError(f"{name} must be numbers in a regular array, got {values!r:.80}") from None


def finite(name: str, values: object) -> np.ndarray:
    array = numbers(name, values)
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        place = f" at index {index}" if index else ""
        raise ValueError(f"{name} must be finite, got {array[tuple(index)]}{place}")
    return array
