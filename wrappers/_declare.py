"""Find out an environment's costs: from the environment, or from the user."""

from typing import Any

import gymnasium as gym

from aos_gym._metrics import L1, AnyChange
from aos_gym._problem import CentredProblem, DistanceToSignal, Problem
from aos_gym._spaces import domain_of
from aos_gym._task import Task

HOW = """Pass them to the wrapper:
    hitting_cost=lambda obs, action: ...,   # or an aos_gym.StructuredCost
    switching_cost=aos_gym.L1(1.0),         # or lambda a, b: ...
    initial_action=...,
or pass only a controller that you trust:
    fallback=lambda obs: ..."""


def layers(env: Any) -> list[Any]:
    """The wrappers round an environment, outermost first."""
    return [] if env is env.unwrapped else [env, *layers(env.env)]


def own_task(env: Any) -> Task | None:
    """The environment inside, if it is ours and gets each action as the guard chose it."""
    changes_actions = gym.ActionWrapper | gym.vector.VectorActionWrapper
    if (
        not isinstance(task := env.unwrapped, Task)
        or env.action_space != env.unwrapped.action_space
    ):
        return None
    return None if any(isinstance(layer, changes_actions) for layer in layers(env)) else task


def declared_problem(
    env: gym.Env,
    hitting_cost: Any,
    switching_cost: Any,
    initial_action: Any,
    fallback: Any,
    alpha: float | None,
) -> Problem:
    domain = domain_of(env.action_space)
    if hitting_cost is None and callable(fallback):
        if switching_cost is None:
            labels = isinstance(env.action_space, gym.spaces.Discrete)
            switching_cost = AnyChange() if labels else L1()
        alpha = 1.0 if alpha is None else alpha
        cost = DistanceToSignal(domain, switching_cost, alpha)
        return CentredProblem(domain, cost, cost.metric, initial_action, alpha=alpha)
    if hitting_cost is None and isinstance(env.unwrapped, Task) and own_task(env) is None:
        raise ValueError(
            "a wrapper inside the guard changes the actions, so the environment's own costs do not "
            f"apply. Put that wrapper outside the guard, or declare the costs. {HOW}"
        )
    if hitting_cost is None or switching_cost is None:
        missing = "hitting_cost" if hitting_cost is None else "switching_cost"
        raise ValueError(f"the costs of {env.unwrapped} are not declared: no {missing}. {HOW}")
    if alpha is not None:
        raise ValueError(
            "alpha is for a trusted controller alone; with a hitting_cost, leave it out"
        )
    return Problem(domain, hitting_cost, switching_cost, initial_action)
