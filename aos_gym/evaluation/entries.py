"""From what a user passes in Python to what a sweep holds: a scenario, a policy and a guard."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import gymnasium as gym

from aos_gym._core.oracles.fallbacks import Controller
from aos_gym._experiments import env_names
from aos_gym._experiments.env_objects import scenario_like
from aos_gym._experiments.guard_choices import Choice, Options, guardings
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.play import Agent
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._stored.run_folder import SHIPPED_NAMES
from aos_gym.evaluation import guards, policies, policy_objects
from aos_gym.evaluation.policies import Policy
from aos_gym.rules import Rule
from aos_gym.wrappers._declare import task_inside

EnvEntry: TypeAlias = str | gym.Env | None
PolicyEntry: TypeAlias = str | os.PathLike[str] | Agent | Controller
GuardEntry: TypeAlias = Rule | str | None


def scenario_of(env: EnvEntry | Scenario) -> Scenario:
    """From None for the microgrid, a short name, an id, "module:id", or an environment of ours.

    An object gives only its problem and its data. Whatever its own split is, the test split is
    played, on new environments. Wrappers would be dropped, so they are refused.
    """
    if env is None or isinstance(env, Scenario):
        return env or Scenario()
    if not isinstance(env, str | gym.Env):
        raise TypeError(f"env is a name, or a single environment of ours; got {env!r:.80}")
    scenario = env_names.named(env) if isinstance(env, str) else scenario_like(env)
    env_names.require_ours(scenario)
    if isinstance(env, gym.Env) and (task := task_inside(env)) and task.is_a_replay:
        return replace(scenario, is_a_replay=True)
    return scenario


def policy_of(policy: PolicyEntry, scenario: Scenario, name: str | None = None) -> Policy:
    """From a name that `--policy` takes, a path, an agent with `predict`, or a function."""
    if isinstance(policy, os.PathLike):
        made = policies.from_path(Path(policy), scenario)
    elif not isinstance(policy, str):
        made = policy_objects.from_object(policy, scenario, name)
    elif policy in SHIPPED_NAMES and (reason := policies.shipped_misfit(policy, scenario)):
        raise ValueError(f"the shipped agent {policy} does not fit: {reason}")
    else:
        made = policies.resolve(policy, scenario, None, None)
    return made if name is None else replace(made, name=name)


def guarding_of(
    guard: GuardEntry,
    scenario: Scenario,
    *,
    fallback: PolicyEntry | None = None,
    advice_filter: str | None = None,
) -> Guarding:
    """From None, a `Rule`, or a text that `--guard` takes. What is not set is the plant's own."""
    options = options_of(scenario, fallback, advice_filter)
    [guarding] = guardings([Choice.of(guard)], scenario, options)
    return guarding


def options_of(
    scenario: Scenario, fallback: PolicyEntry | None, advice_filter: str | None
) -> Options:
    """The `fallback` is one of the plant's own rules, or any policy."""
    if fallback is None:
        return Options(advice_filter=advice_filter)
    if isinstance(fallback, str | os.PathLike):
        name = os.fspath(fallback)
        return Options(name, guards.fallback_policy(name, scenario), advice_filter)
    policy = policy_of(fallback, scenario)
    # A certificate takes a fallback by the name of a plant's rule to have that rule's bounds.
    name = f"your {policy.name}" if policy.name in policies.FALLBACKS else policy.name
    return Options(name, policy, advice_filter)
