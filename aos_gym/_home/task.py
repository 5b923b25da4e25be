"""A home's episodes."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium import spaces

from aos_gym._datasets.bundled import home_year
from aos_gym._guards.oracle import Oracle
from aos_gym._guards.task import Labels
from aos_gym._home.model import BatchWorks, SingleWorks
from aos_gym._home.oracle import NEEDS_COSTS, BatchOracle, suits_aos
from aos_gym._home.planning import home_optimum
from aos_gym._home.plant import CALIFORNIA, Home, with_range
from aos_gym._sites.drawing import BATTERY, Layer, draw_supply
from aos_gym._sites.forecasts import extended, windows
from aos_gym._sites.site import Site, in_unit, rest_of_a_day, with_year
from aos_gym._sites.tariff import prices_at
from aos_gym._sites.task import SiteTask
from aos_gym._solvers.choice import SolverChoice
from aos_gym._solvers.optimum import Optimum

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

SURPRISES = (1, 3, 24)  # hours, over which the net load's excess over its forecast is averaged
NO_PRICE = "a home needs a price to buy at: give buy (--buy), or a tariff in its plant file"


class Seen(NamedTuple):
    """The parts of rows of observations."""

    signals: np.ndarray  # [step, 3, row]
    surprises: np.ndarray
    clock: np.ndarray
    energy: np.ndarray


def read_observations(rows: np.ndarray) -> Seen:
    signals = rows[:, :-6].reshape(len(rows), 3, -1).T
    return Seen(signals, rows[:, -6:-3], rows[:, -3:-1], rows[:, -1])


class HomeTask(SiteTask):
    signals, budget_fallback = ("net_load", "buy", "sell"), "self_consumption"

    def __init__(self, copies: int | None, plant: Home | None = None, **given: Any) -> None:
        if not isinstance(plant := CALIFORNIA if plant is None else plant, Home):
            raise TypeError(f"plant must be an aos_gym.Home, got {plant!r:.80}")
        buy, sell = given.pop("buy", None), given.pop("sell", None)
        given = with_year(home_year, "kW", plant, **given)
        given.setdefault("forecast", "typical")
        given.setdefault("lookahead", rest_of_a_day(plant.step_hours))
        usual, everything = {"buy": given.pop("buy", None), "sell": 0.0}, buy
        site = Site(plant.step_hours, **given)
        if plant.tariff:
            usual = prices_at(plant.tariff, site.series["clock"])  # type: ignore[assignment]
        elif buy is None:  # the bundled year's, whose whole range counts in every split
            if usual["buy"] is None:
                raise ValueError(NO_PRICE)
            everything = in_unit(home_year(), "kW", plant.unit)["buy"]
        for name, own in (("buy", buy), ("sell", sell)):
            site.add(name, usual[name] if own is None else own, anywhere=True)
        self.plant = plant = with_range(plant, everything, sell)
        works: Any = BatchWorks(plant, copies) if copies else SingleWorks(plant)
        super().__init__(plant, works, site, copies)
        self.model, self.unit = works.model, plant.unit
        self.labels = Labels("net load", "lowest charge wanted", f"{plant.unit}, {plant.unit}h")
        self._prices = [extended(site.series[name], site.lookahead) for name in ("buy", "sell")]
        spans = [max(round(hours * site.day / 24), 1) for hours in SURPRISES]
        self._surprises = site.forecasts.surprises(spans)
        state = np.array([self.model.battery.energy])
        self._set_spaces(spaces.Box(0, 1, (2,)), 3 * (1 + site.lookahead) + len(SURPRISES), state)

    def _more_outlook(self, episodes: np.ndarray, now: np.ndarray) -> list[np.ndarray]:
        prices = (windows(each, episodes, now, 1 + self.site.lookahead) for each in self._prices)
        return [*prices, self._surprises[episodes, now]]

    def check_rule(self, name: str) -> None:
        if name == "aos" and not suits_aos(self.model, *map(self.site.series.get, ("buy", "sell"))):
            raise ValueError(NEEDS_COSTS)

    def oracle(self, solver: SolverChoice) -> Oracle:
        return BatchOracle(self.plant, self.copies) if self.copies else super().oracle(solver)

    def optimum(self, episode: int) -> Optimum:
        signals = np.array([self.site.series[name][episode] for name in self.signals])
        return home_optimum(SingleWorks(self.plant), signals)

    def level(self, actions: np.ndarray) -> np.ndarray:
        return actions[:, 0] * self.model.battery.energy

    def operations(self, episode: int, actions: np.ndarray) -> dict[str, float]:
        steps = self.replay(SingleWorks(self.plant), episode, actions)
        powers = {name: steps[name] for name in ("imported", "exported", "curtailed")}
        return self.energies(episode, **powers, discharged=np.maximum(steps["battery_power"], 0))

    def draw(self, figure: "FigureBase", episode: int, actions: np.ndarray) -> None:
        steps = self.replay(SingleWorks(self.plant), episode, actions)
        given, bought, charge = (
            steps.get(name, np.zeros(0)) for name in ("battery_power", "imported", "charge")
        )
        layers = [Layer("battery", given, BATTERY), Layer("the grid", bought, "#d9963c")]
        draw_supply(figure, self, episode, layers, charge)
