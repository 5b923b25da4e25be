"""The microgrid itself, stated once for a single environment and for a batch."""

from typing import Any

import numpy as np
from gymnasium import spaces

from aos_gym import _checks
from aos_gym._fleet import MAX_MW, DispatchProblem, Fleet
from aos_gym._task import Task
from aos_gym.data._bundled import bundled_load, bundled_wind, cut, split_of


def _range(name: str, value: Any, low: float) -> tuple[float, float]:
    ends = value if isinstance(value, tuple | list) and len(value) == 2 else (value, value)
    first = _checks.number(name, ends[0], low, MAX_MW)
    return first, _checks.number(name, ends[1], first, MAX_MW)


class Plant(Task):
    problem: DispatchProblem
    _load: Any  # [t] or [t, env], in float64 for the costs
    _seen: np.ndarray  # the same in float32, padded for the forecasts
    _errors: np.ndarray | None  # of the forecasts, [t, ahead] or [t, env, ahead]

    def __init__(
        self,
        split: str = "train",
        net_load: Any = None,
        forecast_noise: Any = 0.0,
        forecast_bias: Any = 0.0,
        fleet: Fleet | None = None,
        penalty: float = 3.0,
        lookahead: int = 10,
    ) -> None:
        self.problem = DispatchProblem(fleet, penalty)
        self.lookahead = _checks.whole("lookahead", lookahead, 0, 1000)
        self._noise = _range("forecast_noise", forecast_noise, 0)
        self._bias = _range("forecast_bias", forecast_bias, -MAX_MW)
        self.net_load = split_of(cut(bundled_load() - bundled_wind()), split)
        if net_load is not None:
            self.net_load = _checks.finite("net_load", net_load)
            if self.net_load.ndim not in (1, 2) or not self.net_load.size:
                raise ValueError(
                    "net_load must have shape (steps,) or (episodes, steps) and not be empty, "
                    f"got shape {self.net_load.shape}"
                )
            _checks.number("net_load in MW", float(np.abs(self.net_load).max()), 0, MAX_MW)
            self.net_load = np.atleast_2d(self.net_load)
        self.net_load.flags.writeable = False
        self.episodes, self._steps = self.net_load.shape

    def _spaces(self) -> tuple[spaces.Box, spaces.MultiBinary]:
        # The bounds do not depend on the data, so that an agent fits every split and noise level.
        units, loads = len(self.problem.fleet), np.full(1 + self.lookahead, 100 * MAX_MW)
        low, high = np.r_[-loads, np.zeros(units)], np.r_[loads, np.ones(units)]
        return spaces.Box(low.astype(np.float32), high.astype(np.float32)), spaces.MultiBinary(
            units
        )

    def _draw_errors(self, rng: np.random.Generator) -> np.ndarray | None:
        """One episode's forecast errors. A range is drawn from once an episode."""
        if self._noise == self._bias == (0, 0):
            return None
        noise, bias = rng.uniform(*self._noise), rng.uniform(*self._bias)
        return noise * rng.standard_normal((self._steps + 1, self.lookahead), np.float32) + bias

    def _lay_out(self, episode: Any) -> None:
        padded = np.minimum(np.arange(self._steps + self.lookahead + 1), self._steps - 1)
        self._load = np.ascontiguousarray(self.net_load[episode].T)
        self._seen = self._load.astype(np.float32)[padded]

    def _observe(self, previous: Any) -> np.ndarray:
        t, width = self._t, self.lookahead + 1
        loads, dispatch = self._seen[t : t + width].T, self._prices.decode(previous)
        observation = np.concatenate((loads, dispatch), axis=-1)
        if self._errors is not None:
            observation[..., 1:width] += self._errors[t]
        return observation

    def _charge(self, point: Any) -> dict[str, Any]:
        prices, load = self._prices, self._load[self._t]
        fuel, unmet = prices.fuel[point], prices.unmet(load, point)
        shortfall = prices.penalty * unmet
        return {
            "hitting_cost": fuel + shortfall,
            "fuel_cost": fuel,
            "shortfall_cost": shortfall,
            "net_load": load,
            "unmet_load": unmet,
        }
