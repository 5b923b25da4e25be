"""The simplest agents: chance, doing nothing, and a guard's fallback by itself."""

import copy
import functools
from collections.abc import Sequence

import gymnasium as gym
import numpy as np

from aos_gym._core.oracles.fallbacks import fallback_for
from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.solvers.choice import SolverChoice
from aos_gym._experiments.play import Agent, OurEnv, play
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._baselines.stateless import Acting
from aos_gym.envs._batch import BatchEnv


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
    rule = fallback_for(oracle, fallback)
    own, memory = oracle.first_trajectory(), rule.first_memory

    def act(_: Observation) -> Action:
        nonlocal own, memory
        f = oracle.reveal(env.signal)
        found = rule.step(f, own, memory, own.point, None)
        own, memory = oracle.advance(f, own, found.point), found.memory
        return oracle.decode(found.point)

    return Acting(act)


@functools.lru_cache(maxsize=4)
def rule_costs(scenario: Scenario, name: str, split: str, episodes: int) -> list[float]:
    """What a fallback costs alone, in each of the first episodes."""
    traces = play(
        scenario, lambda env, _: fallback_alone(env, name, "auto"), split, range(episodes)
    )
    return [trace.cost for trace in traces]
