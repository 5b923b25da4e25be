"""Find out an environment's costs: from the environment, or from the user."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
from gymnasium.vector import SyncVectorEnv, VectorEnv
from numpy.typing import ArrayLike

from aos_gym._core.problems.domain import Action
from aos_gym._core.problems.metrics import L1, AnyChange, SwitchingCost, as_metric
from aos_gym._core.problems.problem import CentredProblem, DistanceToSignal, HittingCost, Problem
from aos_gym._core.problems.spaces import domain_of
from aos_gym._core.support.infos import Info
from aos_gym._core.support.wrapping import AnyEnv, layers
from aos_gym._core.task import Task

ADDED_BY_MAKE = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)
HOW = """Pass them to the wrapper:
    hitting_cost=lambda obs, action: ...,   # or an aos_gym.StructuredCost
    switching_cost=aos_gym.L1(1.0),         # or lambda a, b: ...
    initial_action=...,
or pass only a controller that you trust:
    fallback=lambda obs: ...
If actions change what comes next, guard the task's own return instead, with ReturnWrapper."""


def task_inside(env: AnyEnv) -> Task | None:
    """The task, if the environment is ours."""
    task = getattr(env.unwrapped, "task", None)
    return task if isinstance(task, Task) else None


def own_task(env: AnyEnv) -> Task | None:
    """The task, if the environment is ours and gets each action as the guard chose it."""
    changes_actions = gym.ActionWrapper | gym.vector.VectorActionWrapper
    changed = any(isinstance(layer, changes_actions) for layer in layers(env))
    return None if changed or env.action_space != env.unwrapped.action_space else task_inside(env)


def as_native_batch(envs: VectorEnv) -> VectorEnv:
    """The same copies in one set of arrays, if they are bare copies of one `ProblemEnv`.

    Those are what `gym.make_vec` makes of an id that has no `vector_entry_point`.
    """
    if type(envs) is not SyncVectorEnv or envs.spec is None or not task_inside(envs.envs[0]):
        return envs
    if not all(isinstance(layer, ADDED_BY_MAKE) for layer in layers(envs.envs[0])):
        return envs
    bare: Any = envs.envs[0].unwrapped  # of a class that this layer may not import
    return bare.profile.inputs.batch(bare, envs.num_envs, envs.metadata["autoreset_mode"]) or envs


def keeps_observations(env: AnyEnv, but_for: Any = None) -> bool:
    """Whether the environment's observations come out of its wrappers as they went in.

    `but_for` is one of those wrappers, whose own change does not count.
    """
    reshapes = gym.ObservationWrapper | gym.vector.VectorObservationWrapper
    if any(isinstance(layer, reshapes) for layer in layers(env)):
        return False
    if but_for is None:
        return env.observation_space == env.unwrapped.observation_space
    return env.observation_space == but_for.observation_space and keeps_observations(but_for.env)


@dataclass(frozen=True, eq=False)
class Declaration:
    """The costs that a user has given to a wrapper. It is false if there are none."""

    hitting_cost: HittingCost | None = None
    switching_cost: SwitchingCost | None = None
    initial_action: Action = None
    alpha: float | None = None
    max_cost_calls: int | None = None

    def __bool__(self) -> bool:
        return any(value is not None for value in vars(self).values())

    def about_a_controller(self, env: gym.Env) -> Problem:
        """The problem of staying near a trusted controller, whose action is the signal."""
        if self.max_cost_calls is not None:
            raise ValueError("max_cost_calls limits the calls of a hitting_cost, and none is given")
        domain, switching = domain_of(env.action_space), self.switching_cost
        if switching is None:
            switching = AnyChange() if isinstance(env.action_space, gym.spaces.Discrete) else L1()
        metric, alpha = as_metric(switching, domain), 1.0 if self.alpha is None else self.alpha
        cost = DistanceToSignal(domain, metric, alpha)
        return CentredProblem(domain, cost, metric, self.initial_action, alpha=alpha)

    def problem(self, env: gym.Env) -> Problem:
        """The problem of the declared costs, whose signal is the observation."""
        domain = domain_of(env.action_space)
        if self.hitting_cost is None and task_inside(env) and not own_task(env):
            raise ValueError(
                "a wrapper inside the guard changes the actions, so the environment's own costs do "
                f"not apply. Put that wrapper outside the guard, or declare the costs. {HOW}"
            )
        if self.hitting_cost is None or self.switching_cost is None:
            missing = "hitting_cost" if self.hitting_cost is None else "switching_cost"
            raise ValueError(f"the costs of {env.unwrapped} are not declared: no {missing}. {HOW}")
        if self.alpha is not None:
            raise ValueError(
                "alpha is for a trusted controller alone; with a hitting_cost, leave it out"
            )
        costs = self.hitting_cost, self.switching_cost
        return Problem(domain, *costs, self.initial_action, max_cost_calls=self.max_cost_calls)


def offered_mask(env: gym.Env, info: Info) -> Callable[[], ArrayLike] | None:
    """What gives the task's action mask for the coming step, if it has one."""
    if "action_mask" in info:
        return lambda: info["action_mask"]
    return env.get_wrapper_attr("action_masks") if env.has_wrapper_attr("action_masks") else None
