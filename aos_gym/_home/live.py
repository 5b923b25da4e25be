"""A home as a dispatcher measures and commands it."""

from aos_gym._home.model import Conditions, Levels
from aos_gym._home.observation import HomeOutlook
from aos_gym._home.oracle import HomeTrail, SingleOracle
from aos_gym._home.planning import Planner
from aos_gym._home.plant import Home
from aos_gym._sites.live_plant import Commands, LivePlant
from aos_gym._sites.site import Site
from aos_gym._support.arithmetic import Amount


class LiveHome(SingleOracle, LivePlant[Levels, Conditions, Amount]):
    def __init__(self, plant: Home) -> None:
        super().__init__(plant)
        self.battery = self.model.battery
        self.size = max(plant.battery.energy, plant.import_limit or 0.0)

    def energy(self, state: Amount) -> float:
        return float(state)

    def measured(
        self, state: Amount, energy: float, waited: int, running: list[bool] | None
    ) -> float:
        return energy

    def tracking(self, target: HomeTrail) -> Levels:
        return target.point

    def commands(self, f: Conditions, state: Amount, point: Levels) -> Commands:
        lowest, highest = point
        return {
            "lowest_percent": self._percent(lowest),
            "highest_percent": self._percent(max(lowest, highest)),
            "battery_power": float(self.model.play(self, f, state, point).battery),
        }

    def _percent(self, level: float) -> float:
        """Of the whole battery, as inverters take it."""
        return 100 * (self.battery.floor + level * self.battery.energy) / self.plant.battery.energy

    def outlook(self, site: Site) -> HomeOutlook:
        return HomeOutlook(site)

    def planner(self, lookahead: int) -> Planner:
        return Planner(self.model)
