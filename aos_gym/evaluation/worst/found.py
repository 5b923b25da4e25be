"""What a search has found, and its file."""

import dataclasses
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import gymnasium as gym
import numpy as np

from aos_gym._core.support import checks, files
from aos_gym._core.support.text import printable
from aos_gym._experiments.scenario import Scenario
from aos_gym.envs._searchable import Inputs, Searchable
from aos_gym.envs._single import TaskEnv
from aos_gym.evaluation.entries import EnvEntry, scenario_of
from aos_gym.evaluation.worst.inputs import searchable

FORMAT = "worst-case"
ARRAYS = ("signals", "forecasts", "past", "actions", "optimal_actions", "costs", "optima")
RATIOS = ("ordinary", "ratio", "proved")


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The worst inputs that a search found for one policy under one guard.

    Each ratio is a total cost over the total hindsight optimum of the same inputs.

    Attributes:
        ordinary: the ratio on the test episodes as they are, with true forecasts.
        ratio: the ratio on the inputs found. The true worst case is at least this.
        proved: the guard's least bound that holds on the inputs found, or None.
        broken: None, or else the reason of a bound that these inputs break.
        in_expectation: whether the costs are expected ones, as under a randomized rule.
        signals: the true signals, as [episode, step].
        forecasts: what the policy was shown of each step beforehand.
        actions: what was played.
        costs: each episode's total.
        optima: each episode's optimum.
    """

    ordinary: float
    ratio: float
    proved: float | None
    broken: str | None
    in_expectation: bool
    # The labels of the policy and its guard, the environment's id, and the search's settings.
    settings: dict[str, Any] = field(repr=False)
    problem: dict[str, Any] = field(repr=False)  # as much of it as a file can hold
    signals: np.ndarray = field(repr=False)
    forecasts: np.ndarray = field(repr=False)
    past: np.ndarray = field(repr=False)
    actions: np.ndarray = field(repr=False)
    optimal_actions: np.ndarray = field(repr=False)
    costs: np.ndarray = field(repr=False)
    optima: np.ndarray = field(repr=False)
    searched: Searchable | None = field(default=None, repr=False)  # which is never stored

    def __str__(self) -> str:
        proved = "nothing" if self.proved is None else f"{self.proved:.3f}"
        costs = "Expected cost" if self.in_expectation else "Cost"
        text = (
            f"{costs} over the optimum: ordinary {self.ordinary:.3f}, worst found "
            f"{self.ratio:.3f}, proved {proved}. The true worst case may lie above the one found."
        )
        return printable(f"{text} {self.broken}" if self.broken else text)

    @property
    def is_of_a_fleet(self) -> bool:
        return "fleet" in self.problem

    def make_env(self, env: EnvEntry | Scenario = None) -> gym.Env:
        """An environment whose episodes are these inputs, on which to play any policy.

        A file holds a microgrid's fleet, but not the code of a `ProblemEnv`. So after `load`, pass
        that environment again, as `evaluate` takes it.
        """
        given = self.searched if env is None and self.searched else self._searchable(env)
        made = cast(TaskEnv, given.single(Inputs(self.signals, self.forecasts, self.past)))
        made.task.is_a_replay = True
        return made

    def _searchable(self, env: EnvEntry | Scenario) -> Searchable:
        label = self.settings["env"]
        if env is None and not self.is_of_a_fleet:
            raise ValueError(
                f"these inputs are of {label}, and a file holds no code. Name that environment "
                "too, with --env or as `env`"
            )
        scenario = Scenario(arguments=self.problem) if env is None else scenario_of(env)
        given = searchable(scenario)
        if scenario.has_signals == self.is_of_a_fleet:
            raise ValueError(f"these inputs are of {label}, which is another kind of environment")
        if changed := given.misfit(self.problem):
            raise ValueError(f"these inputs are of another problem: {changed}")
        return given

    def contents(self) -> dict[str, Any]:
        """All that is stored of it."""
        names = (each.name for each in dataclasses.fields(self) if each.name != "searched")
        return {name: getattr(self, name) for name in names}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an `.npz` of plain arrays, whole or not at all."""
        header = self.contents()
        arrays = {name: header.pop(name) for name in ARRAYS}
        files.write_arrays(Path(path), FORMAT, header, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "WorstCase":
        """Open a file that `save` or `evaluate --worst-case` wrote. No pickle runs."""
        header, arrays = files.read_arrays(Path(path), FORMAT)
        try:
            contents = {name: header[name] for name in (*RATIOS, "broken", "in_expectation")}
            for name in (name for name in RATIOS if contents[name] is not None):
                contents[name] = checks.stored_number(name, contents[name])
            contents |= {name: dict(header[name]) for name in ("settings", "problem")}
            contents.update((name, arrays[name]) for name in ARRAYS)
            found = cls(**contents)
            found._check()
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged: {error!r:.200}") from None
        return found

    def _check(self) -> None:
        shape = checks.finite("signals", self.signals).shape
        if len(shape) < 2 or checks.finite("forecasts", self.forecasts).shape != shape:
            raise ValueError(f"signals have shape {shape}, and forecasts {self.forecasts.shape}")
        if len(self.past) != shape[0] or "env" not in self.settings:
            raise ValueError("its past signals or its settings are incomplete")
        if self.is_of_a_fleet:
            self.make_env()
