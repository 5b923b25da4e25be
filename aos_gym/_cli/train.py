"""Train an agent through a guard, and save it in a run folder."""

import argparse
import contextlib
import dataclasses
import signal
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aos_gym._cli import console, data_flags, guard_flags, scenarios
from aos_gym._support.files import differences
from aos_gym.agents._run import DEFAULT_STEPS, Recipe, Row, Run

if TYPE_CHECKING:  # it loads torch
    from aos_gym.agents._training import Training


EXAMPLES = """
examples:
  aos-gym train                                      PPO on the paper's microgrid
  aos-gym train --env island --forecast persistence  on an island, under the budget guard
  aos-gym train --load load.csv --load-peak 12       the microgrid, on your own data
  aos-gym train --resume --out runs/first            go on with a run
"""


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("common flags").add_argument
    add("--out", type=Path, metavar="DIR", help="the run folder (default: runs/ALGORITHM-TIME)")
    add("--env", help=data_flags.env_help())
    add("--algorithm", choices=DEFAULT_STEPS, help="default: ppo")
    steps = ", ".join(f"{name} {count:,}" for name, count in DEFAULT_STEPS.items())
    add("--steps", type=int, metavar="N", help=f"default: {steps}")
    add("--seed", type=int, help="default: 0")
    more = parser.add_argument_group("more about training")
    either = more.add_mutually_exclusive_group()
    either.add_argument("--resume", action="store_true", help="go on with the run in --out")
    either.add_argument("--overwrite", action="store_true", help="replace the run in --out")
    for name in ("noise", "bias"):
        text = "one value, or a range to draw from each episode (default: 0)"
        more.add_argument(f"--forecast-{name}", type=float, nargs="+", metavar="MW", help=text)
    more.add_argument("--tensorboard", action="store_true", help="also log to DIR/tensorboard")
    guard_flags.add_flags(parser, "aos, but budget on an island", several=False)
    data_flags.add_flags(parser)


def _range(name: str, values: list[float] | None) -> tuple[float, float]:
    values = values or [0.0]
    if len(values) > 2:
        raise ValueError(f"--forecast-{name} takes one value or two, got {len(values)}")
    return values[0], values[-1]


def _new_run(flags: argparse.Namespace) -> Run:
    scenario, algorithm = scenarios.scenario(flags), flags.algorithm or "ppo"
    recipe = Recipe(
        algorithm,
        DEFAULT_STEPS[algorithm] if flags.steps is None else flags.steps,
        flags.seed or 0,
        _range("noise", flags.forecast_noise),
        _range("bias", flags.forecast_bias),
        guard_flags.guardings(flags, scenario, flags.guard or [scenario.profile.training_guard])[0],
    )
    folder = flags.out or Path("runs", time.strftime(f"{algorithm}-%Y%m%d-%H%M%S"))
    return Run(folder, scenario, recipe)


def _resumed_run(flags: argparse.Namespace) -> Run:
    """Flags may be repeated, and `--steps` changed. Any other change would make another run."""
    if flags.out is None:
        raise ValueError("--resume needs the run folder, as --out")
    run = Run.open(flags.out)
    recipe = run.recipe
    stored = {**vars(recipe), **vars(recipe.guarding), **run.scenario.describe()}
    wanted = scenarios.scenario(flags, run.scenario).describe()
    wanted |= data_flags.given(flags, ("algorithm", "seed", *guard_flags.CHOICES))
    wanted |= {k: v[0] for k, v in data_flags.given(flags, ("guard", *guard_flags.TUNING)).items()}
    ranges = data_flags.given(flags, ("noise", "bias"), "forecast_")
    wanted |= {name: _range(name, values) for name, values in ranges.items()}
    if changed := differences({key: stored[key] for key in wanted}, wanted):
        raise ValueError(f"--resume keeps the settings of {run.folder}, but {changed}")
    if flags.steps is None:
        return run
    return dataclasses.replace(run, recipe=dataclasses.replace(recipe, steps=flags.steps))


@contextlib.contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Collect the first Ctrl-C or termination signal. A second one acts at once."""
    requests: list[int] = []

    def note(number: int, _: object) -> None:
        requests.append(number)
        signal.signal(number, before[number])

    before: dict[int, Any] = {n: signal.signal(n, note) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield requests
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def run(flags: argparse.Namespace) -> None:
    chosen = _resumed_run(flags) if flags.resume else _new_run(flags)
    folder, recipe = chosen.folder, chosen.recipe
    if not flags.resume:
        chosen.require_free(flags.overwrite)
    from aos_gym.agents._training import Training, tensorboard_writer

    writer = tensorboard_writer() if flags.tensorboard else None
    if chosen.scenario.slow and recipe.guarding.guard != "none" and recipe.algorithm != "imitation":
        note = "on a plant this large the guard takes most of the time"
        warnings.warn(f"{note}; --guard none learns the same agent sooner", stacklevel=1)
    training = Training(chosen, flags.resume)
    with _stop_requests() as requests:
        if flags.resume:
            chosen.record_steps()
        else:
            chosen.create(flags.command_line)
        guard = "" if recipe.algorithm == "imitation" else f", guard {recipe.guarding}"
        what = f"{recipe.algorithm} on {chosen.scenario.env}{guard}"
        print(f"Training {what}, into {folder}", flush=True)
        with writer(folder / "tensorboard") if writer else contextlib.nullcontext() as log:
            _train_in_view(training, requests, log)
    _sum_up(training)


def _train_in_view(training: "Training", stop_requests: list[int], tensorboard: Any) -> None:
    learner, total = training.learner, training.run.recipe.steps
    with console.progress_bar() as bar:
        task = bar.add_task("training", total=total, completed=learner.steps)

        def keep_going() -> bool:
            bar.update(task, completed=min(learner.steps, total))
            return not stop_requests

        def on_stage(row: Row) -> None:
            score = f"validation cost {row['validation']:.4g}"
            bar.update(task, description=f"{score} a step")
            if not bar.console.is_terminal:  # a log file shows no bar
                print(f"{row['steps']:>12,} steps: {score}", file=sys.stderr)
            for name in ("paid", "proposed", "validation"):
                if tensorboard and row[name] is not None:
                    tensorboard.add_scalar(f"cost/{name}", row[name], row["steps"])

        training.train(keep_going, on_stage)
        bar.update(task, completed=min(learner.steps, total))


def _sum_up(training: "Training") -> None:
    learner, folder, best = training.learner, training.run.folder, training.best
    if learner.proposed:
        print(f"In {learner.steps:,} steps of training the plant paid {learner.paid:,.0f}.")
        print(
            f"The raw proposals would have cost {learner.proposed:,.0f}, which is "
            f"{learner.proposed / max(learner.paid, 1e-12):.2f} times as much."
        )
    print(
        f"Saved the agent of step {best['steps']:,} in {folder}: it costs "
        f"{best['validation']:.4g} a step on the validation episodes."
    )
    if learner.steps < training.run.recipe.steps:
        print(f"Interrupted. To go on: aos-gym train --resume --out {folder}")
        return
    name, rival = training.rival()
    share = f"{abs(best['validation'] / rival - 1):.1%} " if rival else ""
    recipe = training.run.recipe
    than = f"than its {rival:.4g}{training.run.scenario.on_forecasts(recipe.noise, recipe.bias)}."
    if best["validation"] > rival:
        print(f"The agent is WORSE than the fallback, {name}: {share}dearer {than}")
        print(f"To train on: aos-gym train --resume --out {folder} --steps {3 * learner.steps}")
    elif best["validation"] == rival:
        print(f"The agent costs just what the fallback does, {name}.")
    else:
        print(f"The agent beats the fallback, {name}: {share}cheaper {than}")
    print(f"Next: aos-gym evaluate {folder}")
