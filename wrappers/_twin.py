"""A second copy of a task, in which the controller can play and actions can be tried.

A twin is only ever copied before it is reset. In mid-episode, a copy of a Box2D or MuJoCo task
silently loses its state; resetting and replaying the actions works everywhere.
"""

import contextlib
import copy
import dataclasses
import random
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from aos_gym._guards.fallbacks import Controller, can_reset
from aos_gym._guards.oracle import Observation
from aos_gym._problems.domain import Action
from aos_gym._support.values import same, snapshot
from aos_gym.wrappers._declare import layers

Factory = Callable[[], gym.Env]
# These wrappers only check, record or show. A twin must not write the plant's logs and videos.
BYSTANDERS = {
    "HumanRendering",
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
}
PROBES, PROBE_STEPS = 8, 100


class Start(NamedTuple):
    """What begins an episode."""

    seed: int
    options: dict[str, Any] | None

    def reset(self, env: gym.Env) -> Observation:
        return env.reset(seed=self.seed, options=copy.deepcopy(self.options))[0]


@dataclasses.dataclass(slots=True)
class Outcome:
    observation: Observation
    reward: float
    ended: bool

    def same_as(self, other: "Outcome") -> bool:
        alike = self.reward == other.reward and self.ended == other.ended
        return alike and same(self.observation, other.observation)


def outcome_of(env: gym.Env, action: Action) -> Outcome:
    observation, reward, terminated, truncated, _ = env.step(snapshot(action))
    return Outcome(snapshot(observation), float(reward), bool(terminated or truncated))


def make_twin(env: gym.Env, factory: Factory | None) -> gym.Env:
    """From the user's factory; or a copy, which keeps what was set by hand; or from the spec."""
    twin = factory() if factory else _copied(env) or _from_spec(env)
    if not isinstance(twin, gym.Env) or twin.unwrapped is env.unwrapped:
        raise ValueError(f"twin must make a new environment each time it is called, got {twin!r}")
    if (twin.observation_space, twin.action_space) != (env.observation_space, env.action_space):
        raise ValueError(f"the twin {twin} has other spaces than the task {env}")
    if twin.unwrapped.render_mode == "human":
        twin.unwrapped.render_mode = None
    return twin


def _copied(env: gym.Env) -> gym.Env | None:
    stack = env.unwrapped
    try:
        for layer in reversed(layers(env)):
            if isinstance(layer, gym.Wrapper) and type(layer).__name__ not in BYSTANDERS:
                inner, stack = stack, copy.copy(layer)
                stack.env = inner  # type: ignore[attr-defined]
        twin = copy.deepcopy(stack)
    except Exception:  # a file, a socket or a simulator may raise anything
        return None
    return None if twin.unwrapped is env.unwrapped else twin


def _from_spec(env: gym.Env) -> gym.Env:
    try:
        if (spec := env.spec) is None:
            raise ValueError("it has no spec")
        kept = tuple(layer for layer in spec.additional_wrappers if layer.name not in BYSTANDERS)
        return gym.make(dataclasses.replace(spec, additional_wrappers=kept))
    except Exception as error:
        raise ValueError(
            f"{env} can be neither copied nor made again ({error}). Pass twin=, a function that "
            "makes another just like it"
        ) from None


def twin_controller(controller: Controller) -> Controller:
    """One with a `reset` keeps state, so the twin gets a copy of its own where it can."""
    if can_reset(controller):
        with contextlib.suppress(Exception):  # if it is shared, comparing the two will tell
            return copy.deepcopy(controller)
    return controller


def reshuffle(env: gym.Env, seed: int) -> None:
    """Reseed in place each generator that the task's layers hold, and change nothing else."""
    for layer in (*layers(env), env.unwrapped):
        for value in vars(layer).values():
            if isinstance(value, np.random.Generator):
                value.bit_generator.state = type(value.bit_generator)(seed).state
            elif isinstance(value, np.random.RandomState | random.Random):
                value.seed(seed)


def shows_chance(twin: gym.Env, start: Start, actions: list[Action]) -> str | None:
    """Why these actions do not always lead to the same outcomes, if they do not."""

    def outcomes(other_luck: bool) -> list[Outcome]:
        found = [Outcome(snapshot(start.reset(twin)), 0.0, False)]
        if other_luck:
            reshuffle(twin, (start.seed + 1) % 2**32)
        for action in actions:
            if not found[-1].ended:
                found.append(outcome_of(twin, action))
        return found

    first = outcomes(other_luck=False)
    if not all(map(Outcome.same_as, first, outcomes(other_luck=False))):
        return "one seed does not reproduce it, as when it uses a global random generator"
    if not all(map(Outcome.same_as, first, outcomes(other_luck=True))):
        return "its outcomes change with its random generator"
    return None


def probe_for_chance(twin: gym.Env) -> str | None:
    """Try random actions. To draw from a generator is no proof, as CliffWalking does that."""
    space = copy.deepcopy(twin.action_space)
    space.seed(0)
    for seed in range(PROBES):
        with contextlib.suppress(Exception):  # it may refuse random actions, or need options
            actions = [space.sample() for _ in range(PROBE_STEPS)]
            if cause := shows_chance(twin, Start(seed, None), actions):
                return cause
    return None
