"""Statistical tests of what the promise "average" assumes.

Each test is repeated for as long as the guard runs, so it demands very strong evidence.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.support import checks
from aos_gym._core.support.intervals import student

# How many of the controller's returns are kept, and the fewest between two tests.
KEPT, EVERY = 100, 10
SURE = 4.5  # the standard errors by which an effect must stand out to count
FEWEST_RESETS, MOST_RESETS = 6, 200

STATE_IS_KEPT = (
    "a reset leaves a part of the plant as it was, so the policy can hand its bill to the "
    "controller. Pass recovery (--recovery), the episodes that the controller needs to get over "
    "the policy's; or 0, if that part does not matter"
)
WORSE_AFTER = (
    "the controller does worse after the policy's turns, with {:.4g} against {:.4g}, so the policy "
    "hands it its bill. Pass a recovery (--recovery) above {}"
)
DRIFTS = (
    "the controller's returns drift, as with seasons or wear, so its past mean is no bound on it. "
    "Use promise='randomized'"
)


class ResetWatch:
    """Looks for an observed value that varies over time, but that no reset ever changes."""

    def __init__(self) -> None:
        self._last: Observation = None
        self._firsts: list[np.ndarray] = []  # each episode's first observation, as flat numbers
        self._kept: np.ndarray | None = None
        self._is_over = False

    def before(self, observation: Observation) -> None:
        self._last = observation

    def after(self, observation: Observation) -> str | None:
        last, self._last = self._last, None
        if self._is_over or last is None:
            return None
        before, after = (np.concatenate([[], *_numbers_in(x)]) for x in (last, observation))
        if before.shape != after.shape or (self._firsts and after.shape != self._firsts[0].shape):
            self._is_over = True
            return None
        self._kept = (before == after) & (True if self._kept is None else self._kept)
        self._firsts.append(after)
        self._is_over = not self._kept.any() or len(self._firsts) * after.size > 10**6
        self._is_over |= len(self._firsts) >= MOST_RESETS
        if len(self._firsts) < FEWEST_RESETS:
            return None
        in_order = np.sort(np.array(self._firsts)[:, self._kept], axis=0)
        changes = (np.diff(in_order, axis=0) != 0).sum(axis=0)
        return STATE_IS_KEPT if (changes >= 2).any() else None


def _numbers_in(observation: Observation) -> Iterator[np.ndarray]:
    if isinstance(observation, Mapping | tuple):
        for part in observation.values() if isinstance(observation, Mapping) else observation:
            yield from _numbers_in(part)
    elif (values := np.asarray(observation)).dtype.kind in "biuf":
        yield values.ravel()


class RecentReturns:
    """The controller's latest returns.

    Each comes with a flag: whether it was the first to be measured after a turn of the policy's.
    """

    def __init__(self, stored: Iterable[tuple[float, bool]] = ()) -> None:
        pairs = ((checks.number("a return", value), bool(after)) for value, after in stored)
        self._returns, self._untested = deque(pairs, KEPT), 0

    def state(self) -> list[tuple[float, bool]]:
        return list(self._returns)

    def add(self, value: float, after_the_policy: bool, recovery: int) -> str | None:
        """Record a return. If an assumption has clearly failed, return a message naming it."""
        self._returns.append((value, after_the_policy))
        self._untested += 1
        if self._untested < max(EVERY, len(self._returns) // 2):
            return None
        self._untested = 0
        values, is_after = np.array(self._returns).T
        after, others = values[is_after == 1], values[is_after == 0]
        if _is_clearly_lower(after, others):
            return WORSE_AFTER.format(after.mean(), others.mean(), recovery)
        return DRIFTS if _drifts(values) else None


def _is_clearly_lower(these: np.ndarray, those: np.ndarray) -> bool:
    """Whether the mean of `these` is significantly below the mean of `those`.

    The gap must be significant both by each sample's own variance and by the pooled variance, so
    that no rare value can decide the test.
    """
    if (fewest := min(len(these), len(those))) < 4:
        return False
    counts, spreads = np.array([[len(x), x.var(ddof=1)] for x in (these, those)]).T
    own, common = (spreads / counts).sum(), np.average(spreads, weights=counts) * (1 / counts).sum()
    gap = those.mean() - these.mean() - 1e-6 * np.abs(those).mean()
    error = np.sqrt(max(own, common))
    if gap <= SURE * error:
        return False
    freedom = own**2 / ((spreads / counts) ** 2 / (counts - 1)).sum() if own else fewest - 1
    return bool(gap > student(freedom, level=1 - 2e-5) * error)


def _drifts(values: np.ndarray) -> bool:
    """Whether successive returns are correlated, by the autocorrelation of their ranks."""
    distinct, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(values) - counts.max() < 15 or np.ptp(distinct) <= 1e-6 * np.abs(distinct).max():
        return False
    ranks = (counts.cumsum() - counts / 2)[places] - len(values) / 2
    return bool(ranks[1:] @ ranks[:-1] / (ranks @ ranks) * np.sqrt(len(values)) > SURE)
