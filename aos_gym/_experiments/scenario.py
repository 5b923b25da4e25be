"""What to train or evaluate on, as plain values that can be stored."""

import hashlib
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TypeAlias

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from aos_gym._experiments.registration import Registration
from aos_gym._experiments.signals import with_signals
from aos_gym.data.datasets.cutting import split_of
from aos_gym.envs._batch import BatchEnv
from aos_gym.envs._profile import (
    DEFAULT_ENV,
    Arguments,
    Profile,
    Profiled,
    class_of,
    offered_by,
    our_ids,
)
from aos_gym.envs._single import TaskEnv
from aos_gym.envs.problem.env import ProblemEnv
from aos_gym.envs.problem.variants import variant
from aos_gym.envs.sites.fields import plain
from aos_gym.envs.sites.forecasts import Range, in_words
from aos_gym.envs.sites.kinds import kind_of
from aos_gym.envs.sites.plant import Plant

# For each file that the data came from, its path, its checksum and the reader's options; and under
# "episodes", how it was cut.
Sources: TypeAlias = dict[str, Arguments]
# `gym.make` and `gym.make_vec` take these for themselves, each in its own way.
GYMNASIUMS_OWN = {
    *("id", "max_episode_steps", "disable_env_checker", "autoreset_mode"),
    *("num_envs", "vectorization_mode", "vector_kwargs", "wrappers"),
}
NEEDS_ENV = (
    "a run keeps the id of its environment as a label, and imports nothing: pass --env MODULE:{}, "
    "with the module that registers it"
)
NOTHING_HELD_OUT = (
    "nothing is held out: agents are trained and measured on the same episodes, so their costs do "
    "not show how they would do on new data"
)
LEARNED_BESIDE = {"test": "train", "validation": "fit"}
# The arguments that are changed in a `ProblemEnv` once it is made, so its maker need not take them.
CHANGED_LATER = ("episode_steps", "forecast")


def digest(values: np.ndarray) -> str:
    return hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()


@dataclass(frozen=True, eq=False)
class Scenario:
    env: str = DEFAULT_ENV  # an id
    arguments: Arguments = field(default_factory=dict)  # of the environment, as in JSON
    # The user's data before it is split, under the names of the environment's arguments: a plant's
    # episodes, or the whole `signals` of a `ProblemEnv`.
    series: dict[str, np.ndarray] = field(default_factory=dict)
    sources: Sources = field(default_factory=dict)  # the files behind these
    # What an id that is not built in stands for. It is never stored, so an id that is read from a
    # file stays a label.
    registration: Registration | None = None
    is_a_replay: bool = False  # whether its episodes are the inputs that a search has saved

    def __post_init__(self) -> None:
        for name in self.arguments.keys() & GYMNASIUMS_OWN:
            hint = ". Cut the data with --episode-steps" if name == "max_episode_steps" else ""
            raise ValueError(f"{name} is Gymnasium's argument, and not one of {self.env}{hint}")

    def __getstate__(self) -> dict[str, object]:
        """Without what is cached, since a worker process makes its own environment."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def is_a_label(self) -> bool:
        """Whether it names a user's environment that cannot be made, as it came from a file."""
        return self.registration is None and self.env not in our_ids()

    @property
    def is_unverified(self) -> bool:
        """Whether the user made it in Python, so that no file shows if it is the same as before."""
        return self.registration is not None and self.registration.module is None

    @cached_property
    def env_class(self) -> type[Profiled]:
        if self.is_a_label:
            raise ValueError(NEEDS_ENV.format(self.env))
        if self.registration is None:
            return class_of(self.env)
        given = {name: x for name, x in self.arguments.items() if name not in CHANGED_LATER}
        return self.registration.env_class(given)

    @property
    def profile(self) -> Profile:
        return self.env_class.profile

    @property
    def has_signals(self) -> bool:
        """Whether it is a `ProblemEnv`."""
        return issubclass(self.env_class, ProblemEnv)

    @property
    def built_in(self) -> str | None:
        """The id of the built-in environment that has the same class."""
        if self.registration is None:
            return self.env
        return next((each for each in our_ids() if class_of(each) is self.env_class), None)

    @property
    def all_arguments(self) -> Arguments:
        """With those that the user registered. A plant among them is in its stored form."""
        registered = self.registration.spec.kwargs if self.registration else {}
        if kind_of(plant := registered.get("plant")):
            registered = registered | {"plant": plain(plant)}
        return registered | self.arguments

    @property
    def plant(self) -> Plant | None:
        """As it was given, if the environment takes one."""
        if self.is_a_label:
            return None
        return self.profile.inputs.arguments(self.all_arguments).get("plant")

    @cached_property
    def batched(self) -> bool:
        if self.has_signals:
            return self.profile.inputs.batch(self._whole, 1, AutoresetMode.NEXT_STEP) is not None
        if self.registration and self.registration.creator is not self.env_class:
            return False  # a batch would lack whatever the user's function sets
        return self.built_in is not None and gym.spec(self.built_in).vector_entry_point is not None

    @property
    def slow(self) -> bool:
        return bool(self.profile.guards.is_slow(self.make("test").task))

    def make(self, split: str, noise: Range = 0.0, bias: Range = 0.0) -> TaskEnv:
        if self.has_signals:
            return variant(self._whole, split=split, **self._errors(noise, bias))
        return self._made(self._arguments(split, noise, bias))

    def make_batch(
        self,
        size: int,
        split: str,
        noise: Range,
        bias: Range,
        autoreset_mode: AutoresetMode = AutoresetMode.NEXT_STEP,
    ) -> BatchEnv:
        if self.has_signals:
            envs = self.profile.inputs.batch(self.make(split, noise, bias), size, autoreset_mode)
        else:
            arguments = self._arguments(split, noise, bias)
            envs = gym.make_vec(
                str(self.built_in), size, autoreset_mode=autoreset_mode, **arguments
            )
        assert isinstance(envs, BatchEnv)
        return envs

    @property
    def own_signals(self) -> np.ndarray:
        """Those that a `ProblemEnv` is made with, before a file replaces them."""
        return self._as_made.task.series.values

    @property
    def _changes(self) -> Arguments:
        """The arguments that are changed in a `ProblemEnv` once it is made."""
        inputs = self.profile.inputs
        takes = {"episode_steps": "load" in inputs.files, "forecast": inputs.forecasts}
        return {name: x for name, x in self.arguments.items() if takes.get(name)}

    @cached_property
    def _as_made(self) -> ProblemEnv:
        env = self._made({k: x for k, x in self.arguments.items() if k not in self._changes})
        assert isinstance(env, ProblemEnv)
        if np.any(env.task.settings.forecast_noise) or np.any(env.task.settings.forecast_bias):
            raise ValueError(
                f"{self.env} is registered with errors in its forecasts, which the command sets "
                "itself. Leave them out, and pass --forecast-noise or --forecast-bias"
            )
        return env

    @cached_property
    def _whole(self) -> ProblemEnv:
        """The `ProblemEnv` that each split is a variant of."""
        if "signals" in self.series:
            return with_signals(self._as_made, self.series["signals"], **self._changes)
        return variant(self._as_made, **self._changes)

    def _made(self, arguments: Arguments) -> TaskEnv:
        if self.registration is not None:
            return self.registration.make(arguments)
        try:
            env = gym.make(self.env, disable_env_checker=True, **arguments)
        except TypeError as error:  # Gymnasium appends every argument, the data included
            raise ValueError(f"{self.env}: {str(error).partition(' was raised')[0]}") from None
        assert isinstance(env.unwrapped, TaskEnv)
        return env.unwrapped

    def _arguments(self, split: str, noise: Range, bias: Range) -> Arguments:
        """Those of an environment that is made anew for each split."""
        inputs = self.profile.inputs
        arguments = inputs.arguments(self.all_arguments | self.series)
        if inputs.splits:
            arguments["split"] = split
        arguments |= {name: split_of(episodes, split) for name, episodes in self.series.items()}
        return arguments | self._errors(noise, bias)

    def _errors(self, noise: Range, bias: Range) -> Arguments:
        if self.profile.inputs.forecasts:
            return {"forecast_noise": noise, "forecast_bias": bias}
        if np.any(noise) or np.any(bias):
            others = offered_by(lambda other: other.inputs.forecasts)
            raise ValueError(
                f"forecast noise and bias apply to {others} or your own ProblemEnv, not {self.env}"
            )
        return {}

    def holds_out(self, split: str) -> bool:
        """Whether the "test" or the "validation" episodes are other than those learned from."""
        if self.is_a_replay or not self.profile.inputs.splits:
            return self.is_a_replay
        held, learned = (self.make(each).task for each in (split, LEARNED_BESIDE[split]))
        if self.has_signals:
            return held.held_out and (split == "test" or self.make("train").episodes > 1)
        is_as_long = held.episodes == learned.episodes
        return not (is_as_long and np.array_equal(held.demand(0), learned.demand(0)))

    def episode_name(self, split: str) -> str:
        """What to call an episode of "test" or "validation", which may not be held out."""
        if self.is_a_replay:
            return "saved episode"
        return f"{split} episode" if self.holds_out(split) else "training episode"

    def on_forecasts(self, noise: Range, bias: Range) -> str:
        """The end of a sentence about costs: ", on perfect forecasts"; or nothing."""
        kind = self.make("test").task.forecast
        lasting = self.all_arguments.get("forecast_lasting", 0.0)
        return f", on {in_words(kind, noise, bias, lasting)}" if kind else ""

    def without(self, name: str) -> "Scenario":
        """That series, and its history."""
        left_out = name, f"{name}_history"
        return replace(
            self, series={k: rows for k, rows in self.series.items() if k not in left_out}
        )

    def describe(self) -> dict[str, object]:
        """The net load of a built-in environment is named even if it is bundled."""
        names = self.profile.inputs.series if self.env in our_ids() else sorted(self.series)
        described: dict[str, object] = {"env": self.env, "arguments": self.arguments}
        if self.env in our_ids():
            described |= {"net_load_shape": None, "net_load_sha256": None}
        for name in names:
            if (rows := self.series.get(name)) is not None:
                described |= {f"{name}_shape": rows.shape, f"{name}_sha256": digest(rows)}
        return described
