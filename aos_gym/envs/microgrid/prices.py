"""A fleet's costs as look-ups on bit masks. Bit i is unit i."""

from functools import lru_cache, partial
from math import isfinite
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

import numpy as np

from aos_gym._core.problems.bits import BatchBits, Mask, Masks, SingleBits, to_bits
from aos_gym._core.problems.problem import Signal
from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount
from aos_gym._core.support.memo import Memo
from aos_gym._core.task import Bill
from aos_gym.envs.microgrid.fleet import DispatchProblem

M = TypeVar("M", Mask, Masks)
A = TypeVar("A", float, np.ndarray)

DENSE = 8  # up to this many units, the sums of every mask are worked out at the start


def _total(values: np.ndarray, mask: Mask) -> float:
    return float(values[to_bits(len(values), mask) != 0].sum())


def _as_shown(units: int, mask: Mask) -> np.ndarray:
    return to_bits(units, mask).astype(np.float32)


class Lookup(Protocol[M, A]):  # type: ignore[misc]
    def __getitem__(self, masks: M, /) -> A: ...


@lru_cache(maxsize=16)
def _listed_sums(values: tuple[float, ...]) -> list[float]:
    return [_total(np.array(values), mask) for mask in range(2 ** len(values))]


def _sums_of(values: tuple[float, ...]) -> Lookup[Mask, float]:
    """For each mask, the sum of its units' values. A list is the quickest to look up."""
    if len(values) <= DENSE:
        return _listed_sums(values)
    return Memo(partial(_total, np.array(values)), 2**18 // len(values))


class FleetPrices(Generic[M, A]):
    """The costs, stated once for one dispatch and for an array. A signal is the net load."""

    problem: DispatchProblem
    penalty: float
    # Sums over the units of a mask.
    fuel: Lookup[M, A]
    supply: Lookup[M, A]
    switching: Lookup[M, A]

    if TYPE_CHECKING:  # a subclass brings its arithmetic

        @staticmethod
        def maximum(a: Amount, b: Amount, /) -> Amount: ...

    def distance(self, a: M, b: M) -> A:
        return self.switching[a ^ b]

    def bill(self, load: A, previous: M, mask: M) -> tuple[M, Bill]:
        fuel, unmet = self.fuel[mask], self.maximum(load - self.supply[mask], 0.0)
        shortfall = self.penalty * unmet
        return mask, {
            "hitting_cost": fuel + shortfall,
            "fuel_cost": fuel,
            "shortfall_cost": shortfall,
            "net_load": load,
            "unmet_load": unmet,
            "switching_cost": self.switching[mask ^ previous],
        }

    def hitting(self, load: A, mask: M) -> Amount:
        return self.fuel[mask] + self.penalty * self.maximum(load - self.supply[mask], 0.0)


class SinglePrices(SingleBits, FleetPrices[Mask, float]):
    def __init__(self, problem: DispatchProblem) -> None:
        super().__init__(problem.domain)
        self.problem, self.penalty, self.fleet = problem, problem.penalty, problem.fleet
        self.units, self.origin = len(self.fleet), self.start
        self.shown = Memo(partial(_as_shown, self.units), 2**18 // self.units).__getitem__
        self.fuel = _sums_of(self.fleet.fuel_cost)
        self.supply = _sums_of(self.fleet.capacity)
        self.switching = _sums_of(self.fleet.switching_cost)

    def reveal(self, signal: Signal) -> float:
        is_usual = type(signal) is float and isfinite(signal)
        return signal if is_usual else checks.number("the net load", signal)


class _Each:
    """A look-up of one mask, applied to each of an array."""

    def __init__(self, table: Lookup[Mask, float]) -> None:
        self.table = table

    def __getitem__(self, masks: Masks) -> np.ndarray:
        return np.array([self.table[mask] for mask in masks.tolist()])


class BatchPrices(BatchBits, FleetPrices[Masks, np.ndarray]):
    """Prices an array of dispatches, to the same last bit."""

    def __init__(self, problem: DispatchProblem, copies: int) -> None:
        super().__init__(problem.domain, copies)
        self.problem, self.penalty, one = problem, problem.penalty, SinglePrices(problem)
        self.dense, self.origin, self.shown = one.units <= DENSE, self.start, self.decode
        self.fuel, self.supply, self.switching = (
            _Each(table)[np.arange(2**one.units)] if self.dense else _Each(table)
            for table in (one.fuel, one.supply, one.switching)
        )

    def reveal(self, signal: np.ndarray) -> np.ndarray:
        return signal
