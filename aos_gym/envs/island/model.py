"""One step of an island, and its reserve: stated once, for numbers and for arrays.

Arrays have the units on their first axis. Sums run over that axis in order, so a single plant and a
batch agree to the last bit.
"""

import functools
from dataclasses import astuple, dataclass
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from aos_gym._core.support.arithmetic import Amount, Arithmetic, Flag
from aos_gym.envs.island.plant import Island
from aos_gym.envs.sites.battery import Storage

OFF = -1
# For each unit OFF, or the steps that it is still locked for. One plant's are a tuple.
OwnTimers: TypeAlias = tuple[int, ...]
Timers = TypeVar("Timers", OwnTimers, np.ndarray)


@dataclass(slots=True)
class State(Generic[Timers]):
    timers: Timers
    energy: Amount  # stored, in MWh


OwnState: TypeAlias = State[OwnTimers]
BatchState: TypeAlias = State[np.ndarray]


class Units(NamedTuple):
    """The units that run in a step."""

    start_cost: Amount
    idle_cost: Amount  # an hour
    minimum: Amount
    capacity: Amount
    # An hour's fuel is convex in the output: the highest of a line for each unit, in merit order.
    intercepts: list[Amount]


@dataclass(slots=True)
class Flow:
    """A step's power in MW, and its costs."""

    generation: Amount
    battery: Amount  # given; negative while it charges
    missing: Amount  # unmet load; negative where power is spilled
    energy: Amount  # stored afterwards
    fuel_cost: Amount
    wear_cost: Amount
    shortfall_cost: Amount
    hitting: Amount  # the sum of those three


class Model:
    def __init__(self, plant: Island) -> None:
        self.plant, self.battery = plant, Storage(plant.battery, plant.step_hours)
        self.size, self.hours = len(plant.generators), plant.step_hours
        fields = np.array([astuple(unit) for unit in plant.generators]).T
        self.capacity, self.minimum, self.idle, self.marginal, self.start, runs = fields
        self.lock = np.maximum(np.ceil(runs / self.hours - 1e-9).astype(int), 1) - 1  # U − 1
        self.merit_order = np.argsort(self.marginal, kind="stable").tolist()
        self._slopes = self.marginal[self.merit_order].tolist()
        self.flat_out = self.hours * (self.idle + self.marginal * self.capacity)  # a step's cost
        self.negligible = 1e-9 * float(self.capacity.min())  # as unmet load, it is only rounding
        self.energy_value = plant.penalty * self.battery.discharge_efficiency  # of a MWh, at most

    def timers_after(self, timers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """A unit runs if it is wanted or still locked, and a start locks it."""
        running = wanted | (timers > 0)
        if_running = np.where(timers == OFF, _each(self.lock, timers), np.maximum(timers - 1, 0))
        return np.where(running, if_running, OFF)

    def commit(self, timers: np.ndarray, wanted: np.ndarray) -> Units:
        """It matters only whether each unit is off, free or locked, and not for how long."""
        running = wanted | (timers > 0)
        starting = running & (timers == OFF)

        def total(chosen: np.ndarray, values: np.ndarray) -> np.ndarray:
            return over_units(chosen * _each(values, chosen))

        output = minimum = total(running, self.minimum)
        fuel, intercepts = total(running, self.marginal * self.minimum), list[Amount]()
        for i, slope in zip(self.merit_order, self._slopes, strict=True):
            intercepts.append(fuel - slope * output)
            more = running[i] * (self.capacity[i] - self.minimum[i])
            output, fuel = output + more, fuel + slope * more
        return Units(
            start_cost=total(starting, self.start),
            idle_cost=total(running, self.idle),
            minimum=minimum,
            capacity=total(running, self.capacity),
            intercepts=intercepts,
        )

    def dispatch(
        self, use: Arithmetic, units: Units, charging: Flag, energy: Amount, load: Amount
    ) -> Flow:
        maximum, minimum, battery, hours = use.maximum, use.minimum, self.battery, self.hours
        give, take = battery.limits(use, energy)
        want = use.where(charging, load + take, load - give)
        generation = minimum(maximum(want, units.minimum), units.capacity)
        rest = load - generation
        given, taken = minimum(maximum(rest, 0.0), give), minimum(maximum(-rest, 0.0), take)
        fuel: Amount = 0.0
        for intercept, slope in zip(units.intercepts, self._slopes, strict=True):
            fuel = maximum(intercept + slope * generation, fuel)
        # Worked out from the load, so that a load that is just met leaves exactly nothing.
        unmet = maximum(load - give - units.capacity, 0.0)
        spill = maximum(units.minimum - (load + take), 0.0)
        fuel, wear = hours * (units.idle_cost + fuel), hours * battery.wear_cost * given
        shortfall = hours * self.plant.penalty * unmet
        after, hitting = battery.after(use, energy, given, taken), fuel + wear + shortfall
        return Flow(generation, given - taken, unmet - spill, after, fuel, wear, shortfall, hitting)

    def unit_reserves(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """For each unit, the part of R(own → other) that its timers make."""
        longer = np.maximum(own - np.maximum(other, 0), 0) * _each(self.flat_out, own)
        behind = (other != OFF) & (own == OFF)
        return longer + behind * _each(self.start + self.flat_out * self.lock, behind)

    def energy_reserve(self, use: Arithmetic, own: Amount, other: Amount) -> Amount:
        return self.energy_value * use.maximum(other - own, 0.0)

    def outputs(self, running: np.ndarray, generation: np.ndarray) -> np.ndarray:
        """Each unit's share: its minimum, and then the rest in merit order."""
        outputs = running * _each(self.minimum, running)
        rest = generation - over_units(outputs)
        for i in self.merit_order:
            more = np.clip(rest, 0, running[i] * (self.capacity[i] - self.minimum[i]))
            outputs[i], rest = outputs[i] + more, rest - more
        return outputs


def over_units(values: np.ndarray) -> np.ndarray:
    """The sum, in order. NumPy's own adds in pairs, where the axis is the only one."""
    return functools.reduce(np.add, values)


def _each(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    """A value for each unit, to broadcast along the first axis of `like`."""
    return values.reshape(-1, *[1] * (like.ndim - 1))
