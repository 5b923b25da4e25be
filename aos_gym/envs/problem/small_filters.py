"""Filters that are left with few actions, for a structured cost on whole numbers under L1.

A filter minimizes f(x) + d(x, anchor) + d(x, proposal). Each unit by which a coordinate passes
both of those costs twice its weight. Where f cannot fall that fast, the best action lies between
them, and that box is usually small enough to price whole.
"""

import numpy as np

from aos_gym._core.problems.metrics import L1
from aos_gym._core.problems.problem import Problem
from aos_gym._core.problems.structured import Terms
from aos_gym._core.solvers.objective import Objective, Solution, Solver

MOST_ACTIONS = 1024  # in a box


def _boxes(
    problem: Problem, terms: Terms, anchor: np.ndarray, proposal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the lowest corner of a box that holds every best action, and its sides."""
    assert isinstance(problem.switching_cost, L1)
    slopes, weights = terms.hinges[..., :-1], terms.weights[..., None]
    # The most that f can fall when a coordinate moves up by one, and when it moves down by one.
    upward = terms.charges - terms.linear + (weights * np.maximum(-slopes, 0)).sum(axis=1)
    downward = terms.charges + terms.linear + (weights * np.maximum(slopes, 0)).sum(axis=1)
    is_constrained = (terms.constraints[..., :-2] != 0).any(axis=1)
    price = np.where(is_constrained, -np.inf, 2 * problem.switching_cost.weights)
    low = np.where(downward < price, np.minimum(anchor, proposal), problem.domain.low)
    high = np.where(upward < price, np.maximum(anchor, proposal), problem.domain.high)
    return low, high - low + 1


def solve_small_filters(
    problem: Problem, terms: Terms, anchor: np.ndarray, proposal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For stacked terms, each row's best action and its value; NaN where the box is too large."""
    best, least = proposal.copy(), np.full(len(proposal), np.nan)
    low, sides = _boxes(problem, terms, anchor, proposal)
    sizes = sides.prod(axis=1)
    if not len(rows := np.flatnonzero(sizes <= MOST_ACTIONS)):
        return best, least

    # All the boxes' actions in one array, each with the row that it belongs to.
    counts = sizes[rows].astype(np.int64)
    firsts, owners = counts.cumsum() - counts, rows.repeat(counts)
    numbers = np.arange(len(owners)) - firsts.repeat(counts)
    strides = sides.cumprod(axis=1) / sides
    points = low[owners] + np.floor(numbers[:, None] / strides[owners]) % sides[owners]

    between = problem.switching_cost.between
    values = terms.of_steps(owners)(points[:, None])[:, 0]
    values += between(points, anchor[owners]) + between(points, proposal[owners])
    least[rows] = np.minimum.reduceat(values, firsts)
    among_the_best = np.flatnonzero(values == least[owners])
    best[rows] = points[among_the_best[among_the_best.searchsorted(firsts)]]
    return best, least


class SmallFiltersFirst:
    """Solves one filter as a batch would, and hands it to `other` if too many actions are left."""

    def __init__(self, other: Solver) -> None:
        self._other = other

    def minimize(self, objective: Objective) -> Solution:
        goal = objective.goal
        anchor, proposal = (point[None] for point in goal.anchors)
        terms = goal.terms.of_steps(np.newaxis)
        [best], [least] = solve_small_filters(goal.cost.problem, terms, anchor, proposal)
        if np.isnan(least):
            return self._other.minimize(objective)
        return Solution(goal.domain.codec.decode(best), least)
