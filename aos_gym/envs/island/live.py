"""An island as a dispatcher measures and commands it."""

import numpy as np

from aos_gym._core.problems.bits import Mask
from aos_gym.envs.island.model import OFF, OwnState, State
from aos_gym.envs.island.oracle import Moment
from aos_gym.envs.island.planning import Planner
from aos_gym.envs.island.plant import Island
from aos_gym.envs.island.single_oracle import SingleOracle
from aos_gym.envs.sites.live_plant import Commands, LivePlant
from aos_gym.envs.sites.outlook import Outlook
from aos_gym.envs.sites.site import Site


class LiveIsland(SingleOracle, LivePlant[Mask, Moment, OwnState]):
    def __init__(self, plant: Island) -> None:
        super().__init__(plant, "auto")
        self.battery = self.model.battery
        self.size = float(self.model.capacity.sum() + self.model.battery.energy)

    def energy(self, state: OwnState) -> float:
        return float(state.energy)

    def measured(
        self, state: OwnState, energy: float, waited: int, running: list[bool] | None
    ) -> OwnState:
        """A unit that runs unasked is taken to be free to stop."""
        flags = np.not_equal(state.timers, OFF) if running is None else running
        if len(flags) != self.model.size:
            raise ValueError(f"running needs {self.model.size} flags, got {len(flags)}")
        locks = np.maximum(np.subtract(state.timers, waited), 0)
        return State(tuple(np.where(flags, locks, OFF).tolist()), energy)

    def outlook(self, site: Site) -> Outlook:
        return Outlook(site)

    def planner(self, lookahead: int) -> Planner:
        return Planner(self.model, lookahead)

    def commands(self, f: Moment, state: OwnState, point: Mask) -> Commands:
        timers, _, flow = self.play(f.load, state, point)
        running = np.not_equal(timers, OFF)
        return {
            "units_on": running.tolist(),
            "charging": point >= self.charge_bit,
            "set_points": self.model.outputs(running, np.asarray(flow.generation)).tolist(),
            "battery_power": float(flow.battery),
        }
