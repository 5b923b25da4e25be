"""A fleet as learners see it: how many units run in merit order, and the load beside them.

Each unit then serves a layer of the load, and every layer is much the same problem. So what is
learned at one level serves at all, and a large fleet is hardly harder than a small one.
"""

import dataclasses
from typing import ClassVar

import numpy as np

from aos_gym._core.problems.view import Tuning, View
from aos_gym.envs.microgrid.fleet import DispatchProblem, cheapest, merit_order

CHANGES = (-2, -1, 0, 1, 2)  # in the count; the last two choices are one short, and just enough


class FleetView(View):
    env: ClassVar[str] = "aos_gym/Microgrid-v0"
    tuning: ClassVar[Tuning] = Tuning(
        discount=0.97, gae_lambda=0.85, entropy=0.12, ppo_copies=128, ppo_rate=4e-3
    )

    def __init__(self, problem: DispatchProblem, lookahead: int) -> None:
        fleet, order = problem.fleet, merit_order(problem.fleet)
        self._problem, self._loads, self._size = problem, 1 + lookahead, len(fleet)
        self.width, self.choices = self._loads + self._size, len(CHANGES) + 2
        self._dispatches = cheapest(fleet, np.arange(self._size + 1))
        self._capacities = np.array(fleet.capacity)
        units = np.array([fleet.capacity, fleet.fuel_cost, fleet.switching_cost])[:, order]
        # For each count.
        self._supply, self._fuel, self._switching = np.pad(units, ((0, 0), (1, 0))).cumsum(axis=1)
        self._capacity = units[0]  # of each unit in merit order
        self._traits = np.log1p(units[1:] / (problem.penalty * self._capacity)).T
        self._money = float(units[1:].sum(axis=0).mean()) or problem.penalty * self._capacity.mean()

    @property
    def settings(self) -> dict[str, object]:
        fleet, penalty = dataclasses.asdict(self._problem.fleet), self._problem.penalty
        return {"fleet": fleet, "penalty": penalty, "lookahead": self._loads - 1}

    def _running(self, seen: np.ndarray) -> np.ndarray:
        """The count whose capacity is nearest to that of the previous dispatch."""
        halfway = (self._supply[1:] + self._supply[:-1]) / 2
        return halfway.searchsorted(seen[:, self._loads :] @ self._capacities)

    def features(self, seen: np.ndarray) -> np.ndarray:
        loads, count = seen[:, : self._loads], self._running(seen)
        # The last unit that runs, and the first that does not.
        last, following = np.maximum(count - 1, 0), np.minimum(count, self._size - 1)
        below, above = self._capacity[last, None], self._capacity[following, None]
        excess, unit = loads - self._supply[count, None], (below + above) / 2
        # A jump to the first forecast shows a bias, and a rough line shows noise.
        moves = np.diff(loads, axis=1, append=loads[:, -1:]) / unit
        roughness = np.abs(moves[:, 1:]).sum(axis=1, keepdims=True) / self._loads
        unbiased = excess[:, 1:] / unit - moves[:, :1]
        smoothed = excess.cumsum(axis=1) / np.arange(1, self._loads + 1) / unit
        parts = [
            np.arcsinh(np.hstack([excess / unit, unbiased[:, 1::2], smoothed[:, 2::2]])),
            np.clip(excess / below + 1, 0, 1),  # how much of each of the two would be used
            np.clip(excess / above, 0, 1),
            np.arcsinh(np.hstack([4 * moves[:, :1], 8 * roughness])),
            (self._supply.searchsorted(loads[:, :1]) - count[:, None] > CHANGES),  # units lacking
            self._traits[last],
            self._traits[following],
            np.column_stack([count == 0, count == self._size, count / self._size]),
        ]
        return np.hstack(parts, dtype=np.float32)

    def _counts(self, seen: np.ndarray) -> np.ndarray:
        """[row, choice]"""
        enough = self._supply.searchsorted(seen[:, :1])
        counts = np.hstack([self._running(seen)[:, None] + CHANGES, enough - 1, enough])
        return counts.clip(0, self._size)

    def actions(self, seen: np.ndarray, choices: np.ndarray) -> np.ndarray:
        return self._dispatches[self._counts(seen)[np.arange(len(seen)), choices]]

    def _hitting(self, loads: np.ndarray) -> np.ndarray:
        """For each load, and each count."""
        return self._fuel + self._problem.penalty * np.maximum(loads[..., None] - self._supply, 0)

    def rewards(self, rewards: np.ndarray, seen: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Beyond the least that the step could cost."""
        return (rewards + self._hitting(seen[:, 0]).min(axis=1)) / self._money

    def regrets(self, net_load: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Among plans in merit order, which for equal units are the best."""
        to_go, moves = self._hitting(net_load), np.abs(self._switching[:, None] - self._switching)
        for t in range(net_load.shape[1] - 1, 0, -1):
            to_go[:, t - 1] += (to_go[:, t, None] + moves).min(axis=2)
        rows = seen.reshape(-1, self.width)
        counts, to_go = self._counts(rows), to_go.reshape(len(rows), -1)
        costs = np.take_along_axis(to_go, counts, 1) + moves[self._running(rows)[:, None], counts]
        return (costs / self._money).reshape(*net_load.shape, -1)
