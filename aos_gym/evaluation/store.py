"""Do an evaluation's work in parallel, keeping each piece as it ends so that it can resume."""

import contextlib
import hashlib
import signal
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import joblib

from aos_gym._core.support import files
from aos_gym._core.support.version import VERSION
from aos_gym._experiments.scenario import Sources

FIGURES = ("figure2", "figure3a", "figure3b", "tradeoff", "training", "returns", "week", "ranking")
OUTPUTS = (
    "results.csv",
    "summary.csv",
    "scores.csv",
    "operations.csv",
    "certificates.json",
    "report.html",
    *(f"{name}.png" for name in (*FIGURES, "saving", "allowance", "cases")),
)

Piece = TypeVar("Piece", bound=Mapping[str, object])  # of finished work
Progress: TypeAlias = Callable[[str, int, int], None]  # a title, the pieces done, and all of them


def fingerprint(settings: Mapping[str, object]) -> str:
    return hashlib.sha256(files.dumps("results", settings).encode()).hexdigest()[:8]


def is_older(folder: Path) -> bool:
    """Whether it holds an evaluation that the first releases began."""
    path = folder / "sweep.json"
    return (
        path.is_file() and files.loads("results", path.read_bytes(), path).get("release") == "0.1.0"
    )


def earlier_policies(folder: Path) -> list[str] | None:
    """Their kinds and names, if it holds an evaluation that an earlier release began."""
    if not (path := folder / "sweep.json").is_file():
        return None
    stored = files.loads("results", path.read_bytes(), path)
    policies = stored.get("settings", {}).get("policies", ())
    return None if stored.get("release") == VERSION else [x for own in policies for x in own[:2]]


class Store:
    """A folder, claimed for the evaluation that has these settings."""

    def __init__(
        self, folder: Path, settings: Mapping[str, object], sources: Sources, overwrite: bool
    ) -> None:
        self.folder, self._cells = folder, folder / "cells"
        self._fingerprint = fingerprint(settings)
        self._release = VERSION  # that began the work
        path = folder / "sweep.json"
        if path.exists() and not overwrite:
            stored = files.loads("results", path.read_bytes(), path)
            if changed := files.differences(stored.get("settings", {}), settings):
                raise ValueError(
                    f"{folder} holds a sweep with other settings ({changed}). Choose another "
                    "--out, or pass --overwrite"
                )
            self._release = stored.get("release", "")
        else:
            self._begin(
                path, {"release": VERSION, "settings": settings, "sources": sources}, overwrite
            )
        self._cells.mkdir(exist_ok=True)

    def _begin(self, path: Path, record: Mapping[str, object], overwrite: bool) -> None:
        old = [self.folder / name for name in OUTPUTS if (self.folder / name).exists()]
        if old and not overwrite:
            raise ValueError(f"{old[0]} already exists. Choose another --out, or pass --overwrite")
        if path.exists():
            old += self._cells.glob("*.json")
        self.folder.mkdir(parents=True, exist_ok=True)
        # Written first, so that a full disk is found before anything is removed.
        files.write_atomic(path, files.dumps("results", record))
        for each in old:
            each.unlink()

    def complete(
        self, title: str, work: Callable[..., Piece], pieces: dict[str, tuple], progress: Progress
    ) -> dict[str, Piece]:
        """`work(*arguments)` for each piece that is not stored yet. Call it inside `workers`."""
        stored = {key: self._kept(key) for key in pieces}
        done = {key: kept for key, kept in stored.items() if kept and "failure" not in kept}
        left = [
            joblib.delayed(_keyed)(key, work, *pieces[key]) for key in pieces if key not in done
        ]
        if left and self._release != VERSION:
            raise ValueError(f"another release of aos-gym started {self.folder}: pass --overwrite")
        if done:
            note = f"kept {len(done)} of {len(pieces)} {title} that {self.folder} already holds"
            if self._release != VERSION:
                note += f", from release {self._release}, whose results this one may correct"
            warnings.warn(f"{note}; --overwrite works them out again", stacklevel=1)
        progress(title, len(done), len(pieces))
        with _as_finished(left) as results:
            for key, result in results:
                # Read back, so that a fresh result and a resumed one agree to the last bit.
                text = files.dumps("results", {"sweep": self._fingerprint, "key": key, **result})
                files.write_atomic(self._cells / f"{key}.json", text)
                done[key] = self._kept(key)
                progress(title, len(done), len(pieces))
        return done

    def _kept(self, key: str) -> Any:
        """An earlier result, unless it is missing, damaged or another sweep's."""
        try:
            result = files.loads("results", (self._cells / f"{key}.json").read_bytes(), key)
        except (FileNotFoundError, ValueError):
            return None
        is_ours = (result.get("sweep"), result.get("key")) == (self._fingerprint, key)
        return result if is_ours else None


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


@contextlib.contextmanager
def _as_finished(tasks: list[object]) -> Iterator[Iterable[tuple[str, Mapping[str, object]]]]:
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


def _keyed(key: str, function: Callable[..., Piece], *arguments: object) -> tuple[str, Piece]:
    return key, function(*arguments)
