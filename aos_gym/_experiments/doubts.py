"""Look a scenario over before any work is done on it."""

import warnings

import numpy as np

from aos_gym._experiments.scenario import NOTHING_HELD_OUT, Scenario
from aos_gym.envs.problem.task import ProblemTask

MOST_TRIED = 10_000  # signals, at which a user's cost is tried at once


def warn_of_doubts(scenario: Scenario) -> None:
    """Of settings that run, but are unlikely to be meant. A user's cost that fails does so here."""
    tasks = (scenario.make(split).task for split in ("test", "train"))
    doubts = next(filter(None, (list(scenario.profile.inputs.doubts(t) or ()) for t in tasks)), [])
    if not scenario.holds_out("test"):
        doubts.append(NOTHING_HELD_OUT)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=1)
    if scenario.registration and isinstance(task := scenario.make("test").task, ProblemTask):
        _try_the_cost(task)


def _try_the_cost(task: ProblemTask) -> None:
    """Price the initial action at the signals, so that most mistakes show before any work."""
    rows = task.series.rows
    distinct = np.unique(rows[~np.isnan(rows).any(axis=1)], axis=0)
    places = np.linspace(0, len(distinct) - 1, min(len(distinct), MOST_TRIED)).astype(int)
    for signal in task.series.as_signals(distinct[places]):
        task.prices.hitting(task.prices.reveal(signal), task.prices.start)
