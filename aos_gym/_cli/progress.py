"""An evaluation's folder, workers and progress bars, from its flags."""

import argparse
import contextlib
import math
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from aos_gym._cli import console
from aos_gym._core.support import checks
from aos_gym._core.support.version import VERSION
from aos_gym._experiments.scenario import Sources

if TYPE_CHECKING:  # it loads joblib
    from aos_gym.evaluation.store import Progress, Store


MOST_CELLS = 20_000


def announce(sizes: dict[str, int], episodes: int) -> None:
    """Say how large a sweep is, or refuse it."""
    cells = math.prod(sizes.values())
    factors = " × ".join(f"{name} {count:,}" for name, count in sizes.items())
    if cells > MOST_CELLS:
        raise ValueError(
            f"this sweep has {cells:,} combinations ({factors}), and the limit is {MOST_CELLS:,}. "
            "Give fewer values, or split it over several --out folders"
        )
    print(f"{cells:,} combinations ({factors}), on {episodes:,} episode(s) each", file=sys.stderr)


@contextlib.contextmanager
def open_store(
    flags: argparse.Namespace, label: str, settings: Mapping[str, object], sources: Sources
) -> Iterator[tuple["Store", "Progress"]]:
    from aos_gym.evaluation.store import Store, fingerprint
    from aos_gym.evaluation.workers import workers

    jobs = -1 if flags.jobs in (None, -1) else checks.whole("--jobs", flags.jobs, 1)
    folder = flags.out or Path("results", f"{label}-{VERSION}-{fingerprint(settings)}")
    with workers(jobs, flags.scheduler), console.progress_bar() as bar:
        bars = {}

        def progress(title: str, done: int, total: int) -> None:
            if title not in bars:
                bars[title] = bar.add_task(title, total=total)
            bar.update(bars[title], completed=done)

        with Store.open(folder, settings, sources, flags.overwrite) as store:
            yield store, progress
