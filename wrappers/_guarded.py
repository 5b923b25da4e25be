"""The one statement of a guarded step, for single and vector wrappers alike."""

import copy
import math
from collections.abc import Callable
from typing import Any, TypedDict

import gymnasium as gym
import numpy as np

from aos_gym import _checks
from aos_gym._guard import Guard
from aos_gym._task import Task, no_episode
from aos_gym.wrappers._declare import layers

Transition = tuple[Any, Any, Any, Any, dict[str, Any]]


class Options(TypedDict, total=False):
    """The keyword arguments that all guards' wrappers share; see `AOSWrapper`."""

    reward: str
    previous_action: str
    observe_guard: bool
    query_every: int
    hold: str


class Guarded:
    """A subclass supplies `env`, builds `guard`, and says how its `info` is laid out."""

    env: Any
    guard: Guard
    _task: Task | None = None  # our own environment, when its costs are the guard's
    _trusted: Callable[[Any], Any] | None = None  # the controller, when it defines the costs
    _observation: Any = None
    _running = False

    def _configure(
        self,
        reward: str = "executed",
        previous_action: str = "proposed",
        observe_guard: bool = False,
        query_every: int = 1,
        hold: str = "proposal",
    ) -> dict[str, Any]:
        """Take the wrapper's options, and return the guard's."""
        _checks.choice("reward", reward, ("executed", "proposal"))
        _checks.choice("previous_action", previous_action, ("proposed", "executed"))
        self._rewards_proposal, self._observe_guard = reward == "proposal", observe_guard
        self._shows_proposal = previous_action == "proposed"
        reshapes = gym.ObservationWrapper | gym.vector.VectorObservationWrapper
        self._plain_observation = self.env.observation_space == (
            self.env.unwrapped.observation_space
        ) and not any(isinstance(layer, reshapes) for layer in layers(self.env))
        return {"query_every": query_every, "hold": hold}

    def _report(self, entries: dict[str, Any], ended: bool, info: dict[str, Any]) -> None:
        """Add a step's entries to `info`, with the mode and, at the end, the certificate."""
        raise NotImplementedError

    def _extend(self, observation: Any, extra: np.ndarray) -> Any:
        raise NotImplementedError

    @staticmethod
    def _ended(terminated: Any, truncated: Any) -> bool:
        return bool(terminated or truncated)

    def _restart(self, observation: Any) -> Any:
        self.guard.reset()
        self._running = True
        return self._remember(observation)

    def _remember(self, observation: Any) -> Any:
        """Keep what the next step needs, and return what the policy sees."""
        needed = self._task is None or self.guard._controller is not None
        # A copy, since a policy may change its observation in place.
        self._observation = copy.deepcopy(observation) if needed else observation
        return self._show(observation)

    def _show(self, observation: Any) -> Any:
        if not self._observe_guard:
            return observation
        ledger = self.guard._ledger
        paid, rivals = ledger.paid, (ledger.advice_cost, ledger.fallback_cost)
        leads = [(paid - cost) / (paid + cost + 1e-12) for cost in rivals]
        return self._extend(observation, np.stack([ledger.following, *leads], axis=-1))

    def _step(self, action: Any) -> Transition:
        """One query: a step, and those that follow it before the next proposal is needed."""
        if not self._running:
            raise no_episode(self._observation is not None)
        result = self._once(action)
        while self._running and not self.guard.needs_proposal:
            _, reward, _, _, info = result
            observation, more, terminated, truncated, latest = self._once(None)
            costs = latest.get("final_info", latest)
            for key in costs.keys() & info.keys():
                if key.endswith("_cost") and not key.startswith("_"):
                    costs[key] = costs[key] + info[key]
            result = observation, reward + more, terminated, truncated, latest
        return result

    def _once(self, action: Any) -> Transition:
        guard, task, seen = self.guard, self._task, self._observation
        oracle = guard._oracle
        if task is not None:
            signal = task.signal
            if guard._controller is not None and self._plain_observation:
                # A controller, too, acts as it would alone: it sees its own previous action.
                seen = task._observe(guard._ledger.fallback)
        elif self._trusted is not None:
            if guard.needs_proposal:
                oracle.encode(action)  # a rejected action must not advance the controller
            signal = self._trusted(seen)
        else:
            signal = seen
        ledger, hitting, switching, proposal_cost, advice_cost = guard._plan(signal, action, seen)

        if task is not None and self._shows_proposal:
            task._shown = ledger.proposal
        executed = oracle.decode(ledger.executed)
        observation, reward, terminated, truncated, info = self.env.step(executed)
        guard._ledger = ledger

        if self._rewards_proposal:
            stand_in = advice_cost + oracle.distance(ledger.advice, ledger.proposal)
            reward = -oracle.where(proposal_cost < math.inf, proposal_cost, stand_in)
        entries = {
            "hitting_cost": hitting,
            "switching_cost": switching,
            "proposal_cost": proposal_cost,
            "proposed_action": oracle.decode(ledger.proposal),
            "executed_action": executed,
        }
        ended, info = self._ended(terminated, truncated), dict(info)
        self._running = not ended
        self._report(entries, ended, info)
        return self._remember(observation), reward, terminated, truncated, info


def extended(space: gym.Space) -> gym.spaces.Box:
    """A flat space with room for the guard's three values."""
    flat = gym.spaces.flatten_space(space)
    if not isinstance(flat, gym.spaces.Box):
        raise TypeError(f"observe_guard needs an observation space that flattens, got {space}")
    low, high = np.r_[flat.low, 0, -1, -1], np.r_[flat.high, 1, 1, 1]
    return gym.spaces.Box(low.astype(np.float32), high.astype(np.float32))
