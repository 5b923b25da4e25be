"""Dataclasses and named tuples of plain values, from JSON that has not been checked."""

import math
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from aos_gym._core.support import checks

R = TypeVar("R")


def rebuilt(
    kind: type[R],
    stored: Mapping[str, Any],
    lowest: float = -math.inf,
    lowest_of: Mapping[str, float] | None = None,
    **ready: object,
) -> R:
    """Build a `kind` from `stored`, checking each field against its annotation.

    Fields that are given in `ready` are taken unchecked. Integers are counts, so at least 0. Other
    numbers are at least `lowest`, or what `lowest_of` has for their field, and may be infinite.
    Other keys in `stored` are ignored.
    """
    annotations, values = typing.get_type_hints(kind), dict(ready)
    for name in (name for name in annotations if name not in ready):
        types = typing.get_args(annotations[name]) or (annotations[name],)
        values[name] = _checked(name, stored[name], types, (lowest_of or {}).get(name, lowest))
    return kind(**values)


def _checked(name: str, value: object, types: tuple[type, ...], lowest: float) -> object:
    if value is None and type(None) in types:
        return None
    if int in types:
        return checks.whole(name, value, 0)
    if float in types:
        if (number := checks.stored_number(name, value)) < lowest:
            raise ValueError(f"{name} must be at least {lowest:g}, got {number:g}")
        return number
    if not isinstance(value, types):
        wanted = "true or false" if bool in types else "a text"
        raise ValueError(f"{name} must be {wanted}, got {value!r:.80}")
    return value
