"""A home as a dispatcher measures and commands it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from aos_gym._core.oracles.price_range import Span
from aos_gym._core.problems.domain import Action
from aos_gym._core.support.arithmetic import Amount
from aos_gym.data.datasets.cutting import Series
from aos_gym.envs.home.features import Plans, features_at, planners_action, plans_at
from aos_gym.envs.home.model import Conditions, Levels, foreseen
from aos_gym.envs.home.observation import HomeOutlook
from aos_gym.envs.home.oracle import HomeTrajectory, SingleOracle
from aos_gym.envs.home.planning import Planner
from aos_gym.envs.home.plant import Home
from aos_gym.envs.home.stochastic import LatestPlan
from aos_gym.envs.sites.live_plant import Commands, LivePlant
from aos_gym.envs.sites.outlook import observation_of
from aos_gym.envs.sites.record import Record
from aos_gym.envs.sites.site import Site


class LiveHome(SingleOracle, LivePlant[Levels, Conditions, Amount]):
    def __init__(self, plant: Home) -> None:
        super().__init__(plant)
        self.battery = self.model.battery
        self._planner = LatestPlan()
        self.size = max(plant.battery.energy, plant.import_limit or 0.0)

    def energy(self, state: Amount) -> float:
        return float(state)

    def measured(
        self, state: Amount, energy: float, waited: int, running: list[bool] | None
    ) -> float:
        return energy

    def signal(self, load: float, prices: Series) -> Conditions:
        buy, sell = prices["buy"], prices["sell"]
        present = Conditions(load, float(buy[0]), float(sell[0]))
        known = Span(float(np.nanmin(buy)), float(max(np.nanmax(buy), np.nanmax(sell))))
        return present if self.model.covers(*known) else foreseen(present, known)

    def tracking(self, target: HomeTrajectory) -> Levels:
        return target.point

    def commands(self, f: Conditions, state: Amount, point: Levels) -> Commands:
        """The inverter's commands.

        The model curtails power that could only be sold at a loss, so the inverter must too.
        """
        (lowest, highest), curtail = point, bool(f.sell < 0)
        return {
            "lowest_percent": self._percent(lowest),
            "highest_percent": self._percent(max(lowest, highest)),
            "battery_power": float(self.model.play(self, f, state, point).battery),
            "curtail": curtail,
            "export_limit": 0.0 if curtail else self.plant.export_limit,
        }

    def _percent(self, level: float) -> float:
        """A level as a percentage of the whole battery, which is how inverters take it."""
        return 100 * (self.battery.floor + level * self.battery.energy) / self.plant.battery.energy

    def outlook(self, site: Site) -> HomeOutlook:
        return HomeOutlook(site)

    def any_observation(self, record: Record, now: int, state: Amount) -> np.ndarray:
        [shown] = features_at(self.model, record, np.array([now]), planner=self._planner)
        return observation_of(shown, self.shown(state / self.battery.energy))

    def stochastic(self, seen: np.ndarray) -> np.ndarray:
        return planners_action(seen[None])[0]

    def _plan_at(self, record: Record, now: int) -> Plans:
        times = np.array([now])
        return plans_at(self.model, record, record.latest_news(times), times)

    def trust(self, record: Record, now: int) -> float:
        return self._plan_at(record, now).belief.trust.item()

    def expected(
        self,
        record: Record,
        now: int,
        state: Amount,
        point: Levels,
        policy: Callable[[np.ndarray], Action],
    ) -> list[dict[str, float]]:
        plan, times = self._plan_at(record, now), now + np.arange(self.steps_a_day)
        ages = np.minimum(times - plan.starts[0], plan.buy.shape[1] - 1)
        coming = Conditions(plan.belief.mean[0, ages], plan.buy[0, ages], plan.sell[0, ages])
        as_expected = replace(record, net_load=np.append(record.net_load[:now], coming.net_load))
        shown = features_at(self.model, as_expected, times)
        steps: list[dict[str, float]] = []
        for row, signal in zip(shown, np.column_stack([*coming]).tolist(), strict=True):
            if steps:
                seen = observation_of(row, self.shown(state / self.battery.energy))
                point = self.encode(policy(seen))
            flow = self.model.play(self, Conditions(*signal), state, point)
            state = flow.energy
            charge = self._percent(float(state) / self.battery.energy)
            own = {"battery_power": float(flow.battery), "charge_percent": charge}
            steps.append(dict(zip(Conditions._fields, signal, strict=True)) | own)
        return steps

    def planner(self, lookahead: int) -> Planner:
        return Planner(self.model)
