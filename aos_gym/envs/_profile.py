"""What an environment tells training and evaluation about itself."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import load_env_creator

from aos_gym._guards.task import Task
from aos_gym._problems.problem import Problem
from aos_gym._problems.view import View
from aos_gym.data._bundled import Power

DEFAULT_ENV = "aos_gym/Microgrid-v0"
T = TypeVar("T", bound=Task)
Arguments: TypeAlias = dict[str, Any]  # of an environment
Planner: TypeAlias = Callable[[np.ndarray], np.ndarray]  # from rows of observations to actions


class DataStep(NamedTuple):
    hours: float
    episode_steps: int  # by default
    bundled: Power | None  # unsplit, if it has this step


@dataclass(frozen=True)
class Profile(Generic[T]):
    """Each environment's class has one, as `profile`. These defaults suit a plain environment."""

    splits: bool = True  # whether it takes a `split`, or has just one episode
    adaptive: bool = False  # whether its costs, and so its optimum, depend on the play
    forecasts: bool = False  # whether it takes `forecast_noise` and `forecast_bias`
    files: tuple[str, ...] = ()  # the flags that name files which it can use
    fallbacks: tuple[str, ...] = ("minimizer",)  # each is a baseline policy too
    baselines: tuple[str, ...] = ("always_off", "random")
    training_guard: str = "aos"
    aos_fallback: str = "minimizer"  # on the command line
    shipped: tuple[str, ...] = ()  # the agents that were trained on it
    shipped_for: str = ""  # what `traits` compares, in words

    def arguments(self, stored: Arguments) -> Arguments:
        """From arguments as JSON holds them, to those that the environment takes."""
        return stored

    def with_fleet(
        self, stored: Arguments, path: str, step: str | None, options: Arguments
    ) -> Arguments:
        """The stored arguments that a file of generators sets, at the step of the data."""
        raise NotImplementedError

    def allowance(self, task: T) -> float:
        """The budget guard's default on the command line: the cost of switching everything."""
        problem = task.problem
        assert isinstance(problem, Problem)
        return problem.switching_cost(problem.domain.low, problem.domain.high)

    def traits(self, task: T) -> Hashable:
        """What must be as it was in training, for a shipped agent to be of use."""
        return ()

    def is_slow(self, task: T) -> bool:
        """Whether each step and each optimum needs a solver."""
        return False

    def doubts(self, task: T) -> Iterator[str]:
        """Settings that run, but are unlikely to mean what the user wants."""
        return iter(())

    def view(self, task: T) -> View | None:
        """How learners see it, if not as it is."""
        return None

    def stored_view(self, settings: Arguments) -> View:
        raise ValueError("this environment has no view")

    def menu(self, task: T) -> np.ndarray | None:
        """The actions that DQN and SAC chose from, in runs that were begun without a view."""
        return None

    def planner(self, task: T, rounds: int) -> Planner | None:
        """Model predictive control."""
        return None

    def data_step(self, stored: Arguments) -> DataStep | None:
        """The step that files must be brought to, if the plant has its own."""
        return None

    def operations(self, task: T, episode: int, actions: np.ndarray) -> dict[str, float]:
        """What an operator asks about an episode, as sums."""
        return {}

    def operator_table(self, sums: dict[str, float]) -> dict[str, str]:
        """From the `operations` of all episodes together: a heading and a text for each column."""
        return {}


def our_ids() -> list[str]:
    """The default comes first."""
    ids = (env_id for env_id in gym.registry if env_id.startswith("aos_gym/"))
    return sorted(ids, key=lambda env_id: (env_id != DEFAULT_ENV, env_id))


def profile_of(env_id: str) -> Profile:
    env_class: Any = load_env_creator(str(gym.spec(env_id).entry_point))
    return env_class.profile


def offered_by(offers: Callable[[Profile], object]) -> str:
    """For a message, the environments that offer something: "the microgrid"."""
    names = [gym.spec(env_id).name.lower() for env_id in our_ids() if offers(profile_of(env_id))]
    return " or ".join(f"the {name}" for name in names)


def from_every(names: Callable[[Profile], tuple[str, ...]]) -> tuple[str, ...]:
    """The names that any of our environments has, each once."""
    return tuple(dict.fromkeys(name for env_id in our_ids() for name in names(profile_of(env_id))))
