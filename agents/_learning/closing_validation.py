"""The end of training on one of our environments: how the agent does on validation episodes."""

import dataclasses
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from aos_gym._core.support.intervals import is_shown
from aos_gym._core.support.text import printable
from aos_gym._experiments.exposure import taken_back
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym.agents._learning.guard_fitting import fit, is_fitted_on
from aos_gym.agents._stored.run_folder import Run

if TYPE_CHECKING:  # they load torch
    from aos_gym.agents._learning.in_simulation import InSimulation
    from aos_gym.agents._learning.stages import Training


@dataclasses.dataclass(frozen=True)
class Validation:
    """How training on one of our environments went. Print it.

    Costs are means per step on the validation episodes. The agent plays alone, unless it was
    trained to know its guard. The baseline is the guard's fallback, or the best simple policy.
    """

    cost: float
    baseline: str
    baseline_cost: float
    beats_baseline: bool  # by more than chance
    text: str = dataclasses.field(repr=False)

    def __str__(self) -> str:
        return printable(self.text)


def validate(training: "Training", learner: "InSimulation", is_saved: bool = True) -> Validation:
    """Compare the kept agent with a baseline, and fit its guard where the recipe allows that."""
    from aos_gym.agents._learning.in_simulation import mean_cost

    lines, best, recipe = [], learner.kept(training.curve), learner.recipe
    if learner.proposed:
        lines = [
            f"In {learner.steps:,} steps of training the plant paid {learner.paid:,.0f}.",
            f"The raw proposals would have cost {learner.proposed:,.0f}, which is "
            f"{learner.proposed / max(learner.paid, 1e-12):.2f} times as much.",
        ]
    agent, (name, theirs) = training.run.agent(), learner.rival()
    ours = learner.costs_of(agent)
    own, rival = mean_cost(ours), mean_cost(theirs)
    beats = own < rival and is_shown((theirs - ours).mean(axis=0))
    scenario = learner.scenario
    kept = f"the agent of step {best['steps']:,}"
    saved = f"Saved {kept} in {training.run.folder}" if is_saved else f"Kept {kept}"
    saved += f": {'under its guard ' if recipe.knows_guard else ''}it costs {own:.4g} a step"
    saved += f" on the {scenario.episode_name('validation')}s."
    if not scenario.holds_out("validation"):
        saved += " Nothing was held out to choose it by."
    if not best["steps"] and learner.steps:
        first = "the agent that it started from" if recipe.init else "the untrained agent"
        saved += f" That is {first}: no later one was better."
    is_the_best = scenario.has_signals and learner.guarding.fallback_policy is None
    role = "best simple baseline" if is_the_best else "fallback"
    forecasts = scenario.on_forecasts(recipe.noise, recipe.bias)
    lines += [saved, _comparison(own, rival, beats, f"the {role}", name, forecasts)]
    if scenario.batched and is_fitted_on(scenario, learner.guarding) and not recipe.knows_guard:
        lines += _as_guarded(training.run, scenario, learner.guarding)
    return Validation(own, name, rival, beats, "\n".join(lines))


def _comparison(own: float, theirs: float, beats: bool, role: str, name: str, on: str) -> str:
    """Of the agent's mean cost with a baseline's. `on` names the forecasts."""
    share = f"{abs(own / theirs - 1):.1%} " if theirs and math.isfinite(own + theirs) else ""
    than = f"than its {theirs:.4g}{on}."
    if own > theirs:
        return f"The agent is WORSE than {role}, {name}: {share}dearer {than}"
    if own == theirs:
        return f"The agent costs just what {role} does, {name}{on}."
    if beats:
        return f"The agent beats {role}, {name}: {share}cheaper {than}"
    return (
        f"The agent is NOT shown to be better than {role}, {name}. It is {share}cheaper {than} On "
        "these episodes that may be chance."
    )


def _as_guarded(run: Run, scenario: Scenario, guarding: Guarding) -> Iterator[str]:
    exposure, alone, is_fitted = fit(scenario, run.recipe, guarding, run.agent())
    guarding, rule = exposure.guarding, float(exposure.rule.sum())
    if run.recipe.fits_allowance:
        dataclasses.replace(run, allowance=guarding.allowance if is_fitted else None).update()
    if is_fitted:
        why = "the least that keeps most of its saving" if alone < rule else "as it saves nothing"
        yield f"Fitted its guard: an allowance of {guarding.allowance:,.12g}, {why}."
    elif run.recipe.fits_allowance:
        yield "Its guard keeps the usual allowance: the saving is too small to fit one to."
    yield f"Under the guard it {exposure.saving()}, on those episodes and forecasts."
    yield f"{exposure.worst_case('in those episodes')} {exposure.in_a_year()}"
    taken = taken_back("the agent", guarding, rule, alone, float(exposure.guarded.sum()))
    yield from (f"Note: {doubt}." for doubt in (taken, *exposure.doubts()) if doubt)
