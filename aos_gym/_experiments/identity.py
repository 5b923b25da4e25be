"""What a run folder keeps of an environment that the user registered, to recognize it later."""

import dataclasses
import hashlib
from typing import Any, NamedTuple

import numpy as np

from aos_gym._core.support import files
from aos_gym._core.support.calls import is_literal, settings_of
from aos_gym._core.task import Task
from aos_gym._experiments.scenario import Scenario, digest
from aos_gym.envs.problem.fingerprint import fingerprint, misfit
from aos_gym.envs.problem.task import ProblemTask

NOT_OF_THE_PLANT = ("forecast", "forecast_lasting", "raw", "render_mode", "split")


class Identity(NamedTuple):
    """Each part holds only what JSON can store."""

    form: dict[str, Any]  # an agent fits only where this and the problem are the same
    problem: dict[str, Any] | None  # the `fingerprint` of a `ProblemEnv`
    episodes: dict[str, Any]  # what decides which steps are held out
    settings: dict[str, Any]  # what else a resumed run must keep

    @classmethod
    def of(cls, scenario: Scenario) -> "Identity":
        task = scenario.make("test").task
        form, episodes = _form(scenario, task), episodes_of(scenario)
        if not isinstance(task, ProblemTask):
            return cls(form, None, episodes, {"the forecast": task.forecast})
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


def episodes_of(scenario: Scenario) -> dict[str, Any]:
    task = scenario.make("test").task
    if isinstance(task, ProblemTask):
        return {"the signals": _in_short(task.series.values), "episode_steps": task.steps}
    loads = [_demands(scenario.make(split).task) for split in ("train", "test")]
    return {"the data": _in_short(np.concatenate(loads)), "episode_steps": task.steps}


def _form(scenario: Scenario, task: Task) -> dict[str, Any]:
    form = {
        "the shape of an observation": task.observation_space.shape,
        "the action space": str(task.action_space),
    }
    return form if isinstance(task, ProblemTask) else form | _plant_arguments(scenario)


def _plant_arguments(scenario: Scenario) -> dict[str, Any]:
    """A plant has no fingerprint, so it is known by those of its arguments that are no data."""
    known: dict[str, Any] = {}
    for name, value in scenario.all_arguments.items():
        if dataclasses.is_dataclass(value):
            known |= {f"the {name}'s {key}": repr(x) for key, x in settings_of(value).items()}
        elif name not in NOT_OF_THE_PLANT and (np.isscalar(value) or isinstance(value, dict)):
            known[name] = value if is_literal(value) else repr(value)
    return known


def _demands(task: Task) -> np.ndarray:
    episodes = () if task.adaptive else range(task.episodes)
    return np.concatenate([[], *map(task.demand, episodes)])


def _in_short(values: Any) -> str:
    return f"{len(values):,} steps with the checksum {digest(np.asarray(values))[:12]}"
