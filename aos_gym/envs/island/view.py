"""An island as learners see it: loads beside the plant's size, and one choice for each action."""

from typing import ClassVar

import numpy as np

from aos_gym._core.problems.view import Tuning, View
from aos_gym._core.support.arithmetic import Arrays
from aos_gym.envs.island.model import OFF, Model
from aos_gym.envs.island.observation import read_observations
from aos_gym.envs.island.planning import Planner, choices
from aos_gym.envs.island.plant import Island
from aos_gym.envs.sites.fields import plain

# Of `stride` steps, over which the coming need for energy is summed up.
SPANS = (1, 2, 4, 8, 16, 24)


class IslandView(View):
    env: ClassVar[str] = "aos_gym/Island-v0"
    tuning: ClassVar[Tuning] = Tuning(discount=0.93, gae_lambda=0.7, entropy=0.02)

    def __init__(self, plant: Island, lookahead: int, stride: int = 1) -> None:
        self._model = model = Model(plant)
        self._lookahead, self._actions = lookahead, choices(model)
        self.width, self.choices = lookahead + 4 + 2 * model.size, len(self._actions)
        self._power = model.capacity.sum() / 3
        self._stride, self._ends = stride, np.minimum(np.multiply(SPANS, stride), lookahead + 1) - 1
        # What one more MWh usually costs, and the size of a small mistake.
        self._price = np.average(model.marginal, weights=model.capacity)
        self._money = model.flat_out.sum() / 6 or 1.0

    @property
    def settings(self) -> dict[str, object]:
        return {
            "plant": plain(self._model.plant),
            "lookahead": self._lookahead,
            "stride": self._stride,
        }

    def features(self, seen: np.ndarray) -> np.ndarray:
        model, (loads, clock, state) = self._model, read_observations(seen, self._model.size)
        give, take = model.battery.limits(Arrays, state.energy)
        least = loads[:, 0] - give  # that the units must make
        capacities = self._actions[: self.choices // 2, :-1] @ model.capacity
        # The most that the battery would lack, and the most that it would spill, within each span.
        drawn = loads.cumsum(axis=1) * model.hours - np.reshape(state.energy, (-1, 1))
        lacking = np.maximum.accumulate(drawn, axis=1)[:, self._ends]
        surplus = -np.minimum.accumulate(drawn, axis=1)[:, self._ends] - model.battery.energy
        powers = np.column_stack([loads[:, :4], least, take]) / self._power
        sets_fall_short = np.tanh(8 * (least[:, None] - capacities) / self._power)
        energy_a_span = self._power * model.hours * self._stride
        energies = np.arcsinh(np.hstack([lacking, surplus]) / energy_a_span) / 2
        charge = np.reshape(state.energy, (-1, 1)) / (model.battery.energy / 2 or 1)
        running = state.timers.T != OFF
        locks = np.maximum(state.timers.T, 0) / np.maximum(model.lock, 1)
        parts = [powers, sets_fall_short, energies, charge, clock, running, locks]
        return np.hstack(parts, dtype=np.float32)

    def actions(self, seen: np.ndarray, choices: np.ndarray) -> np.ndarray:
        return self._actions[self._meant(seen)[choices, np.arange(len(seen))]]

    def _meant(self, seen: np.ndarray) -> np.ndarray:
        """[choice, row]: a set that would leave load unmet gives way to the step's cheapest."""
        model, count = self._model, self.choices // 2
        state = read_observations(seen, model.size).state
        units = model.commit(state.timers[:, None], self._actions[:count, :-1].T[:, :, None] != 0)
        flow = model.dispatch(Arrays, units, False, state.energy, seen[:, 0])
        cheapest = np.argmin(flow.hitting + units.start_cost, axis=0)
        sets = np.where(flow.missing > 0, cheapest, np.arange(count)[:, None])
        return np.vstack([sets, sets + count])

    def rewards(self, rewards: np.ndarray, seen: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Beyond the usual price of the step's net load, and counting stored energy as earned."""
        model = self._model
        before, now = (read_observations(rows, model.size).state.energy for rows in (seen, after))
        stored = (now - before) * model.battery.discharge_efficiency
        needed = model.hours * np.maximum(seen[:, 0], 0)
        return (rewards + self._price * (needed + stored)) / self._money

    def regrets(self, net_load: np.ndarray, seen: np.ndarray) -> np.ndarray:
        planner, size = Planner(self._model, net_load.size), self._model.size
        costs = [
            planner.costs(after, net_load[:, t], read_observations(seen[:, t], size).state)
            for t, after in enumerate(planner.values(net_load.T))
        ]
        meant = self._meant(seen.reshape(-1, self.width)).T.reshape(*net_load.shape, -1)
        return np.take_along_axis(np.transpose(costs, (2, 0, 1)), meant, axis=2) / self._money
