"""An island as a dispatcher measures and commands it."""

from typing import Any

import numpy as np

from aos_gym._guards.ledger import Trail
from aos_gym._island.model import OFF, State
from aos_gym._island.oracle import SingleOracle
from aos_gym._island.plant import Island
from aos_gym._problems.bits import Mask, to_mask


class LiveIsland(SingleOracle):
    def __init__(self, plant: Island) -> None:
        super().__init__(plant, "auto")
        self.size = float(self.model.capacity.sum() + self.model.battery.energy)

    def energy(self, state: State) -> float:
        return float(state.energy)

    def measured(self, state: State, energy: float, waited: int, running: Any) -> State:
        """A unit that runs unasked is taken to be free to stop."""
        flags = np.not_equal(state.timers, OFF) if running is None else running
        if len(flags) != self.model.size:
            raise ValueError(f"running needs {self.model.size} flags, got {len(flags)}")
        locks = np.maximum(np.subtract(state.timers, waited), 0)
        return State(tuple(np.where(flags, locks, OFF).tolist()), energy)

    def tracking(self, target: Trail[Mask]) -> Mask:
        return to_mask(np.not_equal(target.state.timers, OFF)) | (target.point & self.charge_bit)

    def commands(self, signal: float, state: State, point: Mask) -> dict[str, Any]:
        units, flow = self.play(signal, state, point)
        running = np.not_equal(units.timers, OFF)
        return {
            "units_on": running.tolist(),
            "charging": point >= self.charge_bit,
            "set_points": self.model.outputs(running, np.asarray(flow.generation)).tolist(),
            "battery_power": float(flow.battery),
        }
