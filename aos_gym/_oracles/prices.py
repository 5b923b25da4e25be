"""A fleet's costs as look-ups on bit masks. Bit i is unit i."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from aos_gym._fleet import DispatchProblem
from aos_gym._memo import Memo
from aos_gym._oracles import Scalar

DENSE = 8  # up to this many units, a batch looks everything up in arrays


def to_mask(bits: np.ndarray) -> int:
    return int.from_bytes(np.packbits(bits != 0, bitorder="little").tobytes(), "little")


def to_bits(units: int, mask: int) -> np.ndarray:
    packed = np.frombuffer(mask.to_bytes((units + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=units, bitorder="little").view(np.int8)


def _total(values: np.ndarray, mask: int) -> float:
    return float(values[to_bits(len(values), mask) != 0].sum())


class Prices(Scalar):
    """Prices one dispatch, a Python int."""

    def __init__(self, problem: DispatchProblem) -> None:
        self.problem, self.penalty, self.units = problem, problem.penalty, len(problem.fleet)
        self.start: Any = 0
        size, fleet = 2**18 // self.units, problem.fleet
        self.bits: Any = Memo(partial(to_bits, self.units), size)
        self.fuel: Any = Memo(partial(_total, np.array(fleet.fuel_cost)), size)
        self.supply: Any = Memo(partial(_total, np.array(fleet.capacity)), size)
        self.switching: Any = Memo(partial(_total, np.array(fleet.switching_cost)), size)
        self._masks = Memo(self._checked_mask, size)

    def _checked_mask(self, action: Any, name: str = "action") -> int:
        return to_mask(self.problem.domain._point(action, name))

    def encode(self, action: Any, name: str = "action") -> Any:
        try:
            return self._masks[tuple(action.tolist())]
        except (AttributeError, TypeError, ValueError):
            return self._checked_mask(action, name)

    def decode(self, point: Any) -> Any:
        return self.bits[point].copy()

    def distance(self, a: Any, b: Any) -> Any:
        return self.switching[a ^ b]

    def unmet(self, load: Any, point: Any) -> Any:
        return self.maximum(load - self.supply[point], 0.0)

    def hitting(self, load: Any, point: Any) -> Any:
        return self.fuel[point] + self.penalty * self.unmet(load, point)


class _Each:
    """A scalar look-up, applied to each mask of an array."""

    def __init__(self, table: Memo) -> None:
        self.table = table

    def __getitem__(self, masks: np.ndarray) -> np.ndarray:
        return np.array([self.table[mask] for mask in masks.tolist()])


class BatchPrices(Prices):
    """Prices an array of dispatches, to the same last bit."""

    where: Callable[[Any, Any, Any], Any] = staticmethod(np.where)
    maximum: Callable[[Any, Any], Any] = staticmethod(np.maximum)
    minimum: Callable[[Any, Any], Any] = staticmethod(np.minimum)

    def __init__(self, problem: DispatchProblem, size: int) -> None:
        super().__init__(problem)
        self.dense = self.units <= DENSE
        self.start = np.zeros(size, np.int64 if self.dense else object)
        self._powers = 2.0 ** np.arange(min(self.units, DENSE))
        for name in ("bits", "fuel", "supply", "switching"):
            each = _Each(getattr(self, name))
            setattr(self, name, each[np.arange(2**self.units)] if self.dense else each)

    def encode(self, action: Any, name: str = "action") -> Any:
        actions, shape = np.asarray(action), (len(self.start), self.units)
        if actions.shape != shape:
            raise ValueError(f"{name} must have shape {shape}, got shape {actions.shape}")
        if self.dense and actions.dtype.kind in "biuf" and (actions == (actions != 0)).all():
            return (actions @ self._powers).astype(np.int64)
        masks = [Prices.encode(self, row, f"{name} {i}") for i, row in enumerate(actions)]
        return np.array(masks, self.start.dtype)

    def decode(self, point: Any) -> Any:
        return self.bits.take(point, axis=0) if self.dense else self.bits[point]
