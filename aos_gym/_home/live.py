"""A home as a dispatcher measures and commands it."""

from typing import Any

from aos_gym._guards.ledger import Trail
from aos_gym._home.oracle import SingleOracle
from aos_gym._home.plant import Home


class LiveHome(SingleOracle):
    def __init__(self, plant: Home) -> None:
        super().__init__(plant)
        self.size = max(plant.battery.energy, plant.import_limit or 0.0)

    def energy(self, state: float) -> float:
        return state

    def measured(self, state: float, energy: float, waited: int, running: Any) -> float:
        return energy

    def tracking(self, target: Trail) -> Any:
        return target.point

    def commands(self, signal: Any, state: float, point: Any) -> dict[str, Any]:
        """The levels are in per cent of the whole battery, as inverters take them."""
        battery, whole = self.model.battery, self.model.plant.battery.energy
        low, high = (
            100 * (battery.floor + x * battery.energy) / whole for x in (point[0], max(point))
        )
        power = self.model.play(self, signal, state, point)[2]
        return {"lowest_percent": low, "highest_percent": high, "battery_power": power}
