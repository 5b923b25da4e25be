"""Action masks: the values that each coordinate may take at one step."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeGuard

import numpy as np

from aos_gym._core.problems.domain import Domain, Point
from aos_gym._core.problems.nested import NestedDomain
from aos_gym._core.problems.problem import Signal
from aos_gym._core.support import checks


class ActionMask:
    """The allowed actions, from a task's mask: a flag for each value of each coordinate in turn.

    The flags may come in one array, as for sb3-contrib, or nested, as for Gymnasium's `sample`.
    """

    def __init__(self, mask: object, domain: Domain) -> None:
        if not domain.integer:
            raise ValueError("an action mask needs actions that are whole numbers")
        counts = (domain.high - domain.low + 1).astype(int)
        flags = np.concatenate(
            [checks.finite("the action mask", x).ravel() for x in _leaves(mask, domain)]
        )
        if len(flags) != counts.sum() or not np.isin(flags, (0, 1)).all():
            raise ValueError(
                f"the action mask must hold {counts.sum()} zeros and ones, one for each value of "
                f"each coordinate; got {mask!r:.80}"
            )
        self._flags, firsts = flags != 0, np.cumsum(counts) - counts
        self._offsets = firsts - domain.low  # from a coordinate's value to its flag
        each = np.split(self._flags, firsts[1:])
        self.values = [low + np.flatnonzero(own) for low, own in zip(domain.low, each, strict=True)]
        if not all(map(len, self.values)):
            raise ValueError(f"the action mask allows no action: {mask!r:.80}")

    def allows(self, points: np.ndarray) -> np.ndarray:
        """Whether the mask allows a point, or each row of points."""
        return self._flags[(points + self._offsets).astype(int)].all(axis=-1)

    def nearest(self, point: Point) -> Point:
        pairs = zip(self.values, point, strict=True)
        return np.array([values[np.abs(values - x).argmin()] for values, x in pairs])


def _leaves(mask: object, domain: Domain) -> Iterator[object]:
    if isinstance(mask, Mapping) and isinstance(domain, NestedDomain):
        for key, part in domain.parts.items():
            yield from _leaves(mask.get(key), part)
    elif isinstance(mask, tuple | list) and _has_parts(domain, len(mask)):
        for own, part in zip(mask, domain.parts.values(), strict=True):
            yield from _leaves(own, part)
    elif isinstance(mask, tuple | list):
        for part in mask:
            yield from _leaves(part, domain)
    else:
        yield mask


def _has_parts(domain: Domain, count: int) -> TypeGuard[NestedDomain]:
    return isinstance(domain, NestedDomain) and len(domain.parts) == count


class Masked(NamedTuple):
    """A signal, at a step where some actions are masked."""

    signal: Signal
    mask: ActionMask
