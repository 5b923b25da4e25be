"""The oracle for many microgrids at once. It tabulates the single oracle's answers."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from aos_gym._core.oracles.oracle import Facts, Fallback, MetricOracle
from aos_gym._core.oracles.trajectory import Found, Trajectory
from aos_gym._core.problems.bits import Masks
from aos_gym._core.problems.domain import Action
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._core.solvers.objective import TIE
from aos_gym._core.support.arithmetic import Amount, Arrays, Flag
from aos_gym.envs.microgrid.fleet import DispatchProblem
from aos_gym.envs.microgrid.oracle import dispatch_oracle
from aos_gym.envs.microgrid.prices import BatchPrices
from aos_gym.envs.microgrid.work_function import WorkFunction


class Loads(NamedTuple):
    """Each copy's net load, and its place among all the episodes' distinct loads."""

    values: np.ndarray
    places: np.ndarray


class BatchOracle(Arrays, MetricOracle[Masks, Loads]):
    """A signal is an array of places in the flattened `net_load`."""

    forbids = False

    def __init__(
        self, problem: DispatchProblem, solver: SolverChoice, net_load: np.ndarray, copies: int
    ) -> None:
        self._prices, self._single = BatchPrices(problem, copies), dispatch_oracle(problem, solver)
        self.problem, self.start = problem, self._prices.start
        self._dispatch = problem
        self._loads, self._places = np.unique(net_load.ravel(), return_inverse=True)
        # For each place, the single oracle's answers; −1 and NaN stand for "not asked yet".
        places = len(self._loads)
        self._minimizer = np.full(places, -1, self.start.dtype)
        self._error, self._failed = np.zeros(places), np.zeros(places, bool)
        self._alpha = np.full(places, np.nan)
        # For each pair of anchors, a column of the options left to a filter, filled on first use.
        self._tabulated = self._prices.dense and solver == "auto"
        pairs = 4 ** len(problem.fleet) if self._tabulated else 0
        self._filled = np.zeros(pairs, bool)
        self._options = np.zeros((0, pairs), np.int64)
        self._costs, self._supplies = np.zeros((2, 0, pairs))

    def own_fallbacks(self) -> dict[str, Fallback[Masks, Loads, Masks]]:
        return {"work_function": WorkFunction(self._dispatch, self, attrgetter("values"))}

    def facts(self) -> Facts:
        return self._single.facts()

    def identity(self) -> dict[str, object]:
        return self._single.identity()

    def encode(self, action: Action, name: str = "action") -> Masks:
        return self._prices.encode(action, name)

    def decode(self, masks: Masks) -> np.ndarray:
        return self._prices.decode(masks)

    def reveal(self, signal: np.ndarray) -> Loads:
        places = self._places[signal]
        return Loads(self._loads[places], places)

    def hitting(self, loads: Loads, masks: Masks) -> Amount:
        return self._prices.hitting(loads.values, masks)

    def distance(self, a: Masks, b: Masks) -> np.ndarray:
        return self._prices.distance(a, b)

    def differ(self, a: Masks, b: Masks) -> Flag:
        return self._prices.differ(a, b)

    def either(
        self, test: Flag, a: Trajectory[Masks, Masks], b: Trajectory[Masks, Masks]
    ) -> Trajectory[Masks, Masks]:
        masks = np.where(test, a.point, b.point)
        return Trajectory(masks, state=masks)

    def minimizer(self, loads: Loads, previous: Masks, spare: Masks) -> Found[Masks]:
        places = loads.places
        if (masks := self._minimizer[places]).min() < 0:
            for i in np.unique(places[masks < 0]):
                found = self._single.minimizer(float(self._loads[i]), 0, 0)
                self._minimizer[i], self._error[i] = found.point, found.error
                self._failed[i] = found.failed
            masks = self._minimizer[places]
        return Found(masks, self._error[places], self._failed[places])

    def alpha(self, loads: Loads) -> np.ndarray:
        alphas = self._alpha[loads.places]
        if (unknown := np.isnan(alphas)).any():
            for i in np.unique(loads.places[unknown]):
                self._alpha[i] = self._single.alpha(float(self._loads[i]))
            alphas = self._alpha[loads.places]
        return alphas

    def filter(self, loads: Loads, anchor: Masks, proposal: Masks, spare: Masks) -> Found[Masks]:
        if not self._tabulated:
            columns = (column.tolist() for column in (loads.values, anchor, proposal, spare))
            each = list(map(self._single.filter, *columns))
            return Found(
                point=np.array([found.point for found in each], self.start.dtype),
                error=np.array([found.error for found in each]),
                failed=np.array([found.failed for found in each]),
            )
        pairs = anchor << self._single.units | proposal
        if not (filled := self._filled[pairs]).all():
            for pair in np.unique(pairs[~filled]).tolist():
                self._fill(pair)
        short = np.maximum(loads.values - self._supplies.take(pairs, axis=1), 0.0)
        values = self._costs.take(pairs, axis=1) + self._single.penalty * short
        to_beat = (self.hitting(loads, proposal) + self.distance(anchor, proposal)) * (1 - TIE)
        best = self._options[values.argmin(axis=0), pairs]
        return Found(np.where(values.min(axis=0) < to_beat, best, proposal))

    def _fill(self, pair: int) -> None:
        options = self._single.options[pair]
        assert options is not None  # a dense fleet has few enough
        if (more := len(options) - len(self._options)) > 0:
            rows = ((0, more), (0, 0))
            self._options = np.pad(self._options, rows)
            self._supplies = np.pad(self._supplies, rows)
            self._costs = np.pad(self._costs, rows, constant_values=np.inf)
        for i, option in enumerate(options):
            self._options[i, pair], self._costs[i, pair], self._supplies[i, pair] = option
        self._filled[pair] = True
