"""What an environment tells training and evaluation about itself."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import load_env_creator
from gymnasium.vector import AutoresetMode, VectorEnv

from aos_gym._core.problems.view import Practice, View
from aos_gym._core.task import Task
from aos_gym.data.datasets.cutting import Series
from aos_gym.envs import BUILT_IN
from aos_gym.envs._searchable import Searchable
from aos_gym.rules.catalog import DEFAULT

DEFAULT_ENV = "aos_gym/Microgrid-v0"
# An environment's arguments, from flags or JSON. The environment checks them.
Arguments: TypeAlias = dict[str, Any]
Planner: TypeAlias = Callable[[np.ndarray], np.ndarray]  # from rows of observations to actions
# The task class of the environment that a profile belongs to.
OwnTask = TypeVar("OwnTask", bound=Task, contravariant=True)


def _nothing(*_: object) -> None:
    return None


class DataStep(NamedTuple):
    hours: float
    episode_steps: int  # the default length of an episode
    bundled: Series | None  # the bundled series, uncut, if they have this step
    unit: str  # of power
    timezone: str | None = None  # the site's
    # Whether the plant has a tariff whose price depends on the site's clock.
    has_a_tariff: bool = False


@dataclass(frozen=True)
class Inputs(Generic[OwnTask]):
    """How to make the environment from flags and files. Stored arguments are as in JSON."""

    splits: bool = True  # whether it takes a `split`, or has just one episode
    forecasts: bool = False  # whether it takes `forecast_noise` and `forecast_bias`
    looks_ahead: bool = True  # whether it takes a `lookahead`
    files: tuple[str, ...] = ()  # the flags that name files which it can use
    series: tuple[str, ...] = ("net_load",)  # the series that tell one data set from another
    signals_are_shares: bool = False  # whether those from a file must lie between 0 and 1
    # Builds the environment's arguments from the stored ones and the whole series.
    arguments: Callable[[Arguments], Arguments] = dict
    # Returns the stored arguments that a table of generators sets. It is given the other arguments,
    # the table's path, the step of the data, and the reader's options.
    with_fleet: Callable[[Arguments, str, str | None, Arguments], Arguments | None] = _nothing
    step: Callable[[Arguments], DataStep | None] = _nothing  # the plant's own step, if it has one
    # Returns warnings about settings that run, but are unlikely to mean what the user wants.
    doubts: Callable[[OwnTask], Iterable[str] | None] = _nothing
    # Makes a native batch from a single environment, a number of copies and an autoreset mode. It
    # is for an id that is registered with no `vector_entry_point`.
    batch: Callable[[Any, int, AutoresetMode], VectorEnv | None] = _nothing


@dataclass(frozen=True)
class Guards(Generic[OwnTask]):
    """What the command line needs to know to choose a guard for the environment."""

    fallbacks: tuple[str, ...] = ("minimizer",)  # each is a baseline policy too
    training: str = DEFAULT.name  # the rule to train under. If it has an allowance, that is fitted
    usual_fallback: str = "minimizer"  # for every rule that does not prefer the task's own
    is_slow: Callable[[OwnTask], bool | None] = _nothing  # whether each step needs a solver


@dataclass(frozen=True)
class Learning(Generic[OwnTask]):
    """What a learner needs to know about the environment."""

    # How a learner sees the task, if not through its raw observations.
    view: Callable[[OwnTask], View | None] = _nothing
    # Replaces `view` in new runs when `view` would look less than a day ahead.
    whole_day_view: Callable[[OwnTask], View | None] = _nothing
    stored_view: Callable[[Arguments], View | None] = _nothing  # rebuilds a view from its settings
    practice: Callable[[OwnTask], Practice | None] = _nothing  # if its bill can be differentiated
    # Default training steps, for the algorithms that need fewer here.
    steps: dict[str, int] = field(default_factory=dict)
    in_a_batch: bool = True  # whether to learn in its native batch, if it has one
    # The actions that DQN and SAC chose from, in runs that were begun without a view.
    menu: Callable[[OwnTask], np.ndarray | None] = _nothing


@dataclass(frozen=True)
class Benchmark(Generic[OwnTask]):
    """What an evaluation needs to know about the environment."""

    baselines: tuple[str, ...] = ("always_off", "random")
    # The baselines and fallbacks that do not fit this very task, each with the reason.
    left_out: Callable[[OwnTask], dict[str, str] | None] = _nothing
    planner: Callable[[OwnTask, int], Planner | None] = _nothing  # MPC, with a limit on rounds
    # Plays a policy for any plant of its kind; by default the planner `stochastic`.
    planned: Callable[[OwnTask, Planner | None], Planner | None] = _nothing
    # Notes on that planner, for the report.
    remarks: Callable[[OwnTask], Iterable[str] | None] = _nothing
    is_prepared: bool = False  # whether its task has anything `worked_out`
    plans_once: bool = False  # whether MPC is so slow that its proposals are kept for each guard
    # From a single environment, what the search for a worst case needs, if it can be searched.
    searchable: Callable[[Any], Searchable | None] = _nothing
    shipped: tuple[str, ...] = ()  # the agents that were trained on it
    # What must match the task that the shipped agents were trained on.
    traits: Callable[[OwnTask], Hashable] = _nothing
    shipped_for: str = ""  # those traits, in words
    # From the task's `operations`, summed over all episodes: a heading and a text for each column.
    operator_table: Callable[[OwnTask, dict[str, float]], dict[str, str] | None] = _nothing


@dataclass(frozen=True)
class Profile(Generic[OwnTask]):
    """Each environment's class has one, as `profile`. The defaults suit a plain environment."""

    inputs: Inputs[OwnTask] = field(default_factory=Inputs)
    guards: Guards[OwnTask] = field(default_factory=Guards)
    learning: Learning[OwnTask] = field(default_factory=Learning)
    benchmark: Benchmark[OwnTask] = field(default_factory=Benchmark)


class Profiled:
    """The base of each of our environments, single or batched."""

    profile: ClassVar[Profile] = Profile()
    task: Task


def our_ids() -> list[str]:
    """The ids of the built-in environments, with the default first."""
    return sorted(BUILT_IN, key=lambda env_id: (env_id != DEFAULT_ENV, env_id))


def short_name(env_id: str) -> str:
    """The environment's name on the command line."""
    return gym.spec(env_id).name.lower()


def class_of(env_id: str) -> type[Profiled]:
    """The class of a built-in environment."""
    env_class: object = load_env_creator(str(gym.spec(env_id).entry_point))
    assert isinstance(env_class, type) and issubclass(env_class, Profiled)
    return env_class


def profile_of(env_id: str) -> Profile:
    return class_of(env_id).profile


def offered_by(offers: Callable[[Profile], object]) -> str:
    """For a message, the environments that offer something: "the microgrid"."""
    names = [short_name(env_id) for env_id in our_ids() if offers(profile_of(env_id))]
    return " or ".join(f"the {name}" for name in names)


def from_every(names: Callable[[Profile], tuple[str, ...]]) -> tuple[str, ...]:
    """The names that any of our environments has, each once."""
    return tuple(dict.fromkeys(name for env_id in our_ids() for name in names(profile_of(env_id))))
