"""Shrink the actions that CP-SAT must consider, given the cost of one that is known.

The smaller the box, the smaller the model's sums, and the finer its whole numbers can be.
"""

from typing import NamedTuple

import numpy as np

from aos_gym._core.problems.metrics import AnyChange, Weighted
from aos_gym._core.problems.structured import TOLERANCE
from aos_gym._core.solvers.objective import Goal

NOISE = 2.0**-50  # the rounding error of a float64 sum, relative to the size of its terms
ROUNDS = 8


class Box(NamedTuple):
    low: np.ndarray
    high: np.ndarray

    @property
    def reach(self) -> np.ndarray:
        return np.maximum(np.abs(self.low), np.abs(self.high))

    def least(self, rows: np.ndarray) -> np.ndarray:
        """The least value of each row·x."""
        return np.maximum(rows, 0) @ self.low + np.minimum(rows, 0) @ self.high

    def same_as(self, other: "Box") -> bool:
        return np.array_equal(self.low, other.low) and np.array_equal(self.high, other.high)


def narrowed(goal: Goal, box: Box, ceiling: float) -> Box:
    """A box within `box` that holds every allowed point whose value is at most `ceiling`."""
    for _ in range(ROUNDS):
        before, box = box, _by_constraints(goal, box)
        if ceiling < np.inf:
            box = _by_cost(goal, box, ceiling)
        if box.same_as(before):
            break
    return box


def _by_constraints(goal: Goal, box: Box) -> Box:
    rows, (low, high) = goal.terms.constraints[:, :-2], goal.terms.constraints[:, -2:].T
    rows, limits = np.vstack([rows, -rows]), np.r_[high, -low]
    leeway = 2 * TOLERANCE * (np.abs(rows) @ box.reach)
    return _within(box, rows, limits + leeway - box.least(rows))


def _by_cost(goal: Goal, box: Box, ceiling: float) -> Box:
    """Narrow the box by the cost ceiling.

    No term can exceed its own minimum by more than the ceiling exceeds the sum of all terms'
    minima.
    """
    terms, metric = goal.terms, goal.metric
    slopes, offsets = terms.hinges[:, :-1], terms.hinges[:, -1]
    levels = box.least(slopes) + offsets
    noise = NOISE * (np.abs(slopes) @ box.reach + np.abs(offsets))
    may_be_zero = (box.low <= 0) & (box.high >= 0)
    least = terms.constant + box.least(terms.linear) + terms.charges @ ~may_be_zero
    least += terms.weights @ np.maximum(levels - noise, 0)
    room = (
        ceiling - least + NOISE * (ceiling + np.abs(terms.linear) @ box.reach + abs(terms.constant))
    )

    rows = np.vstack([terms.linear, slopes * terms.weights[:, None]])
    to_the_kink = terms.weights * (np.maximum(-levels, 0) + 2 * noise)
    low, high = _within(box, rows, room + np.r_[0, to_the_kink])
    unaffordable = may_be_zero & (terms.charges > room)
    low, high = np.where(unaffordable, 0, low), np.where(unaffordable, 0, high)
    for anchor in goal.anchors:
        radius = np.full(len(anchor), np.inf)
        if isinstance(metric, Weighted):
            radius = _steps(np.array(room), metric.weights)
        elif isinstance(metric, AnyChange) and metric.charge > room:
            radius[:] = 0
        low, high = np.maximum(low, anchor - radius), np.minimum(high, anchor + radius)
    return Box(low, np.maximum(low, high))


def _within(box: Box, rows: np.ndarray, rooms: np.ndarray) -> Box:
    """The part of the box in which each row·x exceeds its minimum by at most that row's room."""
    rooms = rooms[:, None]
    up = _steps(rooms, np.maximum(rows, 0)).min(axis=0, initial=np.inf)
    down = _steps(rooms, np.maximum(-rows, 0)).min(axis=0, initial=np.inf)
    low = np.maximum(box.low, box.high - down)
    return Box(low, np.maximum(low, np.minimum(box.high, box.low + up)))


def _steps(room: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """How many whole steps can be taken up `slope` before the rise exceeds `room`."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(slope > 0, np.floor(np.maximum(room, 0) / slope * (1 + NOISE)), np.inf)
