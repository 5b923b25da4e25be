"""The oracle for many microgrids at once. It tabulates the scalar oracle's answers."""

from typing import Any

import numpy as np

from aos_gym._fleet import DispatchProblem
from aos_gym._oracles import Found
from aos_gym._oracles.dispatch import dispatch_oracle
from aos_gym._oracles.prices import BatchPrices
from aos_gym._solvers import TIE


class BatchOracle(BatchPrices):
    """A signal is an array of positions in the flattened `net_load`; `f` is (loads, positions)."""

    def __init__(
        self, problem: DispatchProblem, solver: Any, net_load: np.ndarray, size: int
    ) -> None:
        super().__init__(problem, size)
        self.single, self._loads = dispatch_oracle(problem, solver), net_load.ravel()
        count = len(self._loads)
        self._minimizer = np.full(count, -1, self.start.dtype)
        self._error, self._failed = np.zeros(count), np.zeros(count, bool)
        self._alpha = np.full(count, np.nan)
        self._tabulated = self.dense and solver == "auto"
        # For each pair of anchors, the options left to a filter; a row is filled on first use.
        pairs = 4**self.units if self._tabulated else 0
        self._filled = np.zeros(pairs, bool)
        self._options = np.zeros((0, pairs), np.int64)
        self._costs, self._supplies = np.zeros((2, 0, pairs))

    def reveal(self, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._loads[signal], signal

    def hitting(self, f: Any, point: Any) -> Any:
        return super().hitting(f[0], point)

    def minimizer(self, f: Any, previous: Any, spare: Any) -> Found:
        positions = f[1]
        if (masks := self._minimizer[positions]).min() < 0:
            for i in np.unique(positions[masks < 0]):
                found = self.single.minimizer(float(self._loads[i]), 0, 0)
                self._minimizer[i], self._error[i], self._failed[i] = found
            masks = self._minimizer[positions]
        return masks, self._error[positions], self._failed[positions]

    def alpha(self, f: Any) -> Any:
        positions = f[1]
        if (unknown := np.isnan(alphas := self._alpha[positions])).any():
            for i in np.unique(positions[unknown]):
                self._alpha[i] = self.single.alpha(float(self._loads[i]))
            alphas = self._alpha[positions]
        return alphas

    def filter(self, f: Any, anchor: Any, proposal: Any, spare: Any) -> Found:
        if not self._tabulated:
            rows = zip(*(x.tolist() for x in (f[0], anchor, proposal, spare)), strict=True)
            masks, errors, failed = zip(*(self.single.filter(*row) for row in rows), strict=True)
            return np.array(masks, self.start.dtype), np.array(errors), np.array(failed)
        pairs = anchor << self.units | proposal
        if not (filled := self._filled[pairs]).all():
            for pair in np.unique(pairs[~filled]).tolist():
                self._fill(pair)
        short = np.maximum(f[0] - self._supplies.take(pairs, axis=1), 0.0)
        values = self._costs.take(pairs, axis=1) + self.penalty * short
        to_beat = (self.hitting(f, proposal) + self.distance(anchor, proposal)) * (1 - TIE)
        best = self._options[values.argmin(axis=0), pairs]
        return np.where(values.min(axis=0) < to_beat, best, proposal), 0.0, False

    def _fill(self, pair: int) -> None:
        options = self.single.leftovers[divmod(pair, 2**self.units)].options
        if (more := len(options) - len(self._options)) > 0:
            rows = ((0, more), (0, 0))
            self._options, self._supplies = (
                np.pad(self._options, rows),
                np.pad(self._supplies, rows),
            )
            self._costs = np.pad(self._costs, rows, constant_values=np.inf)
        for i, option in enumerate(options):
            self._options[i, pair], self._costs[i, pair], self._supplies[i, pair] = option
        self._filled[pair] = True
