"""Fit the budget guard to a site and its agent, on the validation episodes."""

import dataclasses
from typing import NamedTuple

import numpy as np

from aos_gym._experiments.exposure import Exposure, has_exposure, price_terms, replay
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.play import Agent, play
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._baselines.rules import rule_costs
from aos_gym.agents._stored.run_folder import Recipe

KEPT = 0.95  # the share of the agent's saving that the fitted allowance must keep
# A saving below this share of the rule's cost says nothing about the allowance needed.
TOO_SMALL = 0.005
# The multiples of the usual allowance that are tried.
SHARES = np.r_[0, np.geomspace(1 / 100, 30, 60)]


def is_fitted_on(scenario: Scenario, guarding: Guarding) -> bool:
    """Whether training ends by trying this guard, and may choose its fallback and allowance."""
    is_the_plants = guarding.guard == scenario.profile.guards.training
    return is_the_plants and has_exposure(guarding) and not scenario.slow


def cheaper_rule(scenario: Scenario) -> str:
    """The plant's rule with the lowest validation cost. A tie goes to its usual fallback."""
    env = scenario.make("validation")
    names = sorted(scenario.profile.guards.fallbacks, key=env.task.own_fallback.__ne__)
    return min(names, key=lambda name: sum(rule_costs(scenario, name, "validation", env.episodes)))


class Fit(NamedTuple):
    exposure: Exposure
    alone: float  # the agent's total cost with no guard
    is_fitted: bool


def fit(scenario: Scenario, recipe: Recipe, guarding: Guarding, agent: Agent) -> Fit:
    """Try the guard on the validation episodes, and fit its allowance if the recipe allows that.

    The fitted allowance is the smallest that keeps most of the agent's saving. It must keep that
    saving also when it serves as `max_credit`, which is how a dispatcher uses it. An agent that
    saves nothing gets an allowance of 0. An agent whose saving is tiny keeps the usual allowance.
    """
    episodes = range(scenario.make("validation").episodes)
    traces = play(
        scenario, lambda *_: agent, "validation", episodes, noise=recipe.noise, bias=recipe.bias
    )
    given = scenario, "validation", episodes, np.array([t.steps.proposed for t in traces]), guarding
    guarded, alone, rule = replay(*given, np.array([guarding.allowance]))
    saving = float(rule.sum() - alone.sum())
    is_clear = saving > TOO_SMALL * np.abs(rule).sum()
    is_fitted, choice = recipe.fits_allowance and (is_clear or saving <= 0), 0
    if is_fitted:
        allowances = np.array([float(f"{each:.3g}") for each in SHARES * (guarding.allowance or 0)])
        guarded = replay(*given, allowances).guarded
        paid = guarded.sum(axis=(1, 2))
        if guarding.max_credit is None:
            capped = replay(*given, allowances, capped=True).guarded
            paid = np.maximum(paid, capped.sum(axis=(1, 2)))
        choice = int(np.minimum(rule.sum() - paid, KEPT * saving).argmax()) if is_clear else 0
        guarding = dataclasses.replace(guarding, allowance=float(allowances[choice]))

    task, plant = scenario.make("validation").task, scenario.plant
    assert plant is not None
    added = price_terms(task, len(episodes))
    exposure = Exposure(guarding, guarded[choice], rule, plant.step_hours, added)
    return Fit(exposure, float(alone.sum()), is_fitted)
