"""A learner's choices among actions that have no order."""

import numpy as np

from aos_gym._core.problems.metrics import Weighted
from aos_gym._core.problems.problem import Problem
from aos_gym.envs.problem.choices import Latest, Spans, savings_of
from aos_gym.envs.problem.oracle import LISTED
from aos_gym.envs.problem.shown import Reader, Shown


def has_no_order(problem: Problem) -> bool:
    """Whether an action is one of a list, in which neighbours need not be near each other."""
    is_a_list = problem.domain.size <= LISTED and len(problem.domain.low) == 1
    return is_a_list and not isinstance(problem.switching_cost, Weighted)


class Shortlist:
    """Stay, or go to one of a few promising actions. It does not matter how they are numbered.

    They are the best other action in each span of signals, the best over all the spans, and the
    one that saves the most for what the move costs.
    """

    groups, stay = 1, 0

    def __init__(self, reader: Reader) -> None:
        self._reader, self._codec = reader, reader.problem.domain.codec
        self._spans = Spans(reader.series.lookahead, reader.series.history)
        self.count = 3 + len(self._spans.means(np.zeros(len(self._spans.used))))
        sample = self._codec.points[:: max(len(self._codec.points) // 16, 1)]
        self._typical = float(self._distances(sample).mean()) or 1.0
        self._listed = Latest(self._list)

    def _distances(self, points: np.ndarray) -> np.ndarray:
        """From each of these points to every action."""
        between = self._reader.problem.switching_cost.between
        return np.array([between(self._codec.points, point) for point in points])

    def _list(self, shown: Shown) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the action of each option, and the features."""
        rows, here = np.arange(len(shown.previous)), self._codec.indices(shown.previous)
        costs = self._reader.all_costs(shown.signals[:, self._spans.used])
        distances = self._distances(shown.previous)[:, None]
        savings = self._spans.means(savings_of(costs[rows, :, here, None], costs, distances))
        overall = savings.mean(axis=1, keepdims=True)
        merits = np.hstack([savings * distances, overall * distances, overall])
        merits[rows, :, here] = -np.inf
        others = merits.argmax(axis=2)
        told = np.hstack([savings, distances / self._typical])
        features = np.arcsinh(np.take_along_axis(told, others[:, None], axis=2))
        return np.column_stack([here, others]), features.reshape(len(rows), -1).astype(np.float32)

    def features(self, shown: Shown) -> np.ndarray:
        return self._listed(shown)[1].copy()

    def points(self, shown: Shown, chosen: np.ndarray) -> np.ndarray:
        actions = np.take_along_axis(self._listed(shown)[0], chosen, axis=1)
        return self._codec.points[actions[:, 0]]

    def typical_switch(self) -> float:
        return self._typical
