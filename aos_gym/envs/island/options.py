"""Every action from one state of an island, and which of them are best."""

from typing import NamedTuple

import numpy as np

from aos_gym._core.solvers.objective import TIE
from aos_gym._core.support.arithmetic import Amount, Arrays, Flag
from aos_gym.envs.island.cases import Cheapest
from aos_gym.envs.island.model import Model, Units


class Options(NamedTuple):
    """Costs and energies are [charge bit, set of units], and in a batch then [copy]."""

    cost: np.ndarray
    energy: np.ndarray
    missing: np.ndarray  # [set of units], as the charge bit does not change it

    @classmethod
    def of(
        cls, model: Model, units: Units, charging: Flag, energy: Amount, load: Amount
    ) -> "Options":
        flow = model.dispatch(Arrays, units, charging, energy, load)
        cost = np.add(flow.hitting, units.start_cost)
        missing = np.asarray(flow.missing).reshape(-1, *cost.shape[1:])[0]
        return cls(cost, np.asarray(flow.energy), missing)

    def cheapest(self, model: Model, aim: Cheapest) -> np.ndarray:
        """[set of units]: whether it is among the best, with the charge bit clear."""
        costs = self.cost[0]
        if aim is Cheapest.THAT_SERVES:
            unmet = np.maximum(self.missing, 0)
            serves = unmet <= unmet.min(axis=0) + model.negligible
            costs = np.where(serves, costs, np.inf)
        return _tied_for_least(costs)

    def nearest(self, model: Model, target_energy: Amount, unit_reserves: Amount) -> np.ndarray:
        """[action's mask]: whether its cost plus reserve to a target is among the least."""
        energy_reserves = model.energy_reserve(Arrays, self.energy, target_energy)
        values = self.cost + (energy_reserves + unit_reserves)
        return _tied_for_least(values.reshape(-1, *values.shape[2:]))


def _tied_for_least(values: np.ndarray) -> np.ndarray:
    least = values[values.argmin()] if values.ndim == 1 else values.min(axis=0)  # the quicker
    return values <= least * (1 + TIE)
