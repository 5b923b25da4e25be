"""Fit the budget guard to a site and its agent, on the validation episodes."""

import dataclasses
from typing import NamedTuple

import numpy as np

from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.play import Agent, play
from aos_gym._experiments.scenario import Scenario
from aos_gym._experiments.stakes import Stakes, replay
from aos_gym.agents._baselines.rules import rule_costs
from aos_gym.agents._stored.run_folder import Recipe

KEPT = 0.95  # of the agent's saving
SHARES = np.r_[0, np.geomspace(1 / 100, 30, 60)]  # of the usual allowance, that are tried


def cheaper_rule(scenario: Scenario) -> str:
    """A tie goes to the plant's usual one."""
    env = scenario.make("validation")
    names = sorted(scenario.profile.guards.fallbacks, key=env.task.budget_fallback.__ne__)
    return min(names, key=lambda name: sum(rule_costs(scenario, name, "validation", env.episodes)))


class Fit(NamedTuple):
    stakes: Stakes
    alone: float  # the agent's total cost


def fit(scenario: Scenario, recipe: Recipe, guarding: Guarding, agent: Agent) -> Fit:
    """With the smallest allowance that keeps most of the saving, if the recipe leaves that open.

    It must do so also as its own `max_credit`, which is how a dispatcher uses it.
    """
    episodes = range(scenario.make("validation").episodes)
    traces = play(
        scenario, lambda *_: agent, "validation", episodes, noise=recipe.noise, bias=recipe.bias
    )
    given = scenario, "validation", episodes, np.array([t.steps.proposed for t in traces]), guarding
    allowances = np.array([guarding.allowance])
    if recipe.fits_allowance:
        allowances = np.array([float(f"{each:.3g}") for each in allowances * SHARES])
    guarded, alone, rule = replay(*given, allowances)
    paid, choice = guarded.sum(axis=(1, 2)), 0
    if recipe.fits_allowance and (saving := rule.sum() - alone.sum()) > 0:
        if guarding.max_credit is None:
            paid = np.maximum(
                paid, replay(*given, allowances, capped=True).guarded.sum(axis=(1, 2))
            )
        choice = int(np.minimum(rule.sum() - paid, KEPT * saving).argmax())
    fitted = dataclasses.replace(guarding, allowance=float(allowances[choice]))
    hours = scenario.profile.inputs.step(scenario.arguments).hours  # type: ignore[union-attr]
    return Fit(Stakes(fitted, guarded[choice], rule, hours), float(alone.sum()))
