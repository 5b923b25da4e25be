"""An island's step for an action's bit mask: of one plant, or of a batch."""

from typing import Any, NamedTuple

import numpy as np

from aos_gym._guards.task import Bill
from aos_gym._island.model import OFF, Flow, Model, State, Units
from aos_gym._island.plant import Island
from aos_gym._problems.bits import BatchBits, Mask, Masks, SingleBits
from aos_gym._support.arithmetic import Amount
from aos_gym._support.memo import Memo


class Played(NamedTuple):
    units: Units
    flow: Flow

    @property
    def state(self) -> State:
        return State(self.units.timers, self.flow.energy)


class _Billing:
    play: Any
    maximum: Any

    def bill(self, load: Amount, state: State, point: Any) -> tuple[State, Bill]:
        units, flow = self.play(load, state, point)
        return State(units.timers, flow.energy), {
            "hitting_cost": flow.hitting,
            "switching_cost": units.start_cost,
            "start_cost": units.start_cost,
            "fuel_cost": flow.fuel_cost,
            "wear_cost": flow.wear_cost,
            "shortfall_cost": flow.shortfall_cost,
            "net_load": load,
            "generation": flow.generation,
            "battery_power": flow.battery,
            "unmet_load": self.maximum(flow.missing, 0.0),
            "spill": self.maximum(-flow.missing, 0.0),
            "charge": flow.energy,
        }


class SinglePrices(SingleBits, _Billing):
    def __init__(self, plant: Island) -> None:
        super().__init__(plant.domain)
        self.model = Model(plant)
        self.origin = State((OFF,) * self.model.size, self.model.battery.start)
        self.charge_bit = 2**self.model.size
        self._units = Memo(self._commit, 2**14)

    def _commit(self, key: tuple[tuple[int, ...], Mask]) -> Units:
        """In plain numbers, which are several times quicker than NumPy's."""
        timers, mask = key
        units = self.model.commit(np.array(timers), self.bits[mask][:-1] != 0)
        start, idle, minimum, capacity = map(float, units[1:5])
        intercepts = np.array(units.intercepts).tolist()
        return Units(tuple(units.timers.tolist()), start, idle, minimum, capacity, intercepts)

    def play(self, load: float, state: State, mask: Mask) -> Played:
        units, charging = self._units[state.timers, mask], mask >= self.charge_bit
        return Played(units, self.model.dispatch(self, units, charging, state.energy, load))

    def shown(self, state: State) -> list[Any]:
        running = [timer != OFF for timer in state.timers]
        return [state.energy, *running, *(max(timer, 0) for timer in state.timers)]

    def cost(self, loads: np.ndarray, actions: np.ndarray) -> float:
        total, state = 0.0, self.origin
        for load, action in zip(loads.tolist(), actions, strict=True):
            step = self.play(load, state, self.encode(action))
            total, state = total + float(step.flow.hitting + step.units.start_cost), step.state
        return total


class BatchPrices(BatchBits, _Billing):
    def __init__(self, plant: Island, copies: int) -> None:
        super().__init__(plant.domain, copies)
        self.model = model = Model(plant)
        self.origin = State(
            np.full((model.size, copies), OFF), np.full(copies, model.battery.start)
        )
        self.charge_bit = 2**model.size

    def shown(self, state: State) -> np.ndarray:
        return np.vstack([state.energy, state.timers != OFF, np.maximum(state.timers, 0)]).T

    def play(self, load: np.ndarray, state: State, masks: Masks) -> Played:
        bits = np.ascontiguousarray(self.decode(masks).T != 0)
        units = self.model.commit(state.timers, bits[:-1])
        return Played(units, self.model.dispatch(self, units, bits[-1], state.energy, load))
