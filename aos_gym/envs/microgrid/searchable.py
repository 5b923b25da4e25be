"""The microgrid, as the search for a worst case sees it."""

import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from aos_gym._core.support import files
from aos_gym._core.support.checks import MAX_MW
from aos_gym.envs._profile import DEFAULT_ENV
from aos_gym.envs._searchable import Best, Inputs, Searchable
from aos_gym.envs.microgrid.commitment import EXACT_UNITS, SMALL_FLEET, dispatch_optimum, plan_ahead
from aos_gym.envs.microgrid.fleet import is_uniform
from aos_gym.envs.microgrid.task import Dispatch


class OnAFleet(Searchable):
    task: Dispatch

    def __init__(self, task: Dispatch) -> None:
        self.task, self._problem = task, task.problem
        if len(task.fleet) > EXACT_UNITS and not is_uniform(task.fleet):
            raise ValueError(
                "the search needs a quick and exact optimum, which a fleet of "
                f"{len(task.fleet)} unequal units does not have. It takes up to {EXACT_UNITS}, or "
                "any number that differ only in their fuel cost"
            )

    def _settings(self) -> dict[str, Any]:
        lookahead = self.task.site.lookahead
        return {
            "fleet": self._problem.fleet,
            "penalty": self._problem.penalty,
            "lookahead": lookahead,
        }

    def stored(self) -> dict[str, object]:
        return self._settings() | {"fleet": dataclasses.asdict(self._problem.fleet)}

    def misfit(self, stored: dict[str, Any]) -> str | None:
        return files.differences(stored, self.stored())

    def ordinary(self, episodes: int) -> Inputs:
        loads = self.task.site.net_load[:episodes]
        return Inputs(loads, loads, past=loads[:, :0])

    def moved(self, values: np.ndarray, by: np.ndarray) -> np.ndarray:
        return (values + by).clip(-MAX_MW, MAX_MW)

    def single(self, inputs: Inputs) -> gym.Env:
        return gym.make(DEFAULT_ENV, **self._arguments(inputs)).unwrapped

    def batch(self, inputs: Inputs, copies: int) -> VectorEnv:
        return gym.make_vec(DEFAULT_ENV, copies, **self._arguments(inputs))

    def _arguments(self, inputs: Inputs) -> dict[str, Any]:
        return self._settings() | {"net_load": inputs.signals, "forecast": inputs.forecasts}

    def best(self, signals: np.ndarray) -> Best:
        problem, fleet = self._problem, self._problem.fleet
        if len(fleet) <= SMALL_FLEET:  # all episodes at once
            plans = plan_ahead(problem, signals, np.zeros((len(signals), len(fleet)), np.int8), 1)
        else:
            plans = np.array([dispatch_optimum(problem, loads).actions for loads in signals])
        unmet = np.maximum(signals - plans @ np.array(fleet.capacity), 0)
        switches = np.abs(np.diff(plans, axis=1, prepend=0)) @ np.array(fleet.switching_cost)
        costs = plans @ np.array(fleet.fuel_cost) + problem.penalty * unmet + switches
        return Best(plans, costs, lower=costs.sum(axis=1))
