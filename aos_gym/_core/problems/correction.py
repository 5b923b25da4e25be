"""Correct forecasts by how the earlier ones came out. docs/paper.md describes the steps."""

import numpy as np


class Corrector:
    """Corrects the forecasts in one episode of each copy. Every array's first axis is the copy."""

    def __init__(self, copies: int, lookahead: int) -> None:
        self._seen = 0  # observations so far
        self._leads = np.arange(1, lookahead + 1)
        self._totals = np.zeros((copies, lookahead))  # the sum of all forecasts of each coming step
        self._said = np.zeros((copies, lookahead, lookahead))  # [copy, steps ago − 1, lead − 1]
        # Sums over the pooled forecasts that have come due, for each lead.
        self._errors, self._squares = np.zeros((2, copies, lookahead))
        self._products, self._changes, self._load, self._error = np.zeros((4, copies))

    def corrected(self, loads: np.ndarray) -> np.ndarray:
        """Return the corrected forecasts, given the present load and the raw forecasts."""
        load, forecasts = loads[:, 0].astype(float), loads[:, 1:]
        if self._seen:
            self._check(load)
        self._load, self._seen = load, self._seen + 1
        pooled = self._pool(forecasts)
        return self._smoothed(pooled) if self._seen > 1 else pooled

    def _check(self, load: np.ndarray) -> None:
        """Record the errors of all earlier forecasts of this step."""
        errors = (self._said.diagonal(axis1=1, axis2=2) - load[:, None]) * (
            self._leads <= self._seen
        )
        self._errors += errors
        self._squares += errors**2
        self._products += errors[:, 0] * self._error
        self._error = errors[:, 0]
        self._changes += (load - self._load) ** 2

    def _pool(self, forecasts: np.ndarray) -> np.ndarray:
        self._totals = np.pad(self._totals[:, 1:], ((0, 0), (0, 1))) + forecasts
        pooled = self._totals / np.minimum(self._leads[::-1], self._seen)
        self._said = np.concatenate([pooled[:, None], self._said[:, :-1]], axis=1)
        return pooled

    def _smoothed(self, pooled: np.ndarray) -> np.ndarray:
        """The most likely coming loads, if the load is a random walk from its present value."""
        leads, due = self._leads, np.maximum(self._seen - self._leads, 0)
        bias = self._errors.sum(axis=1, keepdims=True) / due.sum()
        squares = np.maximum(self._squares - 2 * bias * self._errors + due * bias**2, 0)
        overall = squares.sum(axis=1, keepdims=True) / due.sum()
        deviations = np.sqrt((squares + overall) / (due + 1))

        # `lasts` is the autocorrelation of the errors, by which the latest error predicts the
        # coming ones.
        pairs = max(self._seen - 2, 0)
        shared = self._products[:, None] - pairs * bias**2
        lasts = np.clip(shared / (squares[:, :1] + 3 * overall + 1e-12), 0, 0.95) * (pairs > 3)
        guess = pooled - bias - lasts**leads * (self._error[:, None] - bias)
        lasts = lasts[:, :, None]
        alike = lasts ** np.abs(leads - leads[:, None]) - lasts ** (leads + leads[:, None])
        noise = deviations[:, :, None] * alike * deviations[:, None]

        step = self._changes[:, None, None] / (self._seen - 1) + 1e-9 * overall[:, :, None] + 1e-12
        walk = step * np.minimum(leads, leads[:, None])
        departure = (guess - self._load[:, None])[..., None]
        return guess - (noise @ np.linalg.solve(walk + noise, departure))[..., 0]
