"""What to train or evaluate on, as plain values that can be stored."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from aos_gym._core.support import checks
from aos_gym.data.datasets.cutting import split_of
from aos_gym.envs._batch import BatchEnv
from aos_gym.envs._profile import DEFAULT_ENV, Arguments, Profile, offered_by, our_ids, profile_of
from aos_gym.envs._single import TaskEnv
from aos_gym.envs.sites.forecasts import Range, in_words
from aos_gym.envs.sites.plant import Plant

# For each file that the data came from, its path, its checksum and the reader's options; and under
# "episodes", how it was cut.
Sources: TypeAlias = dict[str, Arguments]
# `gym.make` and `gym.make_vec` take these for themselves, each in its own way.
GYMNASIUMS_OWN = {
    *("id", "max_episode_steps", "disable_env_checker", "autoreset_mode"),
    *("num_envs", "vectorization_mode", "vector_kwargs", "wrappers"),
}


@dataclass(frozen=True, eq=False)
class Scenario:
    env: str = DEFAULT_ENV
    arguments: Arguments = field(default_factory=dict)  # of the environment, as in JSON
    # The user's episodes before they are split, under the names of the environment's arguments.
    series: dict[str, np.ndarray] = field(default_factory=dict)
    sources: Sources = field(default_factory=dict)  # the files behind these

    def __post_init__(self) -> None:
        # A scenario may come from a file, and Gymnasium would import the module in "module:id".
        checks.choice("the environment", self.env, our_ids())
        for name in self.arguments.keys() & GYMNASIUMS_OWN:
            hint = ". Cut the data with --episode-steps" if name == "max_episode_steps" else ""
            raise ValueError(f"{name} is Gymnasium's argument, and not one of {self.env}{hint}")

    @property
    def profile(self) -> Profile:
        return profile_of(self.env)

    @property
    def plant(self) -> Plant | None:
        """As it was given, if the environment takes one."""
        return self.profile.inputs.arguments(self.arguments).get("plant")

    @property
    def batched(self) -> bool:
        return gym.spec(self.env).vector_entry_point is not None

    @property
    def slow(self) -> bool:
        return bool(self.profile.guards.is_slow(self.make("test").task))

    def _arguments(self, split: str, noise: Range, bias: Range) -> Arguments:
        profile = self.profile
        arguments = profile.inputs.arguments(self.arguments | self.series)
        if profile.inputs.splits:
            arguments["split"] = split
        arguments |= {name: split_of(episodes, split) for name, episodes in self.series.items()}
        if profile.inputs.forecasts:
            return arguments | {"forecast_noise": noise, "forecast_bias": bias}
        if np.any(noise) or np.any(bias):
            others = offered_by(lambda other: other.inputs.forecasts)
            raise ValueError(f"forecast noise and bias apply to {others}, not {self.env}")
        return arguments

    def make(self, split: str, noise: Range = 0.0, bias: Range = 0.0) -> TaskEnv:
        try:
            arguments = self._arguments(split, noise, bias)
            env = gym.make(self.env, disable_env_checker=True, **arguments)
        except TypeError as error:  # Gymnasium appends every argument, the data included
            raise ValueError(f"{self.env}: {str(error).partition(' was raised')[0]}") from None
        assert isinstance(env.unwrapped, TaskEnv)
        return env.unwrapped

    def make_batch(
        self,
        size: int,
        split: str,
        noise: Range,
        bias: Range,
        autoreset_mode: AutoresetMode = AutoresetMode.NEXT_STEP,
    ) -> BatchEnv:
        arguments = self._arguments(split, noise, bias)
        envs = gym.make_vec(self.env, size, autoreset_mode=autoreset_mode, **arguments)
        assert isinstance(envs, BatchEnv)
        return envs

    def on_forecasts(self, noise: Range, bias: Range) -> str:
        """The end of a sentence about costs: ", on perfect forecasts"; or nothing."""
        kind = self.make("test").task.forecast
        lasting = self.arguments.get("forecast_lasting", 0.0)
        return f", on {in_words(kind, noise, bias, lasting)}" if kind else ""

    def without(self, name: str) -> "Scenario":
        """That series, and its history."""
        left_out = name, f"{name}_history"
        return replace(
            self, series={k: rows for k, rows in self.series.items() if k not in left_out}
        )

    def describe(self) -> dict[str, object]:
        """The first of the series that tell data apart is named even if it is bundled."""
        first, *others = self.profile.inputs.series
        described: dict[str, object] = {"env": self.env, "arguments": self.arguments}
        for name in [first, *(name for name in others if name in self.series)]:
            shape = digest = None
            if (rows := self.series.get(name)) is not None:
                shape, digest = rows.shape, hashlib.sha256(rows.astype("<f8").tobytes()).hexdigest()
            described |= {f"{name}_shape": shape, f"{name}_sha256": digest}
        return described
