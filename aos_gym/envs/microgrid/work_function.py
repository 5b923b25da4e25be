"""The work-function fallback for a fleet: a two-state rule for each layer of the load."""

from collections.abc import Callable
from typing import Generic

import numpy as np

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.oracles.trajectory import Found, Trajectory
from aos_gym._core.problems.prices import F, P, Prices
from aos_gym._core.support.arithmetic import Amount
from aos_gym.envs.microgrid.fleet import DispatchProblem, merit_order


class WorkFunction(Generic[P, F]):
    """Each unit serves one layer of the load, in merit order, and keeps a lead.

    The lead is how much cheaper the past would have been had it ended with the unit on.
    """

    def __init__(
        self, problem: DispatchProblem, prices: Prices[P, F], net_load: Callable[[F], Amount]
    ) -> None:
        fleet, order = problem.fleet, merit_order(problem.fleet)
        self._prices, self._net_load = prices, net_load
        self._penalty, self._capacity = problem.penalty, np.array(fleet.capacity)
        self._fuel, self._start_at = np.array(fleet.fuel_cost), np.array(fleet.switching_cost)
        self._stop_at = -self._start_at
        self._floor = np.empty(len(fleet))  # of each unit's layer
        self._floor[order] = np.cumsum(self._capacity[order]) - self._capacity[order]
        self.first_memory: np.ndarray | None = self._stop_at

    def step(
        self, f: F, own: Trajectory[P, P], memory: np.ndarray | None, spare: P, seen: Observation
    ) -> Found[P]:
        above_floor = np.subtract.outer(self._net_load(f), self._floor)
        layer = np.minimum(np.maximum(above_floor, 0), self._capacity)
        assert memory is not None
        lead = memory + self._penalty * layer - self._fuel
        was_on = self._prices.decode(own.point) != 0
        on = (lead >= self._start_at) | (was_on & (lead > self._stop_at))
        lead = np.minimum(np.maximum(lead, self._stop_at), self._start_at)
        return Found(self._prices.encode(on.view(np.int8)), memory=lead)
