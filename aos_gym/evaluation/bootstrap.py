"""The 95% intervals of every kind of evaluation. docs/for-a-paper.md describes the method."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from aos_gym._core.support.intervals import student

RESAMPLES = 2_000
TAILS = (0.025, 0.975)
MOST_PICKS = 2**22  # that are held in memory at once
Interval: TypeAlias = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A figure, and the same figure on each resample of the episodes.

    Estimates on the same episodes meet the same resamples, so their difference is paired.
    """

    value: float
    resampled: np.ndarray
    episodes: int
    # For each set of training runs that the figure depends on, its value under each of their seeds.
    by_seed: Mapping[Hashable, np.ndarray] = field(default_factory=dict)
    is_a_difference: bool = False

    def __sub__(self, other: "Estimate") -> "Estimate":
        """Runs that stand on both sides, as under two guards, are paired seed by seed."""
        with np.errstate(invalid="ignore"):  # both costs may be infinite
            by_seed = {
                runs: np.subtract(self.by_seed.get(runs, 0), other.by_seed.get(runs, 0))
                for runs in {**self.by_seed, **other.by_seed}
            }
            resampled = self.resampled - other.resampled
        return Estimate(self.value - other.value, resampled, self.episodes, by_seed, True)

    def interval(self, quantiles: Literal["linear", "nearest"] = "linear") -> Interval | None:
        """None for a single episode. With "nearest", a single policy's may have infinite ends."""
        if self.episodes < 2:
            return None
        if not (self.is_a_difference or self.by_seed):
            low, high = np.quantile(self.resampled, TAILS, method=quantiles).tolist()
            return low, high
        if not np.isfinite(self.resampled).all():
            return None
        # Verdicts rest on these intervals, so they must hold for few episodes too.
        reaches = (np.quantile(self.resampled, TAILS) - self.value) * _widening(self.episodes)
        return self.with_seeds((self.value + reaches[0], self.value + reaches[1]))

    def with_seeds(self, over_episodes: Interval) -> Interval:
        """Widen an interval by Student's interval over each set of training seeds.

        The half-widths add as squares. A bootstrap of two or three seeds would be far too narrow.
        """
        reaches = [
            student(len(values) - 1) * values.std(ddof=1) / math.sqrt(len(values))
            for values in self.by_seed.values()
        ]
        below, above = (math.hypot(end - self.value, *reaches) for end in over_episodes)
        return self.value - below, self.value + above


def _widening(episodes: int) -> float:
    """How much wider Student's interval for a mean is than the percentiles of its resamples."""
    return student(episodes - 1) / student(math.inf) * math.sqrt(episodes / (episodes - 1))


def of_totals(
    figure: Callable[..., np.ndarray], *columns: np.ndarray, calendar: int = 0
) -> Estimate:
    """A `figure` of the totals of some columns, each of which has a value for each episode.

    Columns with the same number as their `calendar` meet the same resamples.
    """
    episodes, rng = len(columns[0]), np.random.default_rng(calendar)
    at_once = max(MOST_PICKS // episodes, 1)
    resampled = []
    for done in range(0, RESAMPLES, at_once):
        picks = rng.integers(episodes, size=(min(at_once, RESAMPLES - done), episodes))
        resampled.append(figure(*(column[picks].sum(axis=1) for column in columns)))
    value = float(figure(*(column.sum() for column in columns)))
    return Estimate(value, np.concatenate(resampled), episodes)


def of_mean(column: np.ndarray) -> Estimate:
    return of_totals(lambda total: total / len(column), column)


def mean(estimates: Sequence[Estimate]) -> Estimate:
    """Of one row's figures, such as those on each case of a suite."""
    return Estimate(
        float(np.mean([each.value for each in estimates])),
        np.mean([each.resampled for each in estimates], axis=0),
        min(each.episodes for each in estimates),
        {
            runs: np.mean([each.by_seed[runs] for each in estimates], axis=0)
            for runs in estimates[0].by_seed
        },
    )


def over_seeds(estimates: Sequence[Estimate], runs: Hashable) -> Estimate:
    """A method's figure, from that of each training run. `runs` tells these runs from others."""
    if len(estimates) == 1:
        return estimates[0]
    pooled, values = mean(estimates), np.array([each.value for each in estimates])
    return Estimate(pooled.value, pooled.resampled, pooled.episodes, {runs: values})
