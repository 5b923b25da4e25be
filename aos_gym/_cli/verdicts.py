"""What training says at its end."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # they load torch
    from aos_gym.agents._simulated import Simulated
    from aos_gym.agents._training import Training


class Verdict(NamedTuple):
    lines: list[str]
    is_better: bool  # than the fallback


def verdict_on(training: "Training", keep_going: Callable[[], bool]) -> Verdict:
    from aos_gym.agents._on_plant import OnPlant
    from aos_gym.agents._simulated import Simulated
    from aos_gym.agents._trial import sum_up

    if isinstance(learner := training.learner, Simulated):
        return _on_validation(training, learner)
    assert isinstance(learner, OnPlant)
    learner.keep_going = keep_going
    summary = sum_up(learner, tried=training.finished)
    saved = f"Saved the agent of step {learner.steps:,} in {training.run.folder}."
    return Verdict([str(summary.certificate), str(summary), saved], summary.beats_controller)


def _on_validation(training: "Training", learner: "Simulated") -> Verdict:
    lines, best, recipe = [], learner.kept(training.curve), learner.recipe
    if learner.proposed:
        lines = [
            f"In {learner.steps:,} steps of training the plant paid {learner.paid:,.0f}.",
            f"The raw proposals would have cost {learner.proposed:,.0f}, which is "
            f"{learner.proposed / max(learner.paid, 1e-12):.2f} times as much.",
        ]
    own, (name, rival) = best["validation"], learner.rival()
    lines.append(
        f"Saved the agent of step {best['steps']:,} in {training.run.folder}: it costs {own:.4g} a "
        "step on the validation episodes."
    )
    share = f"{abs(own / rival - 1):.1%} " if rival else ""
    than = f"than its {rival:.4g}{learner.scenario.on_forecasts(recipe.noise, recipe.bias)}."
    if own > rival:
        lines.append(f"The agent is WORSE than the fallback, {name}: {share}dearer {than}")
    elif own == rival:
        lines.append(f"The agent costs just what the fallback does, {name}.")
    else:
        lines.append(f"The agent beats the fallback, {name}: {share}cheaper {than}")
    return Verdict(lines, own < rival)
