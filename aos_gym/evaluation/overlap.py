"""Whether a run was trained on the data that a suite tests on.

Short windows of the held-out series are looked for in the training episodes, at every place. Each
window is brought to a mean of 0 and a length of 1, so the scale does not matter. Both sides are
also tried at longer steps, since the same data may have been read at another.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aos_gym._experiments.scenario import Scenario
from aos_gym.envs.problem.task import ProblemTask
from aos_gym.envs.sites.task import SiteTask
from aos_gym.evaluation.suites import ReadySuite

WINDOW = 16  # values
FACTORS = (1, 2, 3, 4, 6, 12)  # by which a step is made longer
LONGEST_STEP = 2.0  # in hours, that is tried where the step is known
STRIDE = 13  # between the windows that are looked for. No factor divides it, so all phases occur
# Two days may look alike, but only the same data agree in their irregular detail. So a window must
# have such detail, and its match must be much closer than the size of that.
LEAST_DETAIL, CLOSENESS, FARTHEST = 2e-3, 0.1, 0.01


class Episodes(NamedTuple):
    values: np.ndarray  # [series, step]: each episode's net load, or each number of its signals
    step_hours: float | None = None


def cases_seen(suite: ReadySuite, trained_on: Scenario) -> list[str]:
    """The cases whose loads or signals are among a run's training episodes."""
    sites = {case.site: case.scenario for case in suite.cases}
    if trained_on.is_a_label:  # it can be made only if a case has the same environment
        same = [each for each in sites.values() if each.env == trained_on.env]
        if not same:
            return []
        trained_on = replace(trained_on, registration=same[0].registration)
    trained = _Searchable(_episodes(trained_on, "train"))
    is_seen = {site: _is_seen(each, suite.held_out, trained) for site, each in sites.items()}
    return [case.name for case in suite.cases if is_seen[case.site]]


class _Searchable:
    """Some episodes, and all their windows."""

    def __init__(self, episodes: Episodes) -> None:
        from scipy.spatial import KDTree

        self._whole = {row.tobytes() for row in episodes.values}
        self._tree = KDTree(_windows(episodes, stride=1), balanced_tree=False)

    def has_an_episode_of(self, other: Episodes) -> bool:
        return any(row.tobytes() in self._whole for row in other.values if np.ptp(row))

    def has(self, windows: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """For each of these windows, whether one of its own is within that radius."""
        distances, _ = self._tree.query(windows, distance_upper_bound=radii.max(initial=0))
        return distances < radii


def _is_seen(scenario: Scenario, held_out: tuple[str, ...], trained: _Searchable) -> bool:
    for split in held_out:
        episodes = _episodes(scenario, split)
        windows, radii = _telling(_windows(episodes, STRIDE))
        is_found, is_copied = trained.has(windows, radii), trained.has_an_episode_of(episodes)
        if not (is_copied or is_found.any()):
            continue
        if "train" in held_out or not scenario.holds_out("test"):
            return True
        # A series may repeat itself. What the case's own training episodes have is no evidence.
        allowed = _Searchable(_episodes(scenario, "train"))
        if is_copied and not allowed.has_an_episode_of(episodes):
            return True
        if not allowed.has(windows[is_found], 4 * radii[is_found]).all():
            return True
    return False


def _episodes(scenario: Scenario, split: str) -> Episodes:
    """None, where an environment has no series of loads or signals."""
    task = scenario.make(split).task
    if isinstance(task, SiteTask):
        return Episodes(task.site.net_load.astype(float), task.site.step_hours)
    if isinstance(task, ProblemTask):
        signals = task.series.rows[task.starts[:, None] + np.arange(task.steps)]
        return Episodes(signals.swapaxes(1, 2).reshape(-1, task.steps).astype(float))
    return Episodes(np.empty((0, 0)))


def _at_longer_steps(episodes: Episodes) -> Iterator[tuple[np.ndarray, int]]:
    """Series of which every so-manyth value makes a longer step: its mean, or its first value."""
    for factor in FACTORS:
        is_too_long = factor > 1 and factor * (episodes.step_hours or 0) > LONGEST_STEP
        if is_too_long or factor * WINDOW > episodes.values.shape[1]:
            return
        yield episodes.values, factor
        if factor > 1:
            yield sliding_window_view(episodes.values, factor, axis=1).mean(axis=2), factor


def _windows(episodes: Episodes, stride: int) -> np.ndarray:
    """As [window, value]. Those at both ends of an episode are always among them."""
    found = [np.empty((0, WINDOW))]
    for values, factor in _at_longer_steps(episodes):
        every = sliding_window_view(values, factor * (WINDOW - 1) + 1, axis=1)[..., ::factor]
        starts = np.unique(np.r_[: every.shape[1] : stride, every.shape[1] - 1])
        windows = every[:, starts].reshape(-1, WINDOW)
        windows = windows[np.ptp(windows, axis=1) > 0]
        windows -= windows.mean(axis=1, keepdims=True)
        found.append(windows / np.linalg.norm(windows, axis=1, keepdims=True))
    return np.concatenate(found)


def _telling(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those that would not be matched by chance, and how close a match of each must be."""
    detail = np.quantile(np.abs(np.diff(windows, n=3)), 0.25, axis=1)
    distinct = 1 + (np.diff(np.sort(windows)) > 1e-6).sum(axis=1)
    is_telling = (detail > LEAST_DETAIL) & (distinct >= WINDOW // 2)
    return windows[is_telling], np.minimum(CLOSENESS * detail[is_telling], FARTHEST)
