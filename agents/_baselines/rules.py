"""The agents that need no training."""

import copy
import functools
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from aos_gym._experiments.play import Agent, OurEnv, play
from aos_gym._experiments.scenario import Scenario
from aos_gym._guards.engine import Engine
from aos_gym._guards.oracle import Observation
from aos_gym._guards.rules import Budget
from aos_gym._problems.domain import Action
from aos_gym._solvers.choice import SolverChoice
from aos_gym._support import checks
from aos_gym.envs._batch import BatchEnv


class Stateless:
    """An agent that is a function of the observation."""

    def _act(self, observation: Observation) -> Action:
        raise NotImplementedError

    def predict(
        self,
        observation: Observation,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[Action, None]:
        return self._act(observation), None


class Acting(Stateless):
    def __init__(self, function: Callable[[Observation], Action]) -> None:
        self._function = function

    def _act(self, observation: Observation) -> Action:
        return self._function(observation)


class MPC(Stateless):
    """Model predictive control: plan over the forecasts, and take the first step.

    Args:
        env: a microgrid, an island or a home, single or batched. Of the last two, give the one that
            it will play, since a plan stops at that episode's end.
        rounds: the work limit on a fleet of more than 8 units, where each round replans every
            unit once, a few at a time. Smaller fleets are planned exactly.
    """

    def __init__(self, env: Any, rounds: int = 4) -> None:
        bare, rounds = env.unwrapped, checks.whole("rounds", rounds, 1)
        planner = (
            bare.profile.benchmark.planner(bare.task, rounds) if isinstance(bare, OurEnv) else None
        )
        if planner is None:
            raise ValueError(f"MPC plans a microgrid, an island or a home, and does not fit {bare}")
        self._plan, self._width = planner, bare.task.observation_space.shape[0]

    def _act(self, observation: Observation) -> np.ndarray:
        actions = self._plan(as_rows(observation, self._width))
        return actions if np.ndim(observation) == 2 else actions[0]


def as_rows(observation: Observation, width: int) -> np.ndarray:
    rows = checks.finite("the observation", observation)
    if rows.ndim not in (1, 2) or rows.shape[-1] != width:
        raise ValueError(
            f"the agent does not fit this environment: it takes observations of {width} values, "
            f"got shape {rows.shape}"
        )
    return np.atleast_2d(rows)


def uniformly_random(env: gym.Env | BatchEnv, seeds: Sequence[int]) -> Agent:
    own = env.single_action_space if isinstance(env, BatchEnv) else env.action_space
    spaces = [copy.deepcopy(own) for _ in seeds]
    for space, seed in zip(spaces, seeds, strict=True):
        space.seed(seed + 2**40)  # not the stream that the forecast noise comes from
    if isinstance(env, BatchEnv):
        return Acting(lambda _: np.array([space.sample() for space in spaces]))
    return Acting(lambda _: spaces[0].sample())


def always_off(env: OurEnv) -> Agent:
    """Stays at the initial action."""
    prices = env.task.prices
    return Acting(lambda _: prices.decode(prices.start))


def fallback_alone(env: OurEnv, fallback: str, solver: SolverChoice) -> Agent:
    """Plays a guard's fallback for one episode. It reads the exact cost, not the observation."""
    oracle = env.task.oracle(solver)
    engine = Engine(oracle, Budget(), "none", fallback, query_every=1, hold="proposal")

    def latest() -> Action:
        return oracle.decode(engine.ledger.shadows.fallback.point)

    def act(_: Observation) -> Action:
        engine.keep(engine.plan(env.signal, latest(), seen=None))
        return latest()

    return Acting(act)


@functools.lru_cache(maxsize=4)
def rule_costs(scenario: Scenario, name: str, split: str, episodes: int) -> list[float]:
    """What a fallback costs alone, in each of the first episodes."""
    traces = play(
        scenario, lambda env, _: fallback_alone(env, name, "auto"), split, range(episodes)
    )
    return [trace.cost for trace in traces]
