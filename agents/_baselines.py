"""The interface of an agent, and the agents that need no training."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from gymnasium.vector import VectorEnv

from aos_gym import _checks, wrappers
from aos_gym._commitment import plan_ahead
from aos_gym._fleet import DispatchProblem


class Agent(Protocol):
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The action for an observation, or the actions for a batch, and the next state."""


class Stateless:
    """An agent that is a function of the observation."""

    def _act(self, observation: Any) -> Any:
        raise NotImplementedError

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        return self._act(observation), None


class Acting(Stateless):
    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def _act(self, observation: Any) -> Any:
        return self._function(observation)


class MPC(Stateless):
    """Model predictive control of the microgrid: plan over the forecasts, and take the first step.

    Args:
        env: a microgrid, single or batched.
        rounds: the work limit on a fleet of more than 8 units, where each round replans every
            unit once, a few at a time. Smaller fleets are planned exactly.
    """

    def __init__(self, env: Any, rounds: int = 4) -> None:
        problem = getattr(env.unwrapped, "problem", None)
        if not isinstance(problem, DispatchProblem):
            raise ValueError(f"MPC plans a fleet's dispatch, and does not fit {env.unwrapped}")
        self._problem, self._loads = problem, 1 + env.unwrapped.lookahead
        self._rounds = _checks.whole("rounds", rounds, 1)

    def _act(self, observation: Any) -> np.ndarray:
        rows = as_rows(observation, self._loads + len(self._problem.fleet))
        loads, previous = rows[:, : self._loads], rows[:, self._loads :].astype(np.int8)
        actions = plan_ahead(self._problem, loads, previous, self._rounds)[:, 0]
        return actions if np.ndim(observation) == 2 else actions[0]


def as_rows(observation: Any, width: int) -> np.ndarray:
    rows = _checks.finite("the observation", observation)
    if rows.ndim not in (1, 2) or rows.shape[-1] != width:
        raise ValueError(
            f"the agent does not fit this environment: it takes observations of {width} values, "
            f"got shape {rows.shape}"
        )
    return np.atleast_2d(rows)


def uniformly_random(env: Any, seeds: Sequence[int]) -> Agent:
    batched = isinstance(env, VectorEnv)
    spaces = [
        copy.deepcopy(env.single_action_space if batched else env.action_space) for _ in seeds
    ]
    for space, seed in zip(spaces, seeds, strict=True):
        space.seed(seed + 2**40)  # not the stream that the forecast noise comes from
    return Acting(
        lambda _: np.array([s.sample() for s in spaces]) if batched else spaces[0].sample()
    )


def always_off(env: Any) -> Agent:
    """Stays at the initial action."""
    prices = env.unwrapped._prices
    return Acting(lambda _: prices.decode(prices.start))


def fallback_alone(env: Any, fallback: str, solver: Any) -> Agent:
    """Plays a guard's fallback for one episode. It reads the exact cost, not the observation."""
    task = env.unwrapped
    kinds: Any = wrappers.vector if isinstance(env, VectorEnv) else wrappers
    guard = kinds.AOSWrapper(task, advice_filter="none", fallback=fallback, solver=solver).guard

    def act(_: Any) -> Any:
        stay = guard._oracle.decode(guard._ledger.fallback)
        guard._ledger = guard._plan(task.signal, stay, None).ledger
        return guard._oracle.decode(guard._ledger.fallback)

    return Acting(act)
