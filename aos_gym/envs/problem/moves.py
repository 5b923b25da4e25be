"""A learner's choices on a grid or a box: each coordinate moves by a few units, or stays."""

from typing import NamedTuple

import numpy as np

from aos_gym._core.problems.domain import Domain
from aos_gym.envs.problem.choices import Latest, Spans, savings_of
from aos_gym.envs.problem.shown import Reader, Shown

NARROW = 64  # on a range of whole numbers up to this wide, the unit of a move is 1
UNITS_IN_A_RANGE = 32  # on any other range
# In units: the moves to choose from, and those whose saving is shown, in each direction.
NARROW_MOVES, NARROW_PROBES = [-3.0, -1, 0, 1, 3], [1.0]
WIDE_MOVES, WIDE_PROBES = [-8, -3, -1, -1 / 4, 0, 1 / 4, 1, 3, 8], [1 / 4, 1, 4]


def is_narrow(domain: Domain) -> bool:
    return domain.integer and bool((domain.high - domain.low <= NARROW).all())


class Probed(NamedTuple):
    """Small moves of one coordinate each, and what they would save."""

    points: np.ndarray  # [row, probe, coordinate]
    savings: np.ndarray  # [row, span, probe]
    is_allowed: np.ndarray  # [row, probe], at the present signal


class Moves:
    """`ends` has each coordinate's usual range.

    Under a limit such as a cache's size, one coordinate can go up only if another goes down. So a
    move that is forbidden by itself stands for its best *swap*: that move, and one of another
    coordinate.
    """

    def __init__(self, reader: Reader, ends: np.ndarray) -> None:
        self._reader, self._problem = reader, reader.problem
        self._spans = Spans(reader.series.lookahead, reader.series.history)
        self._nearest = self._problem.domain.codec.nearest
        self._low, self._range = ends[0], np.where(ends[1] > ends[0], ends[1] - ends[0], 1)
        self.groups = len(self._low)
        if is_narrow(self._problem.domain):
            moves, probes, self._units = NARROW_MOVES, NARROW_PROBES, np.ones(self.groups)
        else:
            moves, probes, self._units = WIDE_MOVES, WIDE_PROBES, self._range / UNITS_IN_A_RANGE
        self.count, self.stay = len(moves), moves.index(0)
        self._moves = np.array([self._lengths(move) for move in moves])  # [option, coordinate]
        each_alone = [np.diag(self._lengths(sign * size)) for size in probes for sign in (-1, 1)]
        self._probes = np.vstack(each_alone)  # [probe, coordinate]
        self._probed = Latest(self._probe)

    def _lengths(self, units: float) -> np.ndarray:
        """For each coordinate. One of whole numbers moves by at least 1."""
        lengths = abs(units) * self._units
        return np.sign(units) * (np.ceil(lengths) if self._problem.domain.integer else lengths)

    def _probe(self, shown: Shown) -> Probed:
        previous, signals = shown.previous[:, None], shown.signals[:, self._spans.used]
        points = self._nearest(previous + self._probes)
        costs = self._reader.costs(signals, np.hstack([previous, points]))
        staying, moving = costs[..., :1], costs[..., 1:]
        is_blocked = np.isinf(moving[:, 0]) & np.isfinite(staying[:, 0])
        rows, probes = np.argwhere(is_blocked).T
        if len(rows) and self.groups > 1:
            swaps = self._best_swaps(signals[rows], previous[rows], probes)
            points[rows, probes] = swaps
            moving[rows, :, probes] = self._reader.costs(signals[rows], swaps[:, None])[..., 0]
        switching = self._problem.switching_cost.pairwise(points, previous)
        savings = self._spans.means(savings_of(staying, moving, switching[:, None]))
        return Probed(points, savings, np.isfinite(moving[:, 0]))

    def _best_swaps(
        self, signals: np.ndarray, previous: np.ndarray, probes: np.ndarray
    ) -> np.ndarray:
        """For each row, its probe with the move of another coordinate that suits it best.

        The swap must be allowed now, and is judged by its cost at the mean of the signals.
        """
        own = self._probes[probes, None]
        is_another = ((own != 0) & (self._probes != 0)).sum(axis=2) == 0
        swaps = self._nearest(previous + own + self._probes * is_another[..., None])
        judged_at = np.stack([signals[:, 0], signals.mean(axis=1)], axis=1)
        now, usually = self._reader.costs(judged_at, swaps).swapaxes(0, 1)
        best = np.argmin(np.where(np.isinf(now) | np.isinf(usually), now, usually), axis=1)
        return swaps[np.arange(len(swaps)), best]

    def features(self, shown: Shown) -> np.ndarray:
        savings = np.arcsinh(self._probed(shown).savings).reshape(len(shown.previous), -1)
        return np.hstack([savings, (shown.previous - self._low) / self._range], dtype=np.float32)

    def points(self, shown: Shown, chosen: np.ndarray) -> np.ndarray:
        """If the chosen moves are forbidden together, the best small move or swap among them."""
        moves = self._moves[chosen, np.arange(self.groups)]
        points = self._nearest(shown.previous + moves)
        is_forbidden = np.isinf(self._reader.costs(shown.signals[:, :1], points[:, None])[:, 0, 0])
        if not is_forbidden.any():
            return points
        probed = self._probed(shown)
        does_move = (probed.points != shown.previous[:, None]).any(axis=2)
        is_an_option = (moves @ self._probes.T > 0) & probed.is_allowed & does_move
        best = np.where(is_an_option, probed.savings.mean(axis=1), -np.inf).argmax(axis=1)
        rows = np.flatnonzero(is_forbidden & is_an_option.any(axis=1))
        points[rows] = probed.points[rows, best[rows]]
        return points

    def typical_switch(self) -> float:
        start, moved = (
            self._nearest(self._low),
            self._nearest(self._low + np.diag(self._lengths(1))),
        )
        return float(self._problem.switching_cost.pairwise(moved, start).mean())
