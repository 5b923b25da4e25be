"""An evaluation's folder, workers and progress bars, from its flags."""

import argparse
import contextlib
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

from aos_gym._cli import console
from aos_gym._core.support.version import VERSION
from aos_gym._experiments.scenario import Sources
from aos_gym.evaluation.store import Progress, Store, fingerprint
from aos_gym.evaluation.sweep import require_modest
from aos_gym.evaluation.workers import checked_jobs, workers


def announce(sizes: dict[str, int], episodes: int) -> None:
    """Say how large a sweep is, or refuse it."""
    print(f"{require_modest(sizes)}, on {episodes:,} episode(s) each", file=sys.stderr)


def folder_for(flags: argparse.Namespace, label: str, settings: Mapping[str, object]) -> Path:
    """By default the same settings have the same folder, and so resume."""
    name = re.sub(r"[/\\:]", "-", label)
    return flags.out or Path("results", f"{name}-{VERSION}-{fingerprint(settings)}")


@contextlib.contextmanager
def open_store(
    flags: argparse.Namespace, folder: Path, settings: Mapping[str, object], sources: Sources
) -> Iterator[tuple[Store, Progress]]:
    """The folder is locked inside, so write the report there too."""
    jobs = checked_jobs("--jobs", -1 if flags.jobs is None else flags.jobs)
    with (
        workers(jobs, flags.scheduler),
        Store.open(folder, settings, sources, flags.overwrite) as store,
        console.progress_bar() as bar,
    ):
        bars = {}

        def progress(title: str, done: int, total: int) -> None:
            if title not in bars:
                bars[title] = bar.add_task(title, total=total)
            bar.update(bars[title], completed=done)

        yield store, progress
