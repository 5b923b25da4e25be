"""Generators, and the cost of dispatching them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.problems.domain import Domain
from aos_gym._core.problems.metrics import L1
from aos_gym._core.problems.problem import Problem
from aos_gym._core.problems.structured import Hinge, Linear, StructuredCost
from aos_gym._core.support import checks
from aos_gym._core.support.checks import MAX_MW

MAX_UNITS = 2_000
FUEL_COSTS = (1.0, 1.2, 1.4, 1.6, 1.8, 2.0)  # of the paper's units


@dataclass(frozen=True, init=False)
class Fleet:
    """Generators that are either off or at full output. The default is the paper's six.

    A dispatch u costs fuel_cost·u + penalty·max(net load − capacity·u, 0) a step, and each unit
    that starts or stops costs its switching cost.

    Args:
        capacity: MW. Like the next two, one number for all units or one each.
        fuel_cost: for one step at full output.
        switching_cost: for a start, and again for a stop.
        names: labels for the units.
    """

    capacity: tuple[float, ...] = ()
    fuel_cost: tuple[float, ...] = ()
    switching_cost: tuple[float, ...] = ()
    names: tuple[str, ...] = ()

    def __init__(
        self,
        capacity: ArrayLike = 2.0,
        fuel_cost: ArrayLike = FUEL_COSTS,
        switching_cost: ArrayLike = 8.0,
        names: Iterable[str | int] | None = None,
    ) -> None:
        stated = {"capacity": capacity, "fuel_cost": fuel_cost, "switching_cost": switching_cost}
        given = {
            name: np.atleast_1d(checks.finite(name, values)) for name, values in stated.items()
        }
        units = checks.whole("the number of units", max(map(len, given.values())), 1, MAX_UNITS)
        for name, values in given.items():
            if values.shape not in ((1,), (units,)):
                raise ValueError(f"{name} has shape {values.shape} for a fleet of {units} units")
            if name == "capacity":
                checks.positive(name, float(values.min()))
            checks.number(name, float(values.min()), low=0)
            checks.number(name, float(values.max()), 0, MAX_MW if name == "capacity" else 1e12)
            object.__setattr__(self, name, tuple(np.broadcast_to(values, units).tolist()))
        names = range(1, units + 1) if names is None else names
        object.__setattr__(self, "names", tuple(map(str, names)))
        if len(self.names) != units:
            raise ValueError(f"got {len(self.names)} names for a fleet of {units} units")

    def __len__(self) -> int:
        return len(self.capacity)


def is_uniform(fleet: Fleet) -> bool:
    """Whether the units differ in fuel cost alone."""
    return len(set(fleet.capacity)) == len(set(fleet.switching_cost)) == 1


def merit_order(fleet: Fleet) -> np.ndarray:
    """The units, from the least fuel cost a MW."""
    return np.argsort(np.divide(fleet.fuel_cost, fleet.capacity), kind="stable")


def cheapest(fleet: Fleet, counts: np.ndarray) -> np.ndarray:
    """For each count, the dispatch that runs that many units in merit order."""
    return (merit_order(fleet).argsort() < counts[:, None]).astype(np.int8)


class DispatchProblem(Problem):
    """Meet a net load with a fleet that starts all off. The signal is the net load in MW.

    Args:
        fleet: the generators; by default the paper's.
        penalty: the cost of one MW of unmet load for one step.
    """

    def __init__(self, fleet: Fleet | None = None, penalty: float = 3.0) -> None:
        if not isinstance(fleet, Fleet | None):
            raise TypeError(f"fleet must be an aos_gym.Fleet, got {fleet!r:.80}")
        self.fleet = Fleet() if fleet is None else fleet
        self.penalty = checks.number("penalty", checks.positive("penalty", penalty), 0, 1e12)
        cost = StructuredCost(
            Linear(self.fleet.fuel_cost),
            Hinge(np.negative(self.fleet.capacity), offset=float, weight=self.penalty),
        )
        domain = Domain(np.zeros(len(self.fleet)), 1, np.int8)
        super().__init__(domain, cost, L1(self.fleet.switching_cost))
