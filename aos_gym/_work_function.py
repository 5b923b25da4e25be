"""The work-function fallback for a fleet: a two-state rule for each layer of the load."""

from typing import Any

import numpy as np

from aos_gym._fleet import DispatchProblem
from aos_gym._problem import Problem


class WorkFunction:
    """Each unit serves one layer of the load, in merit order, and keeps a lead.

    The lead is how much cheaper the past would have been had it ended with the unit on.
    """

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, DispatchProblem):
            raise ValueError(
                "the work-function fallback needs a fleet of generators; on this task pass "
                "fallback='minimizer' or your own controller"
            )
        fleet, order = problem.fleet, problem.fleet._merit_order
        self.penalty, self.capacity = problem.penalty, np.array(fleet.capacity)
        self.fuel, self.switching = np.array(fleet.fuel_cost), np.array(fleet.switching_cost)
        self.floor = np.empty(len(fleet))
        self.floor[order] = np.cumsum(self.capacity[order]) - self.capacity[order]
        self.start = -self.switching

    def step(self, lead: np.ndarray, load: Any, was_on: np.ndarray) -> tuple[np.ndarray, ...]:
        """The next lead and dispatch, for one load or an array of them."""
        layer = np.minimum(np.maximum(np.subtract.outer(load, self.floor), 0), self.capacity)
        lead = lead + self.penalty * layer - self.fuel
        on = (lead >= self.switching) | ((was_on != 0) & (lead > self.start))
        return np.minimum(np.maximum(lead, self.start), self.switching), on.view(np.int8)
