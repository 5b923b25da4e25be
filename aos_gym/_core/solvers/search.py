"""Solvers for continuous domains."""

import functools
import math

import numpy as np

from aos_gym._core.problems.domain import Domain
from aos_gym._core.solvers.objective import Goal, Objective, Solution


class LocalSearch:
    """Nelder-Mead, started at the best of the candidates and a fixed sample. It proves no bound.

    On a bounded line it uses golden-section search instead, which is several times quicker.
    """

    def minimize(self, objective: Objective) -> Solution:
        goal, domain = objective.goal, objective.domain
        sample = _sample(domain)
        values = [*goal.known_values, *goal.values(sample).tolist()]
        i = values.index(min(values))
        start = goal.known[i] if i < len(goal.known) else sample[i - len(goal.known)]
        if min(values) == math.inf:
            return Solution(None)
        low, high = domain.low.item(0), domain.high.item(0)
        if len(start) == 1 and not domain.integer and math.isfinite(high - low):
            grid = sorted({low, high, *sample[:, 0].tolist(), *start.tolist()})
            best = _golden(goal, grid, grid.index(start[0]), 1e-6 * min(high - low, 1))
            return Solution(domain.codec.decode(np.array([best])))
        from scipy.optimize import Bounds, minimize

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


@functools.lru_cache(maxsize=16)
def _sample(domain: Domain) -> np.ndarray:
    return domain.codec.sample(np.random.default_rng(0), 32)


class ConvexLine:
    """Golden-section search, exact to rounding if the objective is convex in one dimension."""

    def minimize(self, objective: Objective) -> Solution:
        goal, domain = objective.goal, objective.domain

        def value(x: float) -> float:
            return goal.value(np.array([x]))

        grid = line_grid(domain, [point[0] for point in goal.known])
        best = _golden(goal, grid.tolist(), int(goal.values(grid[:, None]).argmin()), 0.0)
        # Where steps are as small as the dtype's own, the search can stop a few short.
        for side in (-math.inf, math.inf):
            for _ in range(8):
                best = min(best, next_value(domain, best, side), key=value)
        return Solution(domain.codec.decode(np.array([best])), value(best))


def nearest_value(domain: Domain, x: float) -> float:
    """The number nearest to x that a continuous, one-dimensional domain can represent."""
    (low,), (high,) = domain.codec.ends
    return float(domain.dtype.type(low if x < low else high if x > high else x))


def next_value(domain: Domain, x: float, side: float) -> float:
    """The domain's next representable number from x toward `side`; x itself at the end."""
    number = domain.dtype.type
    return nearest_value(domain, float(np.nextafter(number(x), number(side))))


def line_grid(domain: Domain, seeds: list[float]) -> np.ndarray:
    """Sorted points that span a one-dimensional domain, bounded or not, and hold the seeds."""
    low, high = domain.low[0], domain.high[0]
    if math.isfinite(high - low):
        spread = np.linspace(low, high, 33)
    else:
        reach = 4.0 ** np.arange(-2, 21)
        spread = seeds[0] + np.concatenate([-reach, reach])
    return np.unique(domain.codec.nearest(np.concatenate([spread, seeds])[:, None]))


def _golden(goal: Goal, grid: list[float], i: int, tolerance: float) -> float:
    """Golden-section search near the grid's point i. Unlike SciPy's, it copes with infinities."""
    # A neighbour that is one rounding error away would not bracket the minimum.
    low, best, high = grid[max(i - 2, 0)], grid[i], grid[min(i + 2, len(grid) - 1)]
    least = goal.value(np.array([best]))
    for _ in range(200):
        far = high if high - best > best - low else low
        trial = nearest_value(goal.domain, best + 0.381966 * (far - best))
        if trial in (best, far) or abs(far - best) <= tolerance:
            break
        if (value := goal.value(np.array([trial]))) < least:
            low, high = (best, high) if trial > best else (low, best)
            best, least = trial, value
        else:
            low, high = (low, trial) if trial > best else (trial, high)
    # An end of the domain is often best, and a bracket only comes near it.
    for end in {low, high} & {grid[0], grid[-1]}:
        best = end if goal.value(np.array([end])) < least else best
    return best
