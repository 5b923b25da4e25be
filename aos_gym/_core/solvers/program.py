"""Structured hitting costs and the moves between actions, as a mixed-integer linear program."""

import numpy as np
from numpy.typing import ArrayLike

from aos_gym._core.problems.domain import Point
from aos_gym._core.problems.metrics import L2, AnyChange, LInf, Weighted
from aos_gym._core.problems.problem import Problem
from aos_gym._core.problems.structured import Terms
from aos_gym._core.solvers.grid import l1_weights
from aos_gym._core.solvers.linear_model import Model


def can_state_moves(problem: Problem) -> bool:
    """Whether a `Program` holds this problem's switching cost itself, and not a lower bound."""
    domain, metric = problem.domain, problem.switching_cost
    if isinstance(metric, AnyChange):
        return bool(np.isfinite(domain.high - domain.low).all())
    return isinstance(metric, LInf) or l1_weights(problem) is not None


class Program:
    """A model of actions between `low` and `high`. An action is known by its variables' columns.

    A cost that cannot be stated is replaced by a smaller one, so the model's optimum is always a
    lower bound. That happens to L2, to a user's metric, and to a fixed charge on an unbounded side.
    """

    def __init__(self, problem: Problem, low: Point, high: Point) -> None:
        self.model = Model()
        self._problem, self._low, self._high = problem, low, high
        self._charged: list[tuple[np.ndarray, np.ndarray]] = []  # coordinates, and their flags
        self._changes: list[tuple[np.ndarray, np.ndarray, int]] = []  # from, to, and the flag

    def add_point(self, point: Point) -> np.ndarray:
        """An action that is given."""
        return self.model.add_variables(np.zeros(len(point)), point, point)

    def add_action(self, terms: Terms, margin: ArrayLike = 0.0) -> np.ndarray:
        """An action to choose, and its hitting cost.

        The constraints are tightened to hold even if each coordinate is then moved by `margin`.
        """
        model, whole = self.model, self._problem.domain.codec.whole
        action = model.add_variables(terms.linear, self._low, self._high, whole)
        model.constant += terms.constant

        hinges, sizes = _normalized(terms.hinges, len(action))
        excess = model.add_variables(terms.weights * sizes, 0, np.inf)
        model.add_rows([(hinges[:, :-1], action), (-1, excess[:, None])], high=-hinges[:, -1])

        constraints, _ = _normalized(terms.constraints, len(action))
        rows, (low, high) = constraints[:, :-2], constraints[:, -2:].T
        inset = np.minimum((np.abs(rows) * margin).sum(axis=1), np.maximum(high - low, 0) / 2)
        model.add_rows([(rows, action)], low + inset, high - inset)

        self._add_charges(action, terms.charges)
        return action

    def _add_charges(self, action: np.ndarray, charges: np.ndarray) -> None:
        """A flag for each charged coordinate, which must be set for the coordinate to leave 0."""
        charged = charges > 0
        if not charged.any():
            return
        columns, low, high = action[charged], self._low[charged], self._high[charged]
        flags = self.model.add_variables(charges[charged], 0, 1, whole=True)
        for sign, end in ((1, high), (-1, -low)):
            bounded = np.isfinite(end)
            room = (-end[bounded, None], flags[bounded, None])
            self.model.add_rows([(sign, columns[bounded, None]), room], high=0)
        self._charged.append((columns, flags))

    def add_move(self, origin: np.ndarray, target: np.ndarray) -> None:
        """The switching cost between two actions."""
        model, metric = self.model, self._problem.switching_cost
        if (weights := l1_weights(self._problem)) is not None:
            self._add_lengths(origin, target, weights)
        elif isinstance(metric, AnyChange):
            flag = model.add_variables([metric.charge], 0, 1, whole=True)
            spans = self._high - self._low
            bounded = np.isfinite(spans)
            self._limit_changes(origin[bounded], target[bounded], spans[bounded], flag)
            self._changes.append((origin, target, flag[0]))
        elif isinstance(metric, Weighted) and (heaviest := metric.weights.max()) > 0:
            shares = np.resize(metric.weights, len(origin)) / heaviest
            length, counted = model.add_variables([heaviest], 0, np.inf), shares > 0
            self._limit_changes(origin[counted], target[counted], 1 / shares[counted], length)
            if isinstance(metric, L2):  # which is at least LInf, and at least L1 / √coordinates
                lengths = self._add_lengths(origin, target, np.zeros(len(origin)))
                parts = [(np.tile(shares, 2)[None], lengths), (-np.sqrt(counted.sum()), length)]
                model.add_rows(parts, high=0)

    def _add_lengths(self, origin: np.ndarray, target: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """Variables for how far each coordinate rises, and then for how far each one falls."""
        lengths = self.model.add_variables(np.tile(costs, 2), 0, np.inf)
        columns = np.column_stack([target, origin, *lengths.reshape(2, -1)])
        self.model.add_rows([([1, -1, -1, 1], columns)], 0, 0)
        return lengths

    def _limit_changes(
        self, origin: np.ndarray, target: np.ndarray, factors: np.ndarray, variable: np.ndarray
    ) -> None:
        """No coordinate may change by more than its factor times the variable."""
        pairs = np.column_stack([target, origin])
        for signs in ([1, -1], [-1, 1]):
            self.model.add_rows([(signs, pairs), (-factors[:, None], variable)], high=0)

    def cleaned(self, values: np.ndarray) -> np.ndarray:
        """A solution without the rounding errors that would incur a fixed charge."""
        values = values.copy()
        for columns, flags in self._charged:
            values[columns[values[flags] < 0.5]] = 0.0
        for origin, target, flag in self._changes:
            if values[flag] < 0.5:
                values[target] = values[origin]
        return values


def _normalized(rows: np.ndarray, coordinates: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows divided by their largest coefficients, as HiGHS's tolerances are absolute."""
    sizes = np.abs(rows[:, :coordinates]).max(axis=1)
    sizes[sizes == 0] = 1.0
    return rows / sizes[:, None], sizes
