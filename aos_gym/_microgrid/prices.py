"""A fleet's costs as look-ups on bit masks. Bit i is unit i."""

import math
from functools import partial
from typing import Generic, Protocol, TypeAlias, TypeVar

import numpy as np

from aos_gym._microgrid.fleet import DispatchProblem
from aos_gym._problems.domain import Action
from aos_gym._problems.problem import Problem, Signal
from aos_gym._support import checks
from aos_gym._support.arithmetic import Arrays, Flag, Scalars
from aos_gym._support.memo import Memo

Mask: TypeAlias = int
Masks: TypeAlias = np.ndarray  # of Python ints, where a fleet is too large for int64
M = TypeVar("M", Mask, Masks)
A = TypeVar("A", float, np.ndarray)

DENSE = 8  # up to this many units, a batch looks everything up in arrays


def to_mask(bits: np.ndarray) -> Mask:
    return int.from_bytes(np.packbits(bits != 0, bitorder="little").tobytes(), "little")


def to_bits(units: int, mask: Mask) -> np.ndarray:
    packed = np.frombuffer(mask.to_bytes((units + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=units, bitorder="little").view(np.int8)


def _total(values: np.ndarray, mask: Mask) -> float:
    return float(values[to_bits(len(values), mask) != 0].sum())


class Lookup(Protocol[M, A]):  # type: ignore[misc]
    def __getitem__(self, masks: M, /) -> A: ...


class FleetPrices(Scalars, Generic[M, A]):
    """The costs, stated once for one dispatch and for an array. A signal is the net load."""

    problem: Problem
    penalty: float
    start: M
    # Sums over the units of a mask.
    fuel: Lookup[M, A]
    supply: Lookup[M, A]
    switching: Lookup[M, A]

    def distance(self, a: M, b: M) -> A:
        return self.switching[a ^ b]

    def differ(self, a: M, b: M) -> Flag:
        return a != b

    def unmet(self, load: A, mask: M) -> A:
        return self.maximum(load - self.supply[mask], 0.0)  # type: ignore[return-value]

    def hitting(self, load: A, mask: M) -> A:
        return self.fuel[mask] + self.penalty * self.unmet(load, mask)


class SinglePrices(FleetPrices[Mask, float]):
    def __init__(self, problem: DispatchProblem) -> None:
        self.problem, self.penalty, self.fleet = problem, problem.penalty, problem.fleet
        self.units, self.start = len(self.fleet), 0
        size = 2**18 // self.units
        self.bits = Memo(partial(to_bits, self.units), size)
        self.fuel = Memo(partial(_total, np.array(self.fleet.fuel_cost)), size)
        self.supply = Memo(partial(_total, np.array(self.fleet.capacity)), size)
        self.switching = Memo(partial(_total, np.array(self.fleet.switching_cost)), size)
        self._masks = Memo(self._checked_mask, size)

    def _checked_mask(self, action: Action, name: str = "action") -> Mask:
        return to_mask(self.problem.domain.codec.encode(action, name))

    def encode(self, action: Action, name: str = "action") -> Mask:
        try:
            return self._masks[tuple(action.tolist())]
        except (AttributeError, TypeError, ValueError):  # not an array, or not a good one
            return self._checked_mask(action, name)

    def decode(self, mask: Mask) -> np.ndarray:
        return self.bits[mask].copy()

    def reveal(self, signal: Signal) -> float:
        if type(signal) is float and math.isfinite(signal):  # much the quickest
            return signal
        return checks.number("the net load", signal)


class _Each:
    """A look-up of one mask, applied to each of an array."""

    def __init__(self, table: Lookup[Mask, float] | Memo[Mask, np.ndarray]) -> None:
        self.table = table

    def __getitem__(self, masks: Masks) -> np.ndarray:
        return np.array([self.table[mask] for mask in masks.tolist()])


class BatchPrices(Arrays, FleetPrices[Masks, np.ndarray]):
    """Prices an array of dispatches, to the same last bit."""

    def __init__(self, problem: DispatchProblem, copies: int) -> None:
        self.problem, self.penalty, self.units = problem, problem.penalty, len(problem.fleet)
        self.dense = self.units <= DENSE
        self.start = np.zeros(copies, np.int64 if self.dense else object)
        self._one = one = SinglePrices(problem)
        self._powers = 2.0 ** np.arange(min(self.units, DENSE))
        self._bits, self.fuel, self.supply, self.switching = (
            _Each(table)[np.arange(2**self.units)] if self.dense else _Each(table)
            for table in (one.bits, one.fuel, one.supply, one.switching)
        )

    def encode(self, action: Action, name: str = "action") -> Masks:
        actions, shape = np.asarray(action), (len(self.start), self.units)
        if actions.shape != shape:
            raise ValueError(f"{name} must have shape {shape}, got shape {actions.shape}")
        all_bits = actions.dtype.kind in "biuf" and (actions == (actions != 0)).all()
        if self.dense and all_bits:
            return (actions @ self._powers).astype(np.int64)
        masks = [self._one.encode(row, f"{name} {i}") for i, row in enumerate(actions)]
        return np.array(masks, self.start.dtype)

    def decode(self, masks: Masks) -> np.ndarray:
        bits = self._bits
        return bits.take(masks, axis=0) if isinstance(bits, np.ndarray) else bits[masks]

    def reveal(self, signal: np.ndarray) -> np.ndarray:
        return signal
