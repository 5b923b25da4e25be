"""Observations and actions of any space: copy them, compare them, and store them exactly."""

import base64
import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

# Made once: these functions run several times a step.
_NUMBERS, _WHOLE = (int, float, np.number, np.bool_), (int, np.integer)


# `blank(SomeClass)` makes an instance whose fields the caller then sets one by one. That takes
# half the time of calling `__init__`, which matters only for what a guard builds at every step.
blank = object.__new__


def snapshot(value: Any) -> Any:
    """A copy that nobody else can change."""
    if (kind := type(value)) is np.ndarray and not value.dtype.hasobject:
        return value.copy()
    return value if kind is int or isinstance(value, _NUMBERS) else copy.deepcopy(value)


def tuple_like(model: tuple, values: Iterable[object]) -> tuple:
    """These values, in a tuple that has the model's field names if it has any."""
    return model._make(values) if hasattr(model, "_make") else tuple(values)


def same(a: Any, b: Any, exactly: bool = False) -> bool:
    """Whether two values are equal throughout. NaN equals NaN.

    `exactly` also asks for the same precision, which can change a task's rounding.
    """
    if a is b:
        return True
    if type(a) is type(b) is np.ndarray and a.dtype is b.dtype and a.tobytes() == b.tobytes():
        return True
    if isinstance(a, _WHOLE) and isinstance(b, _WHOLE):
        return bool(a == b)
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(same(a[key], b[key], exactly) for key in a)
    if isinstance(a, tuple | list) and isinstance(b, tuple | list):
        return len(a) == len(b) and all(same(x, y, exactly) for x, y in zip(a, b, strict=True))
    x, y = np.asarray(a), np.asarray(b)
    if exactly and x.dtype != y.dtype and "f" in (x.dtype.kind, y.dtype.kind):
        return False
    return x.shape == y.shape and bool(((x == y) | ((x != x) & (y != y))).all())


def pack(value: Any) -> object:
    """Encode a value for JSON, so that `unpack` restores it to the last bit."""
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Mapping):
        return {"dict": [[pack(key), pack(item)] for key, item in value.items()]}
    if type(value) in (tuple, list):
        return {type(value).__name__: [pack(item) for item in value]}
    if not isinstance(value, np.ndarray | np.generic | float) or np.asarray(value).dtype.hasobject:
        raise ValueError(f"a {type(value).__name__} cannot be stored")
    array = np.asarray(value)
    kind = "float" if type(value) is float else "array" if value is array else "scalar"
    return {kind: [array.dtype.str, array.shape, base64.b64encode(array.tobytes()).decode()]}


def unpack(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    [(kind, content)] = stored.items()
    if kind == "dict":
        return {unpack(key): unpack(item) for key, item in content}
    if kind in ("tuple", "list"):
        return (tuple if kind == "tuple" else list)(map(unpack, content))
    dtype, shape, data = content
    array = np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()
    return array.item() if kind == "float" else array[()] if kind == "scalar" else array
