"""What to train or evaluate on, as plain values that can be stored."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any, cast

import gymnasium as gym
import numpy as np

from aos_gym._support import checks
from aos_gym.data._bundled import split_of
from aos_gym.envs._batch import BatchEnv
from aos_gym.envs._forecasts import Range, in_words
from aos_gym.envs._profile import DEFAULT_ENV, Arguments, Profile, offered_by, our_ids, profile_of
from aos_gym.envs._single import TaskEnv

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
    sources: dict[str, Any] = field(default_factory=dict)  # the files behind these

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
    def batched(self) -> bool:
        return gym.spec(self.env).vector_entry_point is not None

    @property
    def slow(self) -> bool:
        return self.profile.is_slow(self.make("test").task)

    def _arguments(self, split: str, noise: Range, bias: Range) -> Arguments:
        profile = self.profile
        arguments = profile.arguments(dict(self.arguments))
        if profile.splits:
            arguments["split"] = split
        arguments |= {name: split_of(episodes, split) for name, episodes in self.series.items()}
        if profile.forecasts:
            return arguments | {"forecast_noise": noise, "forecast_bias": bias}
        if np.any(noise) or np.any(bias):
            others = offered_by(lambda other: other.forecasts)
            raise ValueError(f"forecast noise and bias apply to {others}, not {self.env}")
        return arguments

    def make(self, split: str, noise: Range = 0.0, bias: Range = 0.0) -> TaskEnv:
        try:
            arguments = self._arguments(split, noise, bias)
            env = gym.make(self.env, disable_env_checker=True, **arguments)
        except TypeError as error:  # Gymnasium appends every argument, the data included
            raise ValueError(f"{self.env}: {str(error).partition(' was raised')[0]}") from None
        return cast(TaskEnv, env.unwrapped)

    def make_batch(self, size: int, split: str, noise: Range, bias: Range, **more: Any) -> BatchEnv:
        envs = gym.make_vec(self.env, size, **self._arguments(split, noise, bias), **more)
        return cast(BatchEnv, envs)

    def on_forecasts(self, noise: Range, bias: Range) -> str:
        """The end of a sentence about costs: ", on perfect forecasts"; or nothing."""
        kind = self.make("test").task.forecast
        return f", on {in_words(kind, noise, bias)}" if kind else ""

    def without_clock(self) -> "Scenario":
        """Each episode then starts at midnight, as agents of release 0.1.0 saw it."""
        series = {name: values for name, values in self.series.items() if name != "clock"}
        return replace(self, series=series)

    def describe(self) -> dict[str, Any]:
        shape = digest = None
        if (loads := self.series.get("net_load")) is not None:
            shape, digest = loads.shape, hashlib.sha256(loads.astype("<f8").tobytes()).hexdigest()
        return {
            "env": self.env,
            "arguments": self.arguments,
            "net_load_shape": shape,
            "net_load_sha256": digest,
        }
