"""Generator dispatch in an islanded microgrid (Section 4)."""

from typing import Any

import numpy as np

from aos_gym._commitment import dispatch_optimum
from aos_gym._optimum import Optimum
from aos_gym._oracles.prices import Prices
from aos_gym.envs._base import TaskEnv
from aos_gym.envs._plant import Plant


class MicrogridEnv(Plant, TaskEnv):
    """Choose which generators run, to meet the load that the wind leaves.

    Actions: `MultiBinary`, a bit for each generator.
    Observations: the net load in MW, `lookahead` forecasts of it, and the previous dispatch.
    Rewards: minus the cost of fuel, of unmet load, and of starts and stops.
    End: truncated after the episode's last net load.

    Args:
        split: of the bundled year: "train" (made up of "fit" and "validation") or "test".
        net_load: your own MW instead, of shape (steps,) or (episodes, steps). It is not split.
        forecast_noise: σ of the Gaussian noise on each forecast, or a range (low, high).
        forecast_bias: μ added to each forecast, or a range.
        fleet: an `aos_gym.Fleet`; by default the paper's.
        penalty: the cost of one MW of unmet load for one step.
        lookahead: the number of forecasts.
    """

    _labels = ("net load", "dispatch", "MW")

    def __init__(self, render_mode: str | None = None, **settings: Any) -> None:
        TaskEnv.__init__(self, render_mode)
        Plant.__init__(self, **settings)
        self._prices = Prices(self.problem)
        self.observation_space, self.action_space = self._spaces()

    @property
    def signal(self) -> float:
        return self._load[self._t]

    def _start(self, episode: int) -> None:
        self._lay_out(episode)
        self._load = self._load.tolist()  # plain floats are several times quicker than NumPy's
        self._errors = self._draw_errors(self.np_random)

    def _optimum(self, episode: int) -> Optimum:
        return dispatch_optimum(self.problem, self.net_load[episode])

    def _demand(self) -> np.ndarray:
        return self.net_load[self._episode]

    def _level(self, actions: np.ndarray) -> np.ndarray:
        return actions @ np.array(self.problem.fleet.capacity)
