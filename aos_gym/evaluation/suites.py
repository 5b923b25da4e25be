"""The suites: fixed lists of cases with one score. If a case changes, so must its version."""

from typing import NamedTuple

import numpy as np

from aos_gym._experiments.scenario import Scenario
from aos_gym.envs.sites.task import SiteTask


class Case(NamedTuple):
    name: str
    scenario: Scenario
    site: str  # cases on one site have the same episodes
    noise: float = 0.0
    bias: float = 0.0


class Suite(NamedTuple):
    name: str
    version: int
    about: str  # what its policies know, to stand beside a score
    rule: str  # which scores 0
    baselines: tuple[str, ...]
    cases: tuple[Case, ...]
    held_out: tuple[str, ...]  # the splits of its sites that no policy may have been trained on
    corrects: bool = False  # whether its baselines are also entered with corrected forecasts


def _on_the_fleet(name: str, noise: float = 0.0, bias: float = 0.0, **arguments: float) -> Case:
    return Case(name, Scenario(arguments=arguments), "fleet", noise, bias)


PAPER = Suite(
    "paper",
    version=1,
    about="on the paper's microgrid, with perfect forecasts and seven kinds of bad ones",
    rule="minimizer",
    baselines=("minimizer", "work_function", "random", "mpc", "imitation", "ppo", "robust"),
    cases=(
        _on_the_fleet("perfect"),
        *(_on_the_fleet(f"noise {noise:g}", noise=noise) for noise in (2.0, 4.0)),
        *(_on_the_fleet(f"bias {bias:+g}", bias=bias) for bias in (-4.0, -2.0, 2.0, 4.0)),
        _on_the_fleet("lasting", forecast_lasting=2.0),
    ),
    held_out=("test",),
    corrects=True,
)
_HOMES = (
    *(f"house{number}-{prices}" for number in (1, 13, 16, 17) for prices in ("tariff", "market")),
    *("office", "shop", "farm", "heat-pump"),
)
HOMES = Suite(
    "homes",
    version=1,
    about="on twelve homes and businesses, knowing only past loads and published prices",
    rule="self_consumption",
    baselines=("self_consumption", "random", "mpc", "stochastic", "any_home"),
    cases=tuple(
        Case(name, Scenario("aos_gym/AnyHome-v0", {"site": name}), name) for name in _HOMES
    ),
    held_out=("train", "test"),
)
SUITES = {suite.name: suite for suite in (PAPER, HOMES)}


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
