"""The parts of an episode."""

import copy
import dataclasses
from collections import deque
from typing import NamedTuple

import gymnasium as gym
import numpy as np

from aos_gym._core.oracles.oracle import Observation
from aos_gym._core.problems.domain import Action
from aos_gym._core.support import checks
from aos_gym._core.support.infos import ResetOptions
from aos_gym._core.support.values import same, snapshot
from aos_gym._guards.returns.controller import Trusted
from aos_gym._guards.returns.masks import MaskReader


class Start(NamedTuple):
    """The seed and the options of the reset that begins an episode."""

    seed: int | None
    options: ResetOptions | None

    def reset(self, env: gym.Env) -> Observation:
        return env.reset(seed=self.seed, options=copy.deepcopy(self.options))[0]

    def outcome(self, env: gym.Env, masks: MaskReader | None = None) -> "Outcome":
        """Reset `env`, and return what it shows."""
        observation, info = env.reset(seed=self.seed, options=copy.deepcopy(self.options))
        return Outcome(snapshot(observation), 0.0, False, masks(info) if masks else None)


def derived_seed(*numbers: int) -> int:
    return int(np.random.SeedSequence(numbers).generate_state(1)[0] >> 1)


@dataclasses.dataclass(slots=True)
class Outcome:
    observation: Observation
    reward: float
    ended: bool
    mask: np.ndarray | None = None  # for the next step, if the controller takes one

    def same_as(self, other: "Outcome") -> bool:
        alike = self.reward == other.reward and self.ended == other.ended
        return alike and same(self.observation, other.observation)


def reward_of(given: object) -> float:
    if isinstance(given, float | int):
        return float(given)
    if (values := checks.numbers("the task's reward", given)).size != 1:
        raise ValueError(
            f"the task's reward must be one number, got {given!r:.80}. Combine its parts inside "
            "the guard, as gym.wrappers.TransformReward(task, sum) does"
        )
    return values.item()


def outcome_of(env: gym.Env, action: Action, masks: MaskReader | None = None) -> Outcome:
    observation, reward, terminated, truncated, info = env.step(snapshot(action))
    ended = bool(terminated or truncated)
    mask = masks(info) if masks and not ended else None
    return Outcome(snapshot(observation), reward_of(reward), ended, mask)


Plan = deque[tuple[Action, Outcome]]  # the rest of an episode


def play_out(env: gym.Env, controller: Trusted, latest: Outcome, most: int) -> Plan:
    """Let the controller play on from `latest` to the episode's end, or for `most` steps."""
    plan: Plan = deque()
    masks = controller.mask_reader(env)
    while len(plan) < most and not latest.ended:
        action = snapshot(controller(snapshot(latest.observation), latest.mask))
        latest = outcome_of(env, action, masks)
        plan.append((action, latest))
    return plan
