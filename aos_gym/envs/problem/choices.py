"""What a learner may choose on any problem, and what it is told about each choice.

It is told the hitting cost that a move would save, over that move's switching cost. That is free
of the problem's units, and takes only a few evaluations of the cost.
"""

from typing import Protocol

import numpy as np

from aos_gym._core.problems.domain import Domain
from aos_gym._core.problems.metrics import Weighted
from aos_gym._core.problems.problem import Problem
from aos_gym.envs.problem.oracle import LISTED
from aos_gym.envs.problem.shown import Reader, Shown

# The spans of signals over which a saving is averaged, beside the present one, in steps from now.
AHEAD, BEHIND = ((1, 2), (3, 6), (7, 12)), ((1, 3), (4, 12))
FORBIDDEN = 10.0  # stands for the infinite saving of leaving a forbidden action
LARGEST_SAVING = 1000.0
NARROW = 64  # on a range of whole numbers up to this wide, the unit of a move is 1
UNITS_IN_A_RANGE = 32  # on any other range
# In units: the moves to choose from, and those whose saving is shown, in each direction.
NARROW_MOVES, NARROW_PROBES = (-3, -1, 0, 1, 3), (1,)
WIDE_MOVES, WIDE_PROBES = (-8, -3, -1, -1 / 4, 0, 1 / 4, 1, 3, 8), (1 / 4, 1, 4)


class Choices(Protocol):
    groups: int  # how many choices are made at once
    count: int  # how many options each has
    stay: int  # the option that changes nothing

    def features(self, shown: Shown) -> np.ndarray: ...

    def points(self, shown: Shown, chosen: np.ndarray) -> np.ndarray:
        """The action that each row of chosen[row, group] stands for."""

    def typical_switch(self) -> float:
        """What one small move costs."""


def has_no_order(problem: Problem) -> bool:
    """Whether an action is one of a list, in which neighbours need not be near each other."""
    is_a_list = problem.domain.size <= LISTED and len(problem.domain.low) == 1
    return is_a_list and not isinstance(problem.switching_cost, Weighted)


def is_narrow(domain: Domain) -> bool:
    return domain.integer and bool((domain.high - domain.low <= NARROW).all())


class Spans:
    """Averages over the spans of signals that an observation holds."""

    def __init__(self, lookahead: int, history: int) -> None:
        spans = [range(1)]
        spans += [range(first, min(last, lookahead) + 1) for first, last in AHEAD]
        spans += [range(lookahead + a, lookahead + min(b, history) + 1) for a, b in BEHIND]
        self.used = [place for span in spans for place in span]  # the signals, by their places
        self._weights = np.array([np.isin(self.used, span) / len(span) for span in spans if span])

    def means(self, values: np.ndarray) -> np.ndarray:
        """From [row, used signal, action] to [row, span, action]."""
        return self._weights @ values


def _savings(staying: np.ndarray, moving: np.ndarray, switching: np.ndarray) -> np.ndarray:
    """The hitting cost that each move saves, over its switching cost."""
    with np.errstate(divide="ignore", invalid="ignore"):
        saved = staying - moving
        ratios = np.where(np.isinf(saved), FORBIDDEN * np.sign(saved), saved / switching)
    return np.nan_to_num(ratios).clip(-LARGEST_SAVING, LARGEST_SAVING)


class Moves:
    """Each coordinate moves by a few units, or stays. `ends` has each one's usual range."""

    def __init__(self, reader: Reader, ends: np.ndarray) -> None:
        self._reader, self._problem = reader, reader.problem
        self._spans = Spans(reader.series.lookahead, reader.series.history)
        domain = self._problem.domain
        self._low, self._range = ends[0], np.where(ends[1] > ends[0], ends[1] - ends[0], 1)
        moves, probes = (
            (NARROW_MOVES, NARROW_PROBES) if is_narrow(domain) else (WIDE_MOVES, WIDE_PROBES)
        )
        self._units = (
            np.ones(len(self._low)) if is_narrow(domain) else self._range / UNITS_IN_A_RANGE
        )
        self.groups, self.count, self.stay = len(self._low), len(moves), moves.index(0)
        self._moves = np.array([self._lengths(move) for move in moves])  # [option, coordinate]
        each_alone = [np.diag(self._lengths(sign * size)) for size in probes for sign in (-1, 1)]
        self._probes = np.vstack([np.zeros(self.groups), *each_alone])  # the first stays

    def _lengths(self, units: float) -> np.ndarray:
        """For each coordinate. One of whole numbers moves by at least 1."""
        lengths = abs(units) * self._units
        return np.sign(units) * (np.ceil(lengths) if self._problem.domain.integer else lengths)

    def features(self, shown: Shown) -> np.ndarray:
        previous = shown.previous[:, None]
        points = self._problem.domain.codec.nearest(previous + self._probes)
        costs = self._reader.costs(shown.signals[:, self._spans.used], points)
        switching = self._problem.switching_cost.pairwise(points[:, 1:], previous)
        savings = self._spans.means(_savings(costs[..., :1], costs[..., 1:], switching[:, None]))
        shares = (shown.previous - self._low) / self._range
        return np.hstack([np.arcsinh(savings).reshape(len(shares), -1), shares], dtype=np.float32)

    def points(self, shown: Shown, chosen: np.ndarray) -> np.ndarray:
        moves = self._moves[chosen, np.arange(self.groups)]
        return self._problem.domain.codec.nearest(shown.previous + moves)

    def typical_switch(self) -> float:
        codec = self._problem.domain.codec
        start, moved = (
            codec.nearest(self._low),
            codec.nearest(self._low + np.diag(self._lengths(1))),
        )
        return float(self._problem.switching_cost.pairwise(moved, start).mean())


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
        # `points` is asked about the observations that `features` has just seen.
        self._latest: tuple[bytes, np.ndarray, np.ndarray] | None = None

    def _distances(self, points: np.ndarray) -> np.ndarray:
        """From each of these points to every action."""
        between = self._reader.problem.switching_cost.between
        return np.array([between(self._codec.points, point) for point in points])

    def _listed(self, shown: Shown) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the action of each option, and the features."""
        key = shown.signals.tobytes() + shown.previous.tobytes()
        if self._latest is None or self._latest[0] != key:
            self._latest = key, *self._worked_out(shown)
        return self._latest[1:]

    def _worked_out(self, shown: Shown) -> tuple[np.ndarray, np.ndarray]:
        rows, here = np.arange(len(shown.previous)), self._codec.indices(shown.previous)
        costs = self._reader.all_costs(shown.signals[:, self._spans.used])
        distances = self._distances(shown.previous)[:, None]
        savings = self._spans.means(_savings(costs[rows, :, here, None], costs, distances))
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
