"""What an action costs in a home's step, for one home or for a batch."""

import numpy as np

from aos_gym._core.problems.domain import Action, Domain
from aos_gym._core.support.arithmetic import Amount, Arithmetic, Arrays, Scalars
from aos_gym._core.task import Bill
from aos_gym.envs.home.model import SELF_CONSUMPTION, Conditions, Levels, Model
from aos_gym.envs.home.plant import Home


class _Billing(Arithmetic):
    model: Model

    def bill(
        self, signal: Conditions, energy: Amount, point: Levels | np.ndarray
    ) -> tuple[Amount, Bill]:
        hours, wear_cost = self.model.hours, self.model.battery.wear_cost
        flow = self.model.play(self, signal, energy, point)
        return flow.energy, {
            "hitting_cost": flow.cost,
            "switching_cost": 0 * flow.bought,
            "import_cost": hours * signal.buy * flow.bought,
            "export_cost": -hours * signal.sell * flow.sold,
            "wear_cost": hours * wear_cost * self.maximum(flow.battery, 0.0),
            "net_load": signal.net_load,
            "buy": signal.buy,
            "sell": signal.sell,
            "battery_power": flow.battery,
            "imported": flow.bought,
            "exported": flow.sold,
            "curtailed": flow.curtailed,
            "charge": flow.energy,
        }


class SinglePrices(Scalars, _Billing):
    def __init__(self, plant: Home) -> None:
        self.model, self._codec = Model(plant), plant.domain.codec
        self.start = SELF_CONSUMPTION
        self.origin: Amount = self.model.battery.start

    def encode(self, action: Action, name: str = "action") -> Levels:
        if type(action) is np.ndarray and action.dtype == np.float32 and action.shape == (2,):
            lowest, highest = action.tolist()  # the usual case, checked quickly
            if 0 <= lowest <= 1 and 0 <= highest <= 1:
                return lowest, highest
        lowest, highest = self._codec.encode(action, name).tolist()
        return lowest, highest

    def decode(self, point: Levels) -> np.ndarray:
        return np.array(point, np.float32)

    def differ(self, a: Levels, b: Levels) -> bool:
        return a != b

    def shown(self, energy: Amount) -> tuple[float]:
        return (float(energy),)


class BatchPrices(Arrays, _Billing):
    """The prices of a batch of homes. Points are arrays of [level, copy]."""

    def __init__(self, plant: Home, copies: int) -> None:
        self.model, self._codec = Model(plant), Domain(np.zeros((copies, 2)), 1, np.float32).codec
        self.start = np.tile(SELF_CONSUMPTION, (copies, 1)).T
        self.origin: Amount = np.full(copies, self.model.battery.start)

    def encode(self, action: Action, name: str = "action") -> np.ndarray:
        return self._codec.encode(action, name).reshape(-1, 2).T

    def decode(self, points: np.ndarray) -> np.ndarray:
        return points.T.astype(np.float32)

    def differ(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (a != b).any(axis=0)

    def shown(self, energy: Amount) -> np.ndarray:
        return np.asarray(energy)[:, None]
