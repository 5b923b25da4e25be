"""What training says at its end."""

import argparse
import shlex
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from aos_gym._experiments.guarding import Promising
from aos_gym.agents._learning.closing_trial import sum_up
from aos_gym.agents._learning.closing_validation import validate
from aos_gym.agents._stored.run_folder import Run
from aos_gym.evaluation.policies import names_code

if TYPE_CHECKING:  # it loads torch
    from aos_gym.agents._learning.stages import Training


class Verdict(NamedTuple):
    lines: list[str]
    is_better: bool  # than the fallback


def verdict_on(training: "Training", keep_going: Callable[[], bool]) -> Verdict:
    from aos_gym.agents._learning.from_controller import FromController
    from aos_gym.agents._learning.in_simulation import InSimulation

    if isinstance(learner := training.learner, InSimulation):
        validation = validate(training, learner)
        return Verdict([validation.text], validation.beats_baseline)
    assert isinstance(learner, FromController)
    learner.plant.keep_going = keep_going
    summary = sum_up(learner, tried=training.finished)
    saved = f"Saved the agent of step {learner.steps:,} in {training.run.folder}."
    return Verdict([str(summary.certificate), str(summary), saved], summary.beats_controller)


def tell(verdict: Verdict, training: "Training", flags: argparse.Namespace) -> None:
    """Print the verdict, and the commands to go on with."""
    print(*verdict.lines, sep="\n")
    folder, again = training.run.folder, _to_name_again(flags, training.run)
    resume = f"aos-gym train --resume --out {folder}{again}"
    if not training.finished:
        print(f"Interrupted. To go on: {resume}")
        return
    if not verdict.is_better:
        print(f"To train on: {resume} --steps {3 * training.learner.steps}")
    print(f"Next: aos-gym evaluate {folder}{again}")


def _to_name_again(flags: argparse.Namespace, run: Run) -> str:
    """The flags that a later command must repeat, since a run folder cannot name code."""
    guarding, words = run.recipe.guarding, []
    if isinstance(guarding, Promising):
        words += ["--fallback", flags.fallback]
    elif guarding.rule_code is not None or names_code(guarding.fallback or ""):
        words += ["--guard", guarding.as_flag]
        words += ["--fallback", guarding.fallback] if guarding.fallback else []
    if run.identity or ":" in (flags.env or ""):
        words += ["--env", flags.env]
    return "".join(f" {shlex.quote(word)}" for word in words)
