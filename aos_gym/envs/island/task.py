"""An island's episodes."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.solvers.optimum import Optimum
from aos_gym._core.task import Captions
from aos_gym.data.datasets.bundled import island_year
from aos_gym.envs.island.batch_oracle import BatchOracle
from aos_gym.envs.island.optimum import island_optimum
from aos_gym.envs.island.plant import OUESSANT, Island
from aos_gym.envs.island.prices import BatchPrices, SinglePrices
from aos_gym.envs.sites.drawing import BATTERY, Layer, draw_supply
from aos_gym.envs.sites.outlook import Outlook
from aos_gym.envs.sites.site import Site, with_year
from aos_gym.envs.sites.task import SiteTask

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

GENERATORS, UNMET = ("#f0c27b", "#d9963c", "#a8661b", "#6f4210"), "#d62728"  # colours


class IslandTask(SiteTask):
    own_fallback = "cycle_charging"

    def __init__(
        self, copies: int | None, plant: Island | None = None, lookahead: int = 23, **given: Any
    ) -> None:
        if not isinstance(plant, Island | None):
            raise TypeError(f"plant must be an aos_gym.Island, got {plant!r:.80}")
        self.plant = plant = plant or OUESSANT
        site = Site(
            plant.step_hours, lookahead=lookahead, **with_year(island_year, "MW", plant, **given)
        )
        prices = BatchPrices(plant, copies) if copies else SinglePrices(plant)
        super().__init__(plant, prices, Outlook(site), copies)
        self.unit, self.labels = plant.unit, Captions("net load", "capacity wanted", plant.unit)
        self.model = model = prices.model
        state = np.r_[model.battery.energy or 1, np.ones(model.size), model.lock + 1]
        self._set_spaces(spaces.MultiBinary(model.size + 1), highest_state=state)

    def oracle(self, solver: SolverChoice) -> Oracle:
        return (
            BatchOracle(self.plant, solver, self.copies) if self.copies else super().oracle(solver)
        )

    def optimum(self, episode: int) -> Optimum:
        return island_optimum(self.plant, self.site.net_load[episode])

    def level(self, actions: np.ndarray) -> np.ndarray:
        return actions[:, :-1] @ self.model.capacity

    def _played(self, episode: int, actions: np.ndarray) -> dict[str, np.ndarray]:
        steps = self.replay(SinglePrices(self.plant), episode, actions)
        return steps and steps | {"running": steps["state"][:, 1 : 1 + self.model.size]}

    def operations(self, episode: int, actions: np.ndarray) -> dict[str, float]:
        steps, hours = self._played(episode, actions), self.model.hours
        return {
            "generator_hours": float(hours * steps["running"].sum()),
            "starts": float((np.diff(steps["running"], axis=0, prepend=0) > 0).sum()),
            **self.energies(
                episode,
                generated=steps["generation"],
                unmet=steps["unmet_load"],
                spilled=steps["spill"],
            ),
        }

    def draw(self, figure: "FigureBase", episode: int, actions: np.ndarray) -> None:
        layers, model = [], self.model
        if steps := self._played(episode, actions):
            layers = [Layer("generators", steps["generation"], GENERATORS[1])]
            if model.size <= len(GENERATORS):
                outputs = enumerate(model.outputs(steps["running"].T, steps["generation"]))
                layers = [Layer(f"generator {i + 1}", own, GENERATORS[i]) for i, own in outputs]
            layers.append(Layer("battery", steps["battery_power"], BATTERY))
            layers.append(Layer("unmet", steps["unmet_load"], UNMET))
        charge = steps.get("charge", np.zeros(0))
        draw_supply(figure, self, model.battery, episode, layers, charge)
