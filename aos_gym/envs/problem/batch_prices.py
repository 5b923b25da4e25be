"""What a step costs in many copies of a `ProblemEnv`. A point has a row for each copy."""

from typing import NamedTuple

import numpy as np

from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.problem import Problem
from aos_gym._core.problems.stacked import StackedCosts
from aos_gym._core.support.arithmetic import Arrays
from aos_gym.envs.problem.series import SignalSeries


class Revealed(NamedTuple):
    """Each copy's hitting cost, and the place of its signal in the series."""

    costs: StackedCosts
    places: list[int]


class BatchPrices(Arrays):
    def __init__(self, problem: Problem, series: SignalSeries, copies: int) -> None:
        self.problem, self.series, self._codec = problem, series, problem.domain.codec
        self.start = np.tile(self._codec.encode(problem.initial_action), (copies, 1))
        self._latest: Revealed | None = None

    def encode(self, action: Action, name: str = "action") -> np.ndarray:
        domain, actions = self.problem.domain, np.asarray(action)
        if actions.shape != (shape := (len(self.start), *domain.shape)):
            raise ValueError(f"{name} must have shape {shape}, got shape {actions.shape}")
        if actions.dtype.kind in "biuf":
            points = actions.reshape(self.start.shape).astype(np.float64)
            if np.isfinite(points).all() and (self._codec.nearest(points) == points).all():
                return points
        return np.array([self._codec.encode(row, f"{name} {i}") for i, row in enumerate(actions)])

    def decode(self, points: np.ndarray) -> np.ndarray:
        return self._codec.decode_rows(points)

    def differ(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (a != b).any(axis=1)

    def reveal(self, signal: np.ndarray) -> Revealed:
        """The environment and its guard ask in turn, and get the same object."""
        places = signal.tolist()
        if self._latest is None or self._latest.places != places:
            costs = StackedCosts(self.problem, self.series.signals(signal))
            self._latest = Revealed(costs, places)
        return self._latest

    def hitting(self, f: Revealed, points: np.ndarray) -> np.ndarray:
        return f.costs.at(points)

    def distance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self.problem.switching_cost.pairwise(a, b)
