"""The episodes of `AnyHome-v0`: the home's model and guard, with other data and observations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from aos_gym._core.oracles.oracle import Oracle
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.support import checks
from aos_gym._core.support.arithmetic import Amount
from aos_gym.data.datasets.cutting import HISTORY_DAYS, SPLITS
from aos_gym.envs.home import features
from aos_gym.envs.home.cases import CASES, case
from aos_gym.envs.home.model import Model
from aos_gym.envs.home.oracle import BatchOracle, SingleOracle
from aos_gym.envs.home.plant import Home
from aos_gym.envs.home.pool import pool
from aos_gym.envs.home.stretch import Place, Stretch, stretch_of
from aos_gym.envs.home.task import HomeTask, priced_site
from aos_gym.envs.sites.outlook import FAR, Outlook
from aos_gym.envs.sites.record import cut_out
from aos_gym.envs.sites.site import Site

RAW_FACTS = 6


class AnyOutlook(Outlook):
    """The `sights`, and if it is `raw`, all that they are made from."""

    def __init__(self, site: Site, places: list[Place], raw: bool) -> None:
        self.site, self._places, self._raw = site, places, raw
        raw_values = raw * (RAW_FACTS + (HISTORY_DAYS + 4) * site.day)
        self.limits = np.append(np.full(features.WIDTH, features.LIMIT), np.full(raw_values, FAR))

    def at(
        self, episodes: np.ndarray, steps: np.ndarray, errors: np.ndarray | None = None
    ) -> np.ndarray:
        return np.stack([self._of(*self._places[each], steps) for each in episodes], axis=1)

    def _of(self, stretch: Stretch, episode: int, steps: np.ndarray) -> np.ndarray:
        shown = stretch.features()[episode, steps]
        if not self._raw:
            return shown
        return np.hstack([shown, self._raw_values(stretch, stretch.starts[episode] + steps)])

    def _raw_values(self, stretch: Stretch, times: np.ndarray) -> np.ndarray:
        """docs/suites.md has their order. What is not known is 0."""
        record, battery, day = stretch.record, Model(stretch.plant).battery, self.site.day
        known = np.clip(record.priced_until(times) - times, 0, 2 * day)
        hour = record.hour_angles(times) * 12 / np.pi
        plant = record.step_hours, battery.energy, battery.power, battery.wear_cost
        facts = np.column_stack([np.tile(plant, (len(times), 1)), hour, known])
        loads = cut_out(record.net_load, times - HISTORY_DAYS * day, HISTORY_DAYS * day)
        is_known = np.arange(2 * day) < known[:, None]
        prices = [cut_out(each, times, 2 * day) * is_known for each in (record.buy, record.sell)]
        return np.nan_to_num(np.hstack([facts, loads, *prices])).astype(np.float32)


class _WholeBattery:
    """An allowance of half a battery would take up to a fifth of the planner's saving."""

    model: Model

    @property
    def usual_allowance(self) -> float:
        return float(self.model.worth(self.model.rates))


class _Single(_WholeBattery, SingleOracle):
    pass


class _Batch(_WholeBattery, BatchOracle):
    pass


class AnyHomeTask(HomeTask):
    def __init__(
        self,
        copies: int | None,
        split: str = "train",
        site: str | None = None,
        step_hours: float | None = None,
        pool_seed: int = 0,
        raw: bool = False,
        **own: Any,
    ) -> None:
        own = {name: value for name, value in own.items() if value is not None}
        self.stretches = _stretches(split, site, step_hours, pool_seed, own)
        self.is_the_users = bool(own)
        self.pool_seed = None if own or site else pool_seed
        self.places = [(each, i) for each in self.stretches for i in range(len(each.starts))]
        episodes = _as_a_site(self.stretches)
        self._set_up(self.stretches[0].plant, AnyOutlook(episodes, self.places, raw), copies)
        self._set_spaces(spaces.Box(0, 1, (2,)), highest_state=np.ones(1))
        self.forecast = "own" if self.stretches[0].record.forecast is not None else "planned"

    def place_of(self, episode: int) -> Place:
        return self.places[episode]

    def plant_of(self, episode: int) -> Home:
        return self.places[episode][0].plant

    def prepare(self, episodes: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        """The pool's batteries differ in their power and their wear."""
        super().prepare(episodes, rngs)
        if self.stretches[0].plant != self.stretches[-1].plant:
            batteries = [self.plant_of(episode).battery for episode in episodes]
            power, wear = np.array([(each.power, each.wear_cost) for each in batteries]).T
            self.model.refit(*((power, wear) if self.copies else (power.item(), wear.item())))

    def observe(self, state: Amount) -> np.ndarray:
        return super().observe(state / self.model.battery.energy)

    def oracle(self, solver: SolverChoice) -> Oracle:
        oracle = _Batch(self.plant, self.copies) if self.copies else _Single(self.plant)
        oracle.model = self.model  # which follows each episode's battery
        return oracle

    def worked_out(self) -> list[np.ndarray]:
        return [each.features() for each in self.stretches]

    def recall(self, worked_out: list[np.ndarray]) -> None:
        for stretch, shown in zip(self.stretches, worked_out, strict=True):
            stretch.shown.setdefault(False, shown)


def _stretches(
    split: str, site: str | None, step_hours: float | None, pool_seed: int, own: dict[str, Any]
) -> Sequence[Stretch]:
    if site is not None and (own or step_hours):
        raise ValueError(f"the site {site!r} has its own plant and data: leave the others out")
    if site is not None:
        return [case(checks.choice("site", site, CASES), checks.choice("split", split, SPLITS))]
    if not own:
        hours = 1.0 if step_hours is None else checks.positive("step_hours", step_hours)
        return pool(
            checks.choice("split", split, SPLITS), hours, checks.whole("pool_seed", pool_seed, 0)
        )
    if step_hours is not None:
        raise ValueError("step_hours is for the pool. Your own plant has its own")
    plant, episodes = priced_site(**{"split": split, **own})
    return [stretch_of(plant, episodes, i) for i in range(len(episodes.net_load))]


def _as_a_site(stretches: Sequence[Stretch]) -> Site:
    def episodes_of(name: str) -> np.ndarray:
        return np.vstack([each.episodes_of(getattr(each.record, name)) for each in stretches])

    hours = stretches[0].plant.step_hours
    site = Site(hours, episodes_of("net_load"), lookahead=0, clock=episodes_of("clock"))
    for name in ("buy", "sell"):
        site.add(name, episodes_of(name))
    return site
