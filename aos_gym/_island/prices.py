"""An island's step for an action's bit mask: of one plant, or of a batch."""

from typing import NamedTuple

import numpy as np

from aos_gym._island.model import OFF, Flow, Model, State, Units
from aos_gym._island.plant import Island
from aos_gym._problems.bits import BatchBits, Mask, Masks, SingleBits
from aos_gym._support.memo import Memo


class Played(NamedTuple):
    units: Units
    flow: Flow

    @property
    def state(self) -> State:
        return State(self.units.timers, self.flow.energy)


class SinglePrices(SingleBits):
    def __init__(self, plant: Island) -> None:
        super().__init__(plant.domain)
        self.model = Model(plant)
        self.origin = State((OFF,) * self.model.size, 0.0)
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

    def replay(self, loads: np.ndarray, actions: np.ndarray) -> list[Played]:
        """An episode's steps, as far as the actions go."""
        steps, state = [], self.origin
        for load, action in zip(loads.tolist(), actions, strict=False):
            steps.append(self.play(load, state, self.encode(action)))
            state = steps[-1].state
        return steps

    def cost(self, loads: np.ndarray, actions: np.ndarray) -> float:
        steps = self.replay(loads, actions)
        return float(sum(step.flow.hitting + step.units.start_cost for step in steps))


class BatchPrices(BatchBits):
    def __init__(self, plant: Island, copies: int) -> None:
        super().__init__(plant.domain, copies)
        self.model = Model(plant)
        self.origin = State(np.full((self.model.size, copies), OFF), np.zeros(copies))
        self.charge_bit = 2**self.model.size

    def play(self, load: np.ndarray, state: State, masks: Masks) -> Played:
        bits = np.ascontiguousarray(self.decode(masks).T != 0)
        units = self.model.commit(state.timers, bits[:-1])
        return Played(units, self.model.dispatch(self, units, bits[-1], state.energy, load))
