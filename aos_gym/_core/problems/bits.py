"""Actions that are bits, held as masks. Bit i of a mask is coordinate i."""

from functools import partial
from typing import TypeAlias

import numpy as np

from aos_gym._core.problems.domain import Action, Domain
from aos_gym._core.support.arithmetic import Arrays, Scalars
from aos_gym._core.support.memo import Memo

Mask: TypeAlias = int
Masks: TypeAlias = np.ndarray  # holds Python ints where there are too many bits for int64

TABULATED = 10  # up to this many bits, a batch looks up each mask's bits
EXACT_IN_FLOAT = 52


def to_mask(bits: np.ndarray) -> Mask:
    return int.from_bytes(np.packbits(bits != 0, bitorder="little").tobytes(), "little")


def to_bits(width: int, mask: Mask) -> np.ndarray:
    packed = np.frombuffer(mask.to_bytes((width + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=width, bitorder="little").view(np.int8)


def every_row(width: int) -> np.ndarray:
    """The bits of every mask, a row each."""
    return (np.arange(2**width)[:, None] >> np.arange(width) & 1).astype(np.int8)


class SingleBits(Scalars):
    """Converts one action between bits and a mask. A plant's prices add the costs to this."""

    def __init__(self, domain: Domain) -> None:
        self._codec, width = domain.codec, len(domain.low)
        self.start = 0
        self.bits = Memo(partial(to_bits, width), 2**18 // width)
        self._masks = Memo(self._checked_mask, 2**18 // width)

    def _checked_mask(self, action: Action, name: str = "action") -> Mask:
        return to_mask(self._codec.encode(action, name))

    def encode(self, action: Action, name: str = "action") -> Mask:
        try:
            return self._masks[tuple(action.tolist())]
        except (AttributeError, TypeError, ValueError):  # not an array, or not a good one
            return self._checked_mask(action, name)

    def decode(self, mask: Mask) -> np.ndarray:
        return self.bits[mask].copy()

    def differ(self, a: Mask, b: Mask) -> bool:
        return a != b


class BatchBits(Arrays):
    """Converts a batch of actions, one for each copy, between bits and masks."""

    def __init__(self, domain: Domain, copies: int) -> None:
        self._one, width = SingleBits(domain), len(domain.low)
        self._shape, small = (copies, width), width <= EXACT_IN_FLOAT
        self.start = np.zeros(copies, np.int64 if small else object)
        self._powers = 2.0 ** np.arange(width) if small else None
        self._rows = every_row(width) if width <= TABULATED else None

    def encode(self, action: Action, name: str = "action") -> Masks:
        actions = np.asarray(action)
        if actions.shape != self._shape:
            raise ValueError(f"{name} must have shape {self._shape}, got shape {actions.shape}")
        if actions.dtype.kind in "biuf" and (actions == (actions != 0)).all():
            if self._powers is not None:
                return (actions @ self._powers).astype(np.int64)
            packed = np.packbits(actions != 0, axis=1, bitorder="little")
            return np.array([int.from_bytes(row, "little") for row in packed], object)
        masks = [self._one.encode(row, f"{name} {i}") for i, row in enumerate(actions)]
        return np.array(masks, self.start.dtype)

    def decode(self, masks: Masks) -> np.ndarray:
        if self._rows is not None:
            return self._rows.take(masks, axis=0)
        return np.array([self._one.bits[mask] for mask in masks.tolist()])

    def differ(self, a: Masks, b: Masks) -> np.ndarray:
        return a != b
