"""The fields of a plant's parts: checking them, and turning them into nested tables and back."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from aos_gym._core.support import checks

MAX_COST, MAX_HOURS = 1e12, 8_784
SMALLEST, SMALLEST_COST = 1e-15, 1e-100  # the smallest values allowed, other than 0
T = TypeVar("T")


def optional(default: T) -> T:
    """A field that a file may leave out, and that is stored only if it is set."""
    return dataclasses.field(default=default, metadata={"optional": True})


def settle(part: object, name: str, high: float, positive: bool = False) -> None:
    """Check a field, and keep it as a float."""
    smallest = SMALLEST_COST if high == MAX_COST else SMALLEST
    value = checks.positive(name, getattr(part, name)) if positive else getattr(part, name)
    if 0 < (value := checks.number(name, value, 0, high)) < smallest:
        raise ValueError(f"{name} is too small to compute with: {value:g} is below {smallest:g}")
    object.__setattr__(part, name, value)


def plain(part: object) -> dict[str, object]:
    """A plant or a part of one as nested dicts, as in its file or in a run folder."""
    assert dataclasses.is_dataclass(part)
    table = {}
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if not field.metadata or value != field.default:
            table[field.name] = _plain_value(value)
    return table


def _plain_value(value: object) -> object:
    if isinstance(value, tuple):
        return [_plain_value(each) for each in value]
    return plain(value) if dataclasses.is_dataclass(value) else value


def built(
    kind: type[T],
    title: str,
    given: Any,
    is_strict: bool = True,
    **parts: Callable[[object], object],
) -> T:
    """Build a `kind` from a table that has not been checked.

    `parts` build the fields that are tables too. With `is_strict`, a file must state every cost,
    since a cost that is left out would silently be 0.
    """
    assert dataclasses.is_dataclass(kind)
    fields = dataclasses.fields(kind)
    names = [field.name for field in fields]
    spared = [field.name for field in fields if field.metadata or field.default is None]
    if not is_strict:
        spared = [field.name for field in fields if field.default is not dataclasses.MISSING]
    if not isinstance(given, Mapping):
        raise ValueError(f"{title} must be a table of {', '.join(names)}; got {given!r:.80}")
    if unknown := [name for name in given if name not in names]:
        raise ValueError(f"{title} has the unknown key {unknown[0]!r}; it takes {', '.join(names)}")
    if missing := [name for name in names if name not in given and name not in spared]:
        raise ValueError(f"{title} lacks {', '.join(missing)}")
    values = dict(given)
    for name, build in parts.items():
        if values.get(name) is not None:
            values[name] = build(values[name])
    try:
        return kind(**values)
    except ValueError as error:
        raise ValueError(f"{title}: {error}") from None
