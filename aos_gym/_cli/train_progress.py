"""Show a training's progress, and let a signal stop it cleanly."""

import contextlib
import signal
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from aos_gym._cli import console
from aos_gym._cli.verdicts import Verdict, verdict_on
from aos_gym.agents._stored.run_folder import Row

if TYPE_CHECKING:  # it loads torch
    from aos_gym.agents._learning.stages import Board, Training

QUIET_SECONDS = 30.0  # between two lines in a log file, at most


@contextlib.contextmanager
def stop_requests() -> Iterator[list[int]]:
    """Collect the first Ctrl-C or termination signal. A second one acts at once."""
    requests: list[int] = []

    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def note(number: int, _: object) -> None:
        requests.append(number)
        signal.signal(number, before[signal.Signals(number)])

    for number in before:
        signal.signal(number, note)
    try:
        yield requests
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def train_in_view(
    training: "Training", requests: list[int], tensorboard: "Board | None"
) -> Verdict:
    learner, total = training.learner, training.run.recipe.steps
    with console.progress_bar() as bar:
        task, told = (
            bar.add_task("training", total=total, completed=learner.steps),
            time.monotonic(),
        )

        def tell() -> None:
            nonlocal told
            told = time.monotonic()
            if not bar.console.is_terminal:  # a log file shows no bar
                state = learner.describe(training.curve[-1])
                print(f"{learner.steps:>12,} steps: {state}", file=sys.stderr)

        def keep_going() -> bool:
            state = learner.describe(training.curve[-1])
            bar.update(task, completed=min(learner.steps, total), description=state)
            if time.monotonic() > told + QUIET_SECONDS:
                tell()
            return not requests

        def on_stage(row: Row) -> None:
            tell()
            kind = "cost" if "paid" in row else "task"
            for name in learner.columns:
                if tensorboard and row[name] is not None:
                    tensorboard.add_scalar(f"{kind}/{name}", row[name], row["steps"])

        training.train(keep_going, on_stage)
        keep_going()
        return verdict_on(training, keep_going)
