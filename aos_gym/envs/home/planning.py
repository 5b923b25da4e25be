"""Plan a home on a grid of charges, for MPC and imitation."""

import numpy as np

from aos_gym._core.support.arithmetic import Arrays
from aos_gym.envs.home.model import Conditions, Model
from aos_gym.envs.home.observation import read_observations
from aos_gym.envs.sites.planning import GridPlanner, Moves

FIXED = np.array([*((x / 10, 1) for x in range(11)), *((0, x / 4) for x in range(4))])


def choices(share: np.ndarray) -> np.ndarray:
    """[level, choice, …]: self-consumption, other fixed levels, and two that hold the charge."""
    fixed = np.broadcast_to(FIXED.T[:, :, None], (2, len(FIXED), len(share)))
    no_discharging, no_charging = [share, np.ones_like(share)], [np.zeros_like(share), share]
    return np.hstack([fixed, np.stack([no_discharging, no_charging], axis=1)])


class Planner(GridPlanner[np.ndarray]):
    """Values are [copy, charge level]."""

    levels = 33

    def __init__(self, model: Model) -> None:
        super().__init__(model.battery)
        self._model = model
        self._points = choices(self._grid / self._energy)[:, :, None]  # the new axis is the copy

    def read(self, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parts = read_observations(seen)
        return parts.signals, parts.energy

    def last(self, copies: int) -> np.ndarray:
        return np.zeros((copies, self.levels))

    def moves(self, signals: np.ndarray) -> Moves:
        """[step, choice, copy, charge level]"""
        conditions = Conditions(*signals.swapaxes(0, 1)[:, :, None, :, None])
        flow = self._model.play(Arrays, conditions, self._grid, self._points)
        return self._moves_to(flow.cost, np.arange(signals.shape[-1])[:, None], flow.energy)

    def back(self, values: np.ndarray, moves: Moves) -> np.ndarray:
        return moves.with_values(values).min(axis=0)

    def costs(
        self, after: np.ndarray, signal: np.ndarray, energy: np.ndarray, points: np.ndarray
    ) -> np.ndarray:
        """[choice, copy]: the exact cost of this step, and the value of where it leads."""
        flow = self._model.play(Arrays, Conditions(*signal), energy, points)
        return self._moves_to(flow.cost, np.arange(len(after)), flow.energy).with_values(after)

    def best(self, after: np.ndarray, signal: np.ndarray, energy: np.ndarray) -> np.ndarray:
        points = choices(np.clip(energy / self._energy, 0, 1))
        costs = self.costs(after, signal, energy, points)
        first_of_the_best = (costs <= costs.min(axis=0) + 1e-9 * np.abs(costs).max()).argmax(axis=0)
        return points[:, first_of_the_best, np.arange(len(energy))].T.astype(np.float32)
