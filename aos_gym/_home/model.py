"""One step of a home, and its reserve: stated once, for numbers and for arrays.

A signal is (net load, buy, sell), a point (lowest, highest), and the state the energy stored.
"""

import math
from typing import Any

import numpy as np

from aos_gym._guards.task import Bill
from aos_gym._home.plant import Home
from aos_gym._problems.domain import Action, Domain
from aos_gym._sites.parts import Storage
from aos_gym._support.arithmetic import Amount, Arithmetic, Arrays, Scalars

SELF_CONSUMPTION = (0.0, 1.0)


class Model:
    def __init__(self, plant: Home) -> None:
        self.plant, self.hours = plant, plant.step_hours
        self.battery = battery = Storage(plant.battery, plant.step_hours)
        self.import_limit = math.inf if plant.import_limit is None else plant.import_limit
        self.export_limit = math.inf if plant.export_limit is None else plant.export_limit
        self.drains = self.hours / battery.discharge_efficiency  # of energy, for a unit of power
        self.fills = self.hours * battery.charge_efficiency
        # The reserve for each unit of energy that one has less than another, and more.
        low, high = plant.price_range or (0.0, 0.0)
        self.lacking = max(high, 0) / battery.charge_efficiency
        self.surplus = max(-low, 0) / battery.charge_efficiency
        self.surplus += battery.wear_cost * battery.discharge_efficiency

    def limits(self, use: Arithmetic, load: Amount) -> tuple[Amount, Amount]:
        """The most that the battery may give and take beside this load, whatever it holds."""
        maximum, minimum, battery = use.maximum, use.minimum, self.battery
        give = minimum(maximum(self.export_limit + load, 0.0), battery.power)
        return give, minimum(maximum(self.import_limit - load, 0.0), battery.charge_power)

    def play(self, use: Arithmetic, signal: Any, energy: Amount, point: Any) -> tuple[Amount, ...]:
        """The cost and the energy afterwards; then the power given, bought, sold and curtailed."""
        maximum, minimum, battery = use.maximum, use.minimum, self.battery
        (load, buy, sell), (lowest, highest) = signal, point
        usual = energy - load * use.where(load > 0, self.drains, self.fills)
        aim = maximum(minimum(usual, highest * battery.energy), lowest * battery.energy)
        most_given, most_taken = self.limits(use, load)
        given = minimum(maximum(energy - aim, 0.0) / self.drains, most_given)
        taken = minimum(maximum(aim - energy, 0.0) / self.fills, most_taken)
        bought = maximum(metered := load + taken - given, 0.0)
        sold = minimum(bought - metered, self.export_limit) * (sell > 0)
        cost = self.hours * (buy * bought - sell * sold + battery.wear_cost * given)
        after = battery.after(use, energy, given, taken)
        return cost, after, given - taken, bought, sold, bought - metered - sold

    def reserve(self, use: Arithmetic, own: Amount, other: Amount) -> Amount:
        return use.maximum(self.lacking * (other - own), self.surplus * (own - other))


class _Works:
    model: Model
    maximum: Any

    def bill(self, signal: Any, energy: Amount, point: Any) -> tuple[Amount, Bill]:
        model, (load, buy, sell) = self.model, signal
        cost, after, given, bought, sold, curtailed = model.play(self, signal, energy, point)  # type: ignore[arg-type]
        return after, {
            "hitting_cost": cost,
            "switching_cost": 0 * bought,
            "import_cost": model.hours * buy * bought,
            "export_cost": -model.hours * sell * sold,
            "wear_cost": model.hours * model.battery.wear_cost * self.maximum(given, 0.0),
            "net_load": load,
            "buy": buy,
            "sell": sell,
            "battery_power": given,
            "imported": bought,
            "exported": sold,
            "curtailed": curtailed,
            "charge": after,
        }


class SingleWorks(Scalars, _Works):
    def __init__(self, plant: Home) -> None:
        self.model, self._codec = Model(plant), plant.domain.codec
        self.start, self.origin = SELF_CONSUMPTION, self.model.battery.start

    def encode(self, action: Action, name: str = "action") -> tuple[float, ...]:
        if type(action) is np.ndarray and action.dtype == np.float32 and action.shape == (2,):
            lowest, highest = action.tolist()  # the usual case, checked quickly
            if 0 <= lowest <= 1 and 0 <= highest <= 1:
                return lowest, highest
        return tuple(self._codec.encode(action, name).tolist())

    def decode(self, point: tuple[float, ...]) -> np.ndarray:
        return np.array(point, np.float32)

    def differ(self, a: tuple[float, ...], b: tuple[float, ...]) -> bool:
        return a != b

    def shown(self, energy: float) -> tuple[float]:
        return (energy,)


class BatchWorks(Arrays, _Works):
    def __init__(self, plant: Home, copies: int) -> None:
        self.model, self._codec = Model(plant), Domain(np.zeros((copies, 2)), 1, np.float32).codec
        self.start = np.tile(SELF_CONSUMPTION, (copies, 1)).T
        self.origin = np.full(copies, self.model.battery.start)

    def encode(self, action: Action, name: str = "action") -> np.ndarray:
        return self._codec.encode(action, name).reshape(-1, 2).T

    def decode(self, points: np.ndarray) -> np.ndarray:
        return points.T.astype(np.float32)

    def differ(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (a != b).any(axis=0)

    def shown(self, energy: np.ndarray) -> np.ndarray:
        return energy[:, None]
