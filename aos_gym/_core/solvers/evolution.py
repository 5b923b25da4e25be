"""A search for mixed actions, batched costs, or a limit on cost calls. It proves no bound."""

import math
import zlib

import numpy as np

from aos_gym._core.solvers.objective import Goal, Objective, Solution

GENERATIONS = 40
BATCH = 96  # points in a generation, where one call prices them all


class Evolution:
    """Differential evolution, starting from a population around the known points.

    A step's best action is mostly near the last one, so the search goes on from step to step.
    SciPy's version is not used, as it spends longer on each generation than a quick cost does.
    """

    def minimize(self, objective: Objective) -> Solution:
        goal, codec = objective.goal, objective.domain.codec
        size, generations = _effort(goal)
        rng = _generator(goal)
        points = np.vstack([goal.known, codec.nearest(_first_population(goal, rng, size))])
        values = goal.values(points)
        fittest = values.argsort(kind="stable")[:size]
        points, values = points[fittest], values[fittest]
        for _ in range(generations - 1):
            leaders = values.argsort(kind="stable")[rng.integers(max(size // 8, 1), size=size)]
            a, b = points[rng.integers(size, size=(2, size))]
            moves = rng.uniform(0.4, 1, (size, 1)) * (points[leaders] - points + a - b)
            trials = codec.nearest(points + moves * (rng.random(points.shape) < 0.9))
            scores = goal.values(trials)
            better = scores <= values
            points[better], values[better] = trials[better], scores[better]
        return Solution(codec.decode(points[values.argmin()]) if values.min() < math.inf else None)


def _effort(goal: Goal) -> tuple[int, int]:
    """The population and the number of generations that the calls allow."""
    if not goal.cost.one_by_one:
        return BATCH, int(min(GENERATIONS, goal.calls_left))
    calls = min(goal.calls_left, GENERATIONS * min(4 * len(goal.domain.low) + 8, BATCH))
    size = max(int(math.sqrt(calls)), 2)
    return size, int(calls // size)


def _generator(goal: Goal) -> np.random.Generator:
    """A generator seeded by the goal: new at each step, but the same in any unit of money."""
    digits = np.frexp(np.nan_to_num(goal.known_values, posinf=0))[0]
    return np.random.default_rng(zlib.crc32(np.r_[digits, np.ravel(goal.known)].tobytes()))


def _first_population(goal: Goal, rng: np.random.Generator, size: int) -> np.ndarray:
    """Known points, with some coordinates moved toward a random point, a little or all the way."""
    order = np.argsort(goal.known_values, kind="stable")
    starts = np.array(goal.known)[order[(rng.random(size) ** 3 * len(order)).astype(int)]]
    shares = np.minimum(10 ** rng.uniform(-2.5, 0.5, (size, 1)), 1)
    # A whole number cannot move by a little, so it moves less often.
    jumps = rng.random(starts.shape) < np.sqrt(shares)
    shares = np.where(goal.domain.codec.whole, jumps, shares)
    chosen = rng.random(starts.shape) < rng.uniform(0.1, 1.2, (size, 1))
    return starts + chosen * shares * (goal.domain.codec.sample(rng, size) - starts)
