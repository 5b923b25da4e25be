"""Solvers for continuous domains."""

import math
from collections.abc import Callable

import numpy as np

from aos_gym._problems.domain import Domain
from aos_gym._solvers.objective import Objective, Solution


class LocalSearch:
    """Nelder-Mead from the best of the candidates and a fixed sample. It proves no bound."""

    def minimize(self, objective: Objective) -> Solution:
        from scipy.optimize import Bounds, minimize

        goal, domain = objective.goal, objective.domain
        sample = domain.codec.sample(np.random.default_rng(0), 32)
        start = min([*goal.known, *sample], key=goal.value)
        if goal.value(start) == math.inf:
            return Solution(None)
        # Each first step points inwards, so that no corner of the simplex is clipped flat.
        steps = np.ptp(sample, axis=0) / 10 * np.where(start > sample.mean(axis=0), -1, 1)
        result = minimize(
            lambda x: goal.value(domain.codec.nearest(x)),
            start,
            method="Nelder-Mead",
            bounds=Bounds(domain.low, domain.high),
            options={
                "initial_simplex": np.vstack([start, start + np.diag(steps)]),
                "xatol": 1e-6,
                "fatol": math.inf,  # a tolerance on the cost would depend on its unit
            },
        )
        return Solution(domain.codec.decode(domain.codec.nearest(result.x)))


class ConvexLine:
    """Golden-section search, exact to rounding if the objective is convex in one dimension."""

    def minimize(self, objective: Objective) -> Solution:
        goal, domain = objective.goal, objective.domain

        def value(x: float) -> float:
            return goal.value(domain.codec.nearest(np.array([x])))

        grid = line_grid(domain, [point[0] for point in goal.known])
        i = int(np.argmin([value(x) for x in grid]))
        # A neighbour that is one rounding error away would not bracket the minimum.
        best = _golden(value, grid[max(i - 2, 0)], grid[i], grid[min(i + 2, len(grid) - 1)])
        # Where steps are as small as the dtype's own, the search can stop a few short.
        best = domain.codec.nearest(np.array([best]))[0]
        for side in (-math.inf, math.inf):
            for _ in range(8):
                best = min(best, next_value(domain, best, side), key=value)
        return Solution(domain.codec.decode(np.array([best])), value(best))


def next_value(domain: Domain, x: float, side: float) -> float:
    """The next number to one side of x that a one-dimensional domain holds; x at its end."""
    beside = float(np.nextafter(domain.dtype.type(x), domain.dtype.type(side)))
    return min(max(beside, domain.low[0]), domain.high[0])


def line_grid(domain: Domain, seeds: list[float]) -> np.ndarray:
    """Sorted points that span a one-dimensional domain, bounded or not, and hold the seeds."""
    low, high = domain.low[0], domain.high[0]
    if math.isfinite(high - low):
        spread = np.linspace(low, high, 33)
    else:
        reach = 4.0 ** np.arange(-2, 21)
        spread = seeds[0] + np.concatenate([-reach, reach])
    return np.unique(domain.codec.nearest(np.concatenate([spread, seeds])[:, None]))


def _golden(value: Callable[[float], float], low: float, best: float, high: float) -> float:
    """Narrow a bracket round its best point. Unlike SciPy's, it copes with infinite values."""
    for _ in range(200):
        far = high if high - best > best - low else low
        trial = best + 0.381966 * (far - best)
        if trial == best:
            break
        if value(trial) < value(best):
            low, high = (best, high) if trial > best else (low, best)
            best = trial
        else:
            low, high = (low, trial) if trial > best else (trial, high)
    return best
