"""What a run folder keeps of an environment that the user registered, to recognize it later."""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from aos_gym._core.support import files
from aos_gym._core.support.calls import is_literal
from aos_gym._core.task import Task
from aos_gym._experiments.scenario import Scenario, digest
from aos_gym.envs.problem.fingerprint import fingerprint, misfit
from aos_gym.envs.problem.task import ProblemTask


class Identity(NamedTuple):
    """Each part holds only what JSON can store."""

    form: dict[str, Any]  # an agent fits only where this and the problem are the same
    problem: dict[str, Any] | None  # the `fingerprint` of a `ProblemEnv`
    episodes: dict[str, Any]  # what decides which steps are held out
    settings: dict[str, Any]  # what else a resumed run must keep

    @classmethod
    def of(cls, scenario: Scenario) -> "Identity":
        task = scenario.make("test").task
        form = _form(scenario, task)
        if not isinstance(task, ProblemTask):
            loads = [_demands(scenario.make(split).task) for split in ("train", "test")]
            episodes = {"the data": _in_short(np.concatenate(loads)), "episode_steps": task.steps}
            return cls(form, None, episodes, {"the forecast": task.forecast})
        episodes = {"the signals": _in_short(task.series.values), "episode_steps": task.steps}
        forecast = task.settings.forecast
        settings = {
            "season": task.series.season,
            "the forecast": forecast if isinstance(forecast, str) else _in_short(forecast),
        }
        return cls(form, fingerprint(task), episodes, settings)

    @property
    def checksum(self) -> str:
        return hashlib.sha256(files.dumps("run", self._asdict()).encode()).hexdigest()

    def other_problem(self, scenario: Scenario) -> str | None:
        """How the scenario's problem differs from this one, as far as that shows."""
        task = scenario.make("test").task
        if self.problem is not None:
            if not isinstance(task, ProblemTask):
                return f"that was a ProblemEnv, and {scenario.env} is none"
            if changed := misfit(self.problem, task):
                return changed
        return files.differences(self.form, _form(scenario, task)) or None


def _form(scenario: Scenario, task: Task) -> dict[str, Any]:
    """A plant has no fingerprint, so it is known by the plain values among its arguments."""
    form = {
        "the observations' shape": task.observation_space.shape,
        "the action space": str(task.action_space),
    }
    if isinstance(task, ProblemTask):
        return form
    given = scenario.all_arguments.items()
    return form | {name: x for name, x in given if np.isscalar(x) and is_literal(x)}


def _demands(task: Task) -> np.ndarray:
    episodes = () if task.adaptive else range(task.episodes)
    return np.concatenate([[], *map(task.demand, episodes)])


def _in_short(values: Any) -> str:
    return f"{len(values):,} steps with the checksum {digest(np.asarray(values))[:12]}"
