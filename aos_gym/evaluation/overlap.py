"""Whether a run was trained on the data that a suite tests on."""

import numpy as np

from aos_gym._experiments.scenario import Scenario
from aos_gym.envs.sites.task import SiteTask
from aos_gym.evaluation.suites import Suite


def cases_seen(suite: Suite, trained_on: Scenario) -> list[str]:
    """The cases whose loads are among a run's training episodes, at any scale."""
    theirs = _days(trained_on, "train")
    sites = {case.site: case.scenario for case in suite.cases}
    is_seen = {
        site: any(_share_a_day(theirs, _days(scenario, split)) for split in suite.held_out)
        for site, scenario in sites.items()
    }
    return [case.name for case in suite.cases if is_seen[case.site]]


def _days(scenario: Scenario, split: str) -> np.ndarray:
    """[day, hour], of the net load, each day with a mean of 0 and a length of 1.

    A plant with no clock is taken to have quarter-hours.
    """
    task = scenario.make(split).task
    assert isinstance(task, SiteTask)
    hour = max(round(1 / (task.site.step_hours or 0.25)), 1)
    loads = task.site.net_load[:, : task.steps // (24 * hour) * 24 * hour]
    days = loads.reshape(-1, 24, hour).mean(axis=2)
    days = days - days.mean(axis=1, keepdims=True)
    return days / (np.linalg.norm(days, axis=1, keepdims=True) + 1e-12)


def _share_a_day(these: np.ndarray, those: np.ndarray) -> bool:
    return bool((these @ those.T > 1 - 1e-6).any())
