"""The agents that plan, each by its plant's own planner."""

import numpy as np

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.support import checks
from aos_gym._core.support.wrapping import AnyEnv
from aos_gym._experiments.play import Agent, OurEnv
from aos_gym.agents._baselines.stateless import Acting, Stateless, as_function, as_rows
from aos_gym.envs._profile import Profiled


class MPC(Stateless):
    """Model predictive control: plan over the forecasts, and take the first step.

    Args:
        env: a microgrid, an island or a home, single or batched. Of the last two, give the one that
            it will play, since a plan stops at that episode's end.
        rounds: the work limit on a fleet of more than 8 units, where each round replans every
            unit once, a few at a time. Smaller fleets are planned exactly.
    """

    def __init__(self, env: AnyEnv, rounds: int = 4) -> None:
        bare, rounds = env.unwrapped, checks.whole("rounds", rounds, 1)
        if not isinstance(bare, Profiled) or not (
            planner := bare.profile.benchmark.planner(bare.task, rounds)
        ):
            raise ValueError(f"MPC plans a microgrid, an island or a home, and does not fit {bare}")
        self._plan, self._width = planner, bare.task.observation_space.shape[0]

    def _act(self, observation: Observation) -> np.ndarray:
        actions = self._plan(as_rows(observation, self._width))
        return actions if np.ndim(observation) == 2 else actions[0]


def planned(env: OurEnv, agent: Agent | None = None) -> Agent:
    """An agent for any home, on this one. By default it is the planner `stochastic`."""
    plan = env.profile.benchmark.planned(env.task, as_function(agent) if agent else None)
    assert plan is not None
    return Acting(lambda seen: plan(seen) if seen.ndim == 2 else plan(seen[None])[0])
