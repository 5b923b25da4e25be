"""An island's step for an action's bit mask: of one plant, or of a batch."""

from abc import abstractmethod
from typing import Generic, NamedTuple

import numpy as np

from aos_gym._core.problems.bits import BatchBits, Mask, Masks, SingleBits
from aos_gym._core.problems.prices import P
from aos_gym._core.support.arithmetic import Amount, Arithmetic
from aos_gym._core.support.memo import Memo
from aos_gym._core.task import Bill
from aos_gym.envs.island.model import (
    OFF,
    BatchState,
    Flow,
    Model,
    OwnState,
    OwnTimers,
    State,
    Timers,
    Units,
)
from aos_gym.envs.island.plant import Island


class Played(NamedTuple, Generic[Timers]):
    timers: Timers  # afterwards
    units: Units
    flow: Flow

    @property
    def state(self) -> State[Timers]:
        return State(self.timers, self.flow.energy)


class Stepping(Arithmetic, Generic[P, Timers]):
    model: Model
    charge_bit: int

    @abstractmethod
    def play(self, load: Amount, state: State[Timers], point: P, /) -> Played[Timers]: ...

    def bill(self, load: Amount, state: State[Timers], point: P) -> tuple[State[Timers], Bill]:
        timers, units, flow = self.play(load, state, point)
        return State(timers, flow.energy), {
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


def statuses(timers: OwnTimers) -> OwnTimers:
    """Whether each unit is off, free or locked. At short steps, far fewer differ than timers."""
    return tuple(min(timer, 1) for timer in timers)


class SinglePrices(SingleBits, Stepping[Mask, OwnTimers]):
    def __init__(self, plant: Island) -> None:
        super().__init__(plant.domain)
        self.model = Model(plant)
        self.origin: OwnState = State((OFF,) * self.model.size, self.model.battery.start)
        self.charge_bit = 2**self.model.size
        self._units = Memo(self._commit, 2**14)
        self._switched = Memo(self._switch, 2**14)

    def _commit(self, key: tuple[OwnTimers, Mask]) -> Units:
        """In plain numbers, which are several times quicker than NumPy's."""
        timers, mask = key
        *sums, intercepts = self.model.commit(np.array(timers), self.bits[mask][:-1] != 0)
        start, idle, minimum, capacity = np.array(sums).tolist()
        return Units(start, idle, minimum, capacity, np.array(intercepts).tolist())

    def _switch(self, key: tuple[OwnTimers, Mask]) -> tuple[OwnTimers, Units]:
        timers, mask = key
        after = self.model.timers_after(np.array(timers), self.bits[mask][:-1] != 0)
        return tuple(after.tolist()), self._units[statuses(timers), mask]

    def play(self, load: Amount, state: OwnState, mask: Mask) -> Played[OwnTimers]:
        (timers, units), charging = self._switched[state.timers, mask], mask >= self.charge_bit
        return Played(timers, units, self.model.dispatch(self, units, charging, state.energy, load))

    def shown(self, state: OwnState) -> list[float]:
        running = [timer != OFF for timer in state.timers]
        return [float(state.energy), *running, *(max(timer, 0) for timer in state.timers)]

    def cost(self, loads: np.ndarray, actions: np.ndarray) -> float:
        total, state = 0.0, self.origin
        for load, action in zip(loads.tolist(), actions, strict=True):
            step = self.play(load, state, self.encode(action))
            total, state = total + float(step.flow.hitting + step.units.start_cost), step.state
        return total


class BatchPrices(BatchBits, Stepping[Masks, np.ndarray]):
    def __init__(self, plant: Island, copies: int) -> None:
        super().__init__(plant.domain, copies)
        self.model = model = Model(plant)
        all_off = np.full((model.size, copies), OFF)
        self.origin: BatchState = State(all_off, np.full(copies, model.battery.start))
        self.charge_bit = 2**model.size

    def shown(self, state: BatchState) -> np.ndarray:
        return np.vstack([state.energy, state.timers != OFF, np.maximum(state.timers, 0)]).T

    def play(self, load: Amount, state: BatchState, masks: Masks) -> Played[np.ndarray]:
        bits = np.ascontiguousarray(self.decode(masks).T != 0)
        wanted, charging = bits[:-1], bits[-1]
        units = self.model.commit(state.timers, wanted)
        flow = self.model.dispatch(self, units, charging, state.energy, load)
        return Played(self.model.timers_after(state.timers, wanted), units, flow)
