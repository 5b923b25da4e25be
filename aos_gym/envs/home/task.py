"""A home's episodes."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.oracles.price_range import Span
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.solvers.optimum import Optimum
from aos_gym._core.support.arithmetic import Amount, Scalars
from aos_gym._core.task import Captions
from aos_gym.data.datasets.bundled import home_year
from aos_gym.envs.home.model import Conditions, Model, foreseen
from aos_gym.envs.home.observation import HomeOutlook
from aos_gym.envs.home.optimum import home_optimum
from aos_gym.envs.home.oracle import NEEDS_COSTS, BatchOracle, cannot_earn
from aos_gym.envs.home.plant import CALIFORNIA, Home, with_range
from aos_gym.envs.home.prices import BatchPrices, SinglePrices
from aos_gym.envs.home.stretch import Place, Stretch, stretch_of
from aos_gym.envs.sites.drawing import BATTERY, Layer, draw_supply
from aos_gym.envs.sites.outlook import Outlook
from aos_gym.envs.sites.site import Site, in_unit, rest_of_a_day, with_year
from aos_gym.envs.sites.tariff import prices_at
from aos_gym.envs.sites.task import SiteTask

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

NO_PRICE = "a home needs a price to buy at: give buy (--buy), price (--price), or a tariff"


class HomeTask(SiteTask):
    signals, own_fallback = ("net_load", "buy", "sell"), "self_consumption"

    def __init__(self, copies: int | None, **given: Any) -> None:
        plant, site = priced_site(**given)
        self._set_up(plant, HomeOutlook(site), copies)
        self._set_spaces(spaces.Box(0, 1, (2,)), np.array([self.model.battery.energy]))

    def _set_up(self, plant: Home, outlook: Outlook, copies: int | None) -> None:
        prices: BatchPrices | SinglePrices = (
            BatchPrices(plant, copies) if copies else SinglePrices(plant)
        )
        super().__init__(plant, prices, outlook, copies)
        self.plant, self.model, self.unit = plant, prices.model, plant.unit
        self.labels = Captions("net load", "lowest charge wanted", f"{plant.unit}, {plant.unit}h")
        self._stretches: dict[int, Stretch] = {}

    def plant_of(self, episode: int) -> Home:
        return self.plant

    def place_of(self, episode: int) -> Place:
        """As a planner that knows only the past would have it."""
        if episode not in self._stretches:
            self._stretches[episode] = stretch_of(self.plant, self.site, episode)
        return self._stretches[episode], 0

    def _each_step(self, *series: list[Amount]) -> list[Conditions]:
        return list(map(Conditions, *series))

    def prepare(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        super().prepare(episodes, rngs)
        if self.site.lookahead and self.outliers[episodes].any():
            ends = (each if self.copies else each[:, 0].tolist() for each in self._ahead(episodes))
            spans = map(Span, *ends)
            self._signals = list(map(foreseen, self._signals, spans))

    @cached_property
    def outliers(self) -> np.ndarray:
        """[episode, step]: whether a price lies outside the stated range."""
        buy, sell = self.site.series["buy"], self.site.series["sell"]
        return ~np.asarray(self.model.covers(buy, np.maximum(buy, sell)))

    def _ahead(self, episodes: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """[step, copy]: the lowest and the highest of the prices that an observation shows."""
        buy, sell = (self.site.series[name][episodes] for name in ("buy", "sell"))
        ahead = self.site.lookahead

        def coming(prices: np.ndarray) -> np.ndarray:
            padded = np.pad(prices, ((0, 0), (0, ahead)), mode="edge")
            return sliding_window_view(padded, 1 + ahead, axis=1)

        return coming(buy).min(axis=2).T, coming(np.maximum(buy, sell)).max(axis=2).T

    def price_risk(self, episode: int) -> float:
        buy, sell = (self.site.series[name][episode] for name in ("buy", "sell"))
        model = Model(self.plant_of(episode))
        widest = model.rates_within(Scalars, Span(buy.min(), max(buy.max(), sell.max())))
        stated = model.rates
        rise = Scalars.maximum(widest.lacking - stated.lacking, widest.surplus - stated.surplus)
        return float(rise) * self.model.battery.energy

    def require_no_earning(self, rule_name: str) -> None:
        series = self.site.series
        if not cannot_earn(self.model, series["buy"], series["sell"]):
            raise ValueError(NEEDS_COSTS.format(rule_name))

    def oracle(self, solver: SolverChoice) -> Oracle:
        return BatchOracle(self.plant, self.copies) if self.copies else super().oracle(solver)

    def optimum(self, episode: int) -> Optimum:
        signals = np.array([self.site.series[name][episode] for name in self.signals])
        return home_optimum(Model(self.plant_of(episode)), signals)

    def level(self, actions: np.ndarray) -> np.ndarray:
        return actions[:, 0] * self.model.battery.energy

    def operations(self, episode: int, actions: np.ndarray) -> dict[str, float]:
        steps = self.replay(SinglePrices(self.plant_of(episode)), episode, actions)
        powers = {name: steps[name] for name in ("imported", "exported", "curtailed")}
        return self.energies(episode, **powers, discharged=np.maximum(steps["battery_power"], 0))

    def draw(self, figure: "FigureBase", episode: int, actions: np.ndarray) -> None:
        steps = self.replay(SinglePrices(self.plant_of(episode)), episode, actions)
        given, bought, charge = (
            steps.get(name, np.zeros(0)) for name in ("battery_power", "imported", "charge")
        )
        layers = [Layer("battery", given, BATTERY), Layer("the grid", bought, "#d9963c")]
        draw_supply(figure, self, self.model.battery, episode, layers, charge)


def priced_site(
    plant: Home | None = None,
    buy: ArrayLike | None = None,
    sell: ArrayLike | None = None,
    price: ArrayLike | None = None,
    **given: Any,
) -> tuple[Home, Site]:
    """From an environment's arguments."""
    if not isinstance(plant := CALIFORNIA if plant is None else plant, Home):
        raise TypeError(f"plant must be an aos_gym.Home, got {plant!r:.80}")
    given = with_year(home_year, "kW", plant, **given)
    given.setdefault("forecast", "typical")
    given.setdefault("lookahead", rest_of_a_day(plant.step_hours))
    bundled_buy = given.pop("buy", None)
    site = Site(plant.step_hours, **given, timezone=plant.timezone)
    return _priced(site, plant, *plant.paid(buy, sell, price), bundled_buy), site


def _priced(
    site: Site,
    plant: Home,
    buy: ArrayLike | None,
    sell: ArrayLike | None,
    bundled_buy: np.ndarray | None,
) -> Home:
    """Add the prices to the site, and return the plant with their range."""
    usual: Mapping[str, ArrayLike | None] = {"buy": bundled_buy, "sell": 0.0}
    if plant.tariff:
        usual = prices_at(plant.rates, site.series["clock"])
    for name, own in (("buy", buy), ("sell", sell)):
        if (prices := usual[name] if own is None else own) is None:
            raise ValueError(NO_PRICE)
        site.add(name, prices, anywhere=True)
    if buy is None and not plant.tariff:  # the whole bundled year's range counts in every split
        buy = in_unit(home_year(), "kW", plant.unit)["buy"]
    return with_range(plant, buy, sell)
