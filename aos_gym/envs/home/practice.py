"""Windows of a few days on many homes, whose bill is differentiated by a shift of the four levels.

The bill is the model's own, worked out in the learner's arithmetic.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aos_gym._core.problems.view import View
from aos_gym._core.support.arithmetic import Amount, Arrays, Tensors
from aos_gym.envs.home.any_view import LevelsView
from aos_gym.envs.home.features import LEVELS, features_at
from aos_gym.envs.home.model import SELF_CONSUMPTION, Conditions, Model
from aos_gym.envs.home.pool import pool
from aos_gym.envs.home.stretch import Stretch
from aos_gym.envs.home.thresholds import held_between
from aos_gym.envs.sites.site import steps_a_day

SITES = {1.0: 480, 0.5: 120, 0.25: 120}  # of the pool, for each length of step
HOURS = 72  # of a window
# The planner alone plays a window's last hours, so the value of what is left matters little.
PLANNERS_SHARE, LEFT_OVER = 0.25, 0.6  # of the window; and of the mean price


class _Sites:
    """Runs of equal length, on plants that differ at most in their battery's power and wear."""

    def __init__(self, stretches: Sequence[Stretch]) -> None:
        self.plant, features, signals, batteries = stretches[0].plant, [], [], []
        for each in stretches:
            for times in _unbroken(each):
                record = each.record
                features.append(features_at(Model(each.plant), record, times))
                signals.append([x[times] for x in (record.net_load, record.buy, record.sell)])
                batteries.append((each.plant.battery.power, each.plant.battery.wear_cost))
        shortest = min(map(len, features))
        self.features = np.stack([each[:shortest] for each in features])
        self.signals = np.array([np.array(each)[:, :shortest] for each in signals], np.float32)
        self.batteries = np.array(batteries, np.float32)
        self.is_a_pool = self.plant != stretches[-1].plant

        # Each site counts by what there is to save on it, as in a score.
        runs = np.arange(len(features))
        whole = self.windows(runs, 0 * runs, shortest, np.zeros(len(runs)), np.ones(len(runs)))
        levels = whole.features[..., LEVELS]
        saving = np.abs(whole.bill(_Numbers(), None) - whole.bill(_Numbers(), levels)) / shortest
        self.weights = 1 / (saving + 0.2 * saving.mean() + 1e-12)

    def windows(
        self,
        runs: np.ndarray,
        starts: np.ndarray,
        steps: int,
        shares: np.ndarray,
        weights: np.ndarray,
    ) -> "HomeWindows":
        times = starts + np.arange(steps)[:, None]
        signals = self.signals[runs, :, times].swapaxes(1, 2)
        return HomeWindows(self, self.features[runs, times], signals, runs, shares, weights)


def _unbroken(stretch: Stretch) -> list[np.ndarray]:
    """The steps of its episodes, with those that follow one another joined."""
    times = (stretch.starts[:, None] + np.arange(stretch.steps)).ravel()
    return np.split(times, 1 + np.flatnonzero(np.diff(times) != 1))


class _Numbers(Arrays):
    @staticmethod
    def array(values: np.ndarray) -> np.ndarray:
        return values


@dataclass(frozen=True)
class HomeWindows:
    sites: _Sites
    features: np.ndarray  # [step, window, feature]
    signals: np.ndarray  # [step, one of the three `Conditions`, window]
    runs: np.ndarray
    shares: np.ndarray  # of the battery that are full at first
    weights: np.ndarray

    def loss(self, use: Tensors, outputs: np.ndarray) -> np.ndarray:
        steps = len(self.features)
        counts = np.arange(steps)[:, None, None] < (1 - PLANNERS_SHARE) * steps
        levels = use.array(self.features[..., LEVELS]) + use.array(1.0 * counts) * outputs
        return self.bill(use, levels.clip(0, 1)) * use.array(self.weights / steps)

    def bill(self, use: Tensors, levels: np.ndarray | None) -> np.ndarray:
        """For levels[step, window, level], or with none for self-consumption."""
        model = Model(self.sites.plant)
        if self.sites.is_a_pool:
            model.refit(*use.array(self.sites.batteries[self.runs].T))
        size = model.battery.energy
        energy: Amount = use.array(size * self.shares)
        bill = use.array(np.zeros(len(self.shares)))
        actions = [None] * len(self.signals) if levels is None else levels.swapaxes(1, 2)
        for signal, own in zip(use.array(self.signals), actions, strict=True):
            action = SELF_CONSUMPTION if own is None else held_between(use, own, energy / size)
            flow = model.play(use, Conditions(*signal), energy, action)
            bill, energy = bill + flow.cost, flow.energy
        return bill - energy * use.array(LEFT_OVER * self.signals[:, 1].mean(axis=0))


class HomePractice:
    """On the pool it has many more sites than the environment, of each length of step."""

    view: View = LevelsView()
    reach = np.full(4, 0.5)

    def __init__(self, stretches: Sequence[Stretch], pool_seed: int | None) -> None:
        self._stretches, self._pool_seed = stretches, pool_seed
        self._groups: list[_Sites] = []

    def _planned(self) -> list[_Sites]:
        if self._pool_seed is None:
            return [_Sites(self._stretches)]
        rng = np.random.default_rng(self._pool_seed)
        pools = (
            pool("fit", hours, self._pool_seed + i, n) for i, (hours, n) in enumerate(SITES.items())
        )
        varied = ([_as_it_may_be_known(x, rng) for x in _half_blended(s, rng)] for s in pools)
        return [_Sites(sites) for sites in varied]

    def draw(self, rng: np.random.Generator, count: int) -> HomeWindows:
        self._groups = self._groups or self._planned()
        sizes = np.array([len(each.features) for each in self._groups])
        sites = self._groups[rng.choice(len(sizes), p=sizes / sizes.sum())]
        length = sites.features.shape[1]
        steps = min(max(round(HOURS / sites.plant.step_hours), 2), length)
        runs, starts = (
            rng.integers(n, size=count) for n in (len(sites.features), length - steps + 1)
        )
        return sites.windows(runs, starts, steps, rng.random(count), sites.weights[runs])


def _half_blended(sites: Sequence[Stretch], rng: np.random.Generator) -> Iterator[Stretch]:
    """Every other site mixes two loads, each moved by some hours.

    The pool has few sources, and a network that learns their habits does worse on any other.
    """

    def moved(site: Stretch) -> np.ndarray:
        return np.roll(site.record.net_load, round(rng.integers(-3, 4) / site.plant.step_hours))

    yield from sites[::2]
    for site in sites[1::2]:
        own, other = moved(site), moved(sites[int(rng.integers(len(sites)))])
        share = rng.uniform(-0.3, 0.6)  # below 0, the other's peaks are dips
        other = other if share > 0 else 2 * other.mean() - other
        loads = (1 - abs(share)) * own + abs(share) * other
        yield replace(site, record=replace(site.record, net_load=loads), shown={})


def _as_it_may_be_known(stretch: Stretch, rng: np.random.Generator) -> Stretch:
    """Some sites have little history, some a tariff that is known ahead, and some a forecast."""
    record, day = stretch.record, steps_a_day(stretch.plant.step_hours)
    loads, forecast = record.net_load.copy(), None
    if rng.random() < 0.25:
        errors = (
            np.convolve(rng.normal(size=len(loads)), np.ones(day // 4), "same") / (day // 4) ** 0.5
        )
        good = loads + rng.uniform(0, 0.6) * loads.std() * errors
        forecast = (good, good, np.roll(good, day // 4), good + np.minimum(good, 0))[
            rng.integers(4)
        ]
    if rng.random() < 0.2:
        loads[: stretch.starts[0] - day * rng.integers(4)] = np.nan
    record = replace(record, net_load=loads, forecast=forecast, is_market=rng.random() < 0.85)
    return replace(stretch, record=record, shown={})
