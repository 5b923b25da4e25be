"""Run a sweep's cells in parallel, keeping each as it ends so that the sweep can resume."""

import contextlib
import dataclasses
import hashlib
import itertools
import signal
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from aos_gym._evaluation.cells import Cell, Result, play_cell, solve_episode
from aos_gym._evaluation.policies import Policy
from aos_gym._experiments.guarding import Guarding
from aos_gym._experiments.scenario import Scenario
from aos_gym._solvers.optimum import Optimum
from aos_gym._support import files
from aos_gym._support.version import VERSION

FIGURES = ("figure2.png", "figure3a.png", "figure3b.png", "tradeoff.png", "training.png")
OUTPUTS = ("results.csv", "summary.csv", "certificates.json", "report.html", *FIGURES)

Results = list[tuple[Cell, Result]]
Work = Callable[..., Result]


@dataclass(frozen=True)
class Sweep:
    scenario: Scenario
    policies: list[Policy]
    guardings: list[Guarding]
    forecasts: list[tuple[float, float]]  # noise σ and bias μ; the first is the headline
    seeds: list[int]
    episodes: int

    @property
    def cells(self) -> list[Cell]:
        grid = itertools.product(self.forecasts, self.policies, self.guardings, self.seeds)
        return [
            Cell(policy, guarding, *forecast, seed) for forecast, policy, guarding, seed in grid
        ]

    @property
    def settings(self) -> dict[str, Any]:
        return self.scenario.describe() | {
            "policies": [[p.name, p.kind, p.checksum] for p in self.policies],
            "guards": [dataclasses.asdict(guarding) for guarding in self.guardings],
            "forecasts": self.forecasts,
            "seeds": self.seeds,
            "episodes": self.episodes,
        }

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(files.dumps("results", self.settings).encode()).hexdigest()[:8]


def claim(folder: Path, sweep: Sweep, overwrite: bool) -> bool:
    """Make `folder` this sweep's. Return whether another release started it."""
    path = folder / "sweep.json"
    was_a_sweep = path.exists()
    if was_a_sweep and not overwrite:
        stored = files.loads("results", path.read_bytes(), path)
        if changed := files.differences(stored.get("settings", {}), sweep.settings):
            raise ValueError(
                f"{folder} holds a sweep with other settings ({changed}). Choose another --out, "
                "or pass --overwrite"
            )
        return stored.get("release") != VERSION
    taken = [folder / name for name in OUTPUTS if (folder / name).exists()]
    if taken and not overwrite:
        raise ValueError(f"{taken[0]} already exists. Choose another --out, or pass --overwrite")
    folder.mkdir(parents=True, exist_ok=True)
    # Written first, so that a full disk is found before anything is removed.
    record = {"release": VERSION, "settings": sweep.settings, "sources": sweep.scenario.sources}
    files.write_atomic(path, files.dumps("results", record))
    for old in [*taken, *(folder.glob("cells/*.json") if was_a_sweep else ())]:
        old.unlink()
    return False


@contextlib.contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        with joblib.parallel_config(n_jobs=jobs):
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs the dask extra: pip install 'distributed'") from None
    with Client(scheduler, timeout=10), joblib.parallel_config("dask", n_jobs=-1):
        yield


def run(
    sweep: Sweep, folder: Path, overwrite: bool, progress: Callable[[str, int, int], None]
) -> Results:
    """Every cell with its result. Call it inside `workers`."""
    other_release = claim(folder, sweep, overwrite)
    store, scenario = folder / "cells", sweep.scenario
    store.mkdir(exist_ok=True)

    def complete(title: str, function: Work, tasks: dict[str, tuple]) -> dict[str, Result]:
        done = {key: kept for key in tasks if (kept := _kept(store, key, sweep)) is not None}
        left = [joblib.delayed(_keyed)(k, function, *tasks[k]) for k in tasks if k not in done]
        if left and other_release:
            raise ValueError(f"another release of aos-gym started {folder}: pass --overwrite")
        if done and function is play_cell:
            note = f"kept {len(done)} of {len(tasks)} results that {folder} already holds"
            warnings.warn(f"{note}; --overwrite plays them again", stacklevel=1)
        progress(title, len(done), len(tasks))
        with _as_finished(left) as results:
            for key, result in results:
                # Read back, so that a fresh result and a resumed one agree to the last bit.
                text = files.dumps("results", {"sweep": sweep.fingerprint, "key": key, **result})
                files.write_atomic(store / f"{key}.json", text)
                done[key] = files.loads("results", text, key)
                progress(title, len(done), len(tasks))
        return done

    optima: list[Optimum | None] = [None] * sweep.episodes
    if not scenario.profile.adaptive:
        episodes = {f"optimum-{i}": (scenario, i) for i in range(sweep.episodes)}
        solved = complete("optima", solve_episode, episodes)
        optima = [
            Optimum(np.array(best["actions"], np.float32), best["cost"], best["lower"])
            for best in map(solved.__getitem__, episodes)
        ]
    cells = sweep.cells
    played = complete("cells", play_cell, {cell.key: (scenario, cell, optima) for cell in cells})
    return [(cell, played[cell.key]) for cell in cells]


@contextlib.contextmanager
def _as_finished(tasks: list[object]) -> Iterator[Iterable[tuple[str, Result]]]:
    """Start tasks, and cancel those that are left if anything goes wrong."""
    if not tasks:
        yield ()
        return
    # Workers that start now inherit this, so that only this process answers Ctrl-C.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        results = joblib.Parallel(return_as="generator_unordered", batch_size=1)(tasks)
    finally:
        signal.signal(signal.SIGINT, handler)
    try:
        yield results
    except BrokenExecutor:
        raise OSError("a worker process died, perhaps out of memory; try fewer --jobs") from None
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib warns of cancelled tasks
            results.close()


def _keyed(key: str, function: Work, *arguments: object) -> tuple[str, Result]:
    return key, function(*arguments)


def _kept(store: Path, key: str, sweep: Sweep) -> Result | None:
    """An earlier result, unless it is missing, damaged or another sweep's."""
    try:
        result = files.loads("results", (store / f"{key}.json").read_bytes(), key)
    except (FileNotFoundError, ValueError):
        return None
    return result if (result.get("sweep"), result.get("key")) == (sweep.fingerprint, key) else None
