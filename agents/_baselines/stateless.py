"""Agents that are a function of the observation."""

import inspect
from collections.abc import Callable

import gymnasium as gym
import numpy as np

from aos_gym._core.oracles.fallbacks import Controller
from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.support import checks
from aos_gym._experiments.play import Agent, Recurrence
from aos_gym._guards.returns.controller import Predicting


class Stateless:
    def _act(self, observation: Observation) -> Action:
        raise NotImplementedError

    def predict(
        self,
        observation: Observation,
        state: Recurrence = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[Action, None]:
        return self._act(observation), None


class Acting(Stateless):
    def __init__(self, function: Callable[[Observation], Action]) -> None:
        self._function = function

    def _act(self, observation: Observation) -> Action:
        return self._function(observation)


class _FullPredict:
    """Gives the whole of Stable-Baselines3's `predict` to an agent that takes fewer arguments."""

    def __init__(self, predicting: Predicting) -> None:
        self._predicting = predicting

    def predict(
        self,
        observation: Observation,
        state: Recurrence = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[Action, None]:
        return self._predicting(observation, action_masks), None


def as_function(policy: Agent | Controller) -> Controller:
    return Predicting(policy) if isinstance(policy, Agent) else policy


def as_agent(policy: Agent | Controller, actions: gym.Space) -> Agent:
    """The user's function or object, with all of Stable-Baselines3's `predict`."""
    if not isinstance(policy, Agent):
        return Acting(policy)
    try:
        inspect.signature(policy.predict).bind(None, None, None, deterministic=True)
    except TypeError:
        return _FullPredict(Predicting(policy, actions))
    return policy


def as_rows(observation: Observation, width: int) -> np.ndarray:
    rows = checks.finite("the observation", observation)
    if rows.ndim not in (1, 2) or rows.shape[-1] != width:
        raise ValueError(
            f"the agent does not fit this environment: it takes observations of {width} values, "
            f"got shape {rows.shape}"
        )
    return np.atleast_2d(rows)
