"""A home as learners see it: in shares of the battery, and beside plans on several outlooks."""

from typing import ClassVar

import numpy as np

from aos_gym._core.problems.view import Tuning, View
from aos_gym._core.support.arithmetic import Arrays
from aos_gym.envs.home.model import SELF_CONSUMPTION, Model
from aos_gym.envs.home.observation import Seen, read_observations
from aos_gym.envs.home.planning import Planner
from aos_gym.envs.home.plant import Home
from aos_gym.envs.home.thresholds import best_levels
from aos_gym.envs.sites.fields import plain

SPANS = np.array([2, 4, 8, 12, 24])  # hours ahead, over which loads and prices are summed up
SURPRISE_WEIGHTS = np.array([[1], [2], [4]])  # a mean over more hours is smaller
# Each plan takes the net load as higher than forecast, by this share of its mean size.
HEDGES = np.array([-0.6, -0.3, -0.15, 0, 0.15, 0.3, 0.6, 1.2])


class HomeView(View):
    """A choice is self-consumption, or the first step of one of the plans."""

    env: ClassVar[str] = "aos_gym/Home-v0"
    tuning: ClassVar[Tuning] = Tuning(discount=0.99, gae_lambda=0.9, entropy=0.01)

    def __init__(self, plant: Home, lookahead: int) -> None:
        self._model = model = Model(plant)
        self._lookahead, self.width, self.choices = lookahead, 3 * lookahead + 9, 1 + len(HEDGES)
        self._ends = np.clip(SPANS // model.hours, 1, lookahead + 1).astype(int) - 1
        self._latest: tuple[np.ndarray, np.ndarray] | None = None  # observations, and `_points`
        self._money = float(model.worth(model.rates)) / 50 or 1.0

    @property
    def settings(self) -> dict[str, object]:
        return {"plant": plain(self._model.plant), "lookahead": self._lookahead}

    def _points(self, seen: np.ndarray) -> np.ndarray:
        """[level, choice, row]"""
        if self._latest is None or seen is not self._latest[0]:
            parts = read_observations(seen)
            # These are [step, plan, row].
            buy, sell = parts.buy[:, None], parts.sell[:, None]
            hedged = parts.loads[:, None] + HEDGES[:, None] * np.abs(parts.loads).mean(axis=0)
            plans = best_levels(self._model, hedged, buy, sell, parts.energy)
            points = np.insert(plans, 0, np.array(SELF_CONSUMPTION)[:, None], axis=1)
            self._latest = seen, points.astype(np.float32)
        return self._latest[1]

    def features(self, seen: np.ndarray) -> np.ndarray:
        """Each group below is [feature, row]."""
        parts = read_observations(seen)
        charge = 2 * parts.energy[None] / self._model.battery.energy
        groups = [
            charge,
            parts.clock,
            *self._of_the_load(parts),
            *self._of_the_prices(parts),
            self._departures(parts, self._points(seen)),
        ]
        return np.vstack(groups).T.astype(np.float32)

    def _of_the_load(self, parts: Seen) -> list[np.ndarray]:
        """In batteries."""
        now_and_surprises = 4 * np.vstack([parts.loads[0], parts.surprises * SURPRISE_WEIGHTS])
        drawn = self._model.hours * parts.loads.cumsum(axis=0)
        most_drawn = np.maximum.accumulate(drawn)[self._ends]
        least_drawn = np.minimum.accumulate(drawn)[self._ends]
        size = self._model.battery.energy
        return [np.arcsinh(x / size) for x in (now_and_surprises, most_drawn, least_drawn)]

    def _of_the_prices(self, parts: Seen) -> list[np.ndarray]:
        """Beside the mean price ahead."""
        buy, sell = parts.buy, parts.sell
        mean = np.abs(buy).mean(axis=0) + 1e-12
        largest_rise = 3 * (np.maximum.accumulate(buy)[self._ends] - buy[0])
        largest_fall = 3 * (np.minimum.accumulate(buy)[self._ends] - buy[0])
        dearness, gain_by_selling_later = buy[0] - mean, sell.max(axis=0) - sell[0]
        present = np.array([dearness, sell[0], gain_by_selling_later])
        return [np.arcsinh(x / mean) for x in (largest_rise, largest_fall, present)]

    def _departures(self, parts: Seen, points: np.ndarray) -> np.ndarray:
        """How far each plan's first step would leave the charge from self-consumption's."""
        charges = np.asarray(self._model.play(Arrays, parts.present, parts.energy, points).energy)
        return np.arcsinh(8 * (charges[1:] - charges[0]) / self._model.battery.energy)

    def actions(self, seen: np.ndarray, choices: np.ndarray) -> np.ndarray:
        return self._points(seen)[:, choices, np.arange(len(seen))].T

    def rewards(self, rewards: np.ndarray, seen: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Beyond the bill with no battery, and counting stored energy as earned."""
        before, now = read_observations(seen), read_observations(after)
        bill = self._model.play(Arrays, before.present, 0.0, (0.0, 0.0)).cost
        had, has = (parts.energy * parts.buy.mean(axis=0) for parts in (before, now))
        return (rewards + bill + self.tuning.discount * has - had) / self._money

    def regrets(self, net_load: np.ndarray, seen: np.ndarray) -> np.ndarray:
        planner, steps = Planner(self._model), seen.swapaxes(0, 1)
        signals = np.array([read_observations(rows).signals[0] for rows in steps])
        costs = [
            planner.costs(after, signal, read_observations(rows).energy, self._points(rows))
            for after, signal, rows in zip(planner.values(signals), signals, steps, strict=True)
        ]
        return np.transpose(costs, (2, 0, 1)) / self._money
