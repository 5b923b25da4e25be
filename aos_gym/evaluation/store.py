"""Keep each piece of an evaluation's work as it ends, so that the evaluation can resume."""

import contextlib
import hashlib
import json
import secrets
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from aos_gym._core.support import files, folders
from aos_gym._core.support.version import VERSION
from aos_gym._experiments.scenario import Sources
from aos_gym.evaluation.workers import as_finished

TABLES = ("results", "summary", "scores", "operations", "leads", "methods")
FIGURES = (
    *("figure2", "figure3a", "figure3b", "tradeoff", "training", "returns", "week", "ranking"),
    *("saving", "allowance", "cases"),
)
# What an evaluation may write beside its pieces, as patterns.
OUTPUTS = (
    *(f"{name}.csv" for name in TABLES),
    *("certificates.json", "report.html", "leaderboard.tex"),
    *(f"{name}.png" for name in FIGURES),
    *(f"{name}.{kind}" for name in (*TABLES, *FIGURES) for kind in ("pdf", "tex")),
    *(f"worst_case*.{kind}" for kind in ("csv", "html", "json", "npz", "pdf", "png", "tex")),
)
UNFINISHED = ".unfinished"  # the file that names an attempt, until that has ended

Piece = TypeVar("Piece", bound=Mapping[str, object])  # of finished work
Progress: TypeAlias = Callable[[str, int, int], None]  # a title, the pieces done, and all of them


def no_progress(title: str, done: int, total: int) -> None:
    """A `Progress` that shows nothing."""


def key_of(identity: object) -> str:
    """The key of a piece, from all that tells it from the others."""
    return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:20]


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
    """The pieces of the evaluation that has these settings: in a folder, or else in memory.

    A piece that ran the user's code is *unverified*: that code may read any file, so nothing shows
    whether it would do the same again. Such a piece is stamped with the *attempt* that made it,
    which lasts through any interruptions until the evaluation ends. No other attempt reuses it.
    """

    def __init__(
        self,
        folder: Path | None = None,
        settings: Mapping[str, object] | None = None,
        sources: Sources | None = None,
        overwrite: bool = False,
    ) -> None:
        self.folder, self._fingerprint = folder, fingerprint(settings or {})
        self._release = VERSION  # that began the work
        self._attempt = secrets.token_hex(8)
        self._in_memory: dict[str, str] = {}
        if folder is None:
            return
        if (folder / "sweep.json").exists() and not overwrite:
            self._resume(folder, settings or {})
        else:
            record = {"release": VERSION, "settings": settings or {}, "sources": sources or {}}
            _begin(folder, record, overwrite)
        (folder / "cells").mkdir(exist_ok=True)

    @classmethod
    @contextlib.contextmanager
    def open(
        cls,
        folder: Path | None,
        settings: Mapping[str, object],
        sources: Sources,
        overwrite: bool = False,
    ) -> Iterator["Store"]:
        """With its folder locked. Leaving ends the attempt, unless by an interruption."""
        if folder is None:
            yield cls(None, settings)
            return
        with folders.claimed(folder):
            store = cls(folder, settings, sources, overwrite)
            try:
                yield store
            except ValueError:  # the user's code has failed, and is about to be changed
                _end_attempt(folder)
                raise
            _end_attempt(folder)

    def _resume(self, folder: Path, settings: Mapping[str, object]) -> None:
        path = folder / "sweep.json"
        stored = files.loads("results", path.read_bytes(), path)
        if changed := files.differences(stored.get("settings", {}), settings):
            raise ValueError(
                f"{folder} holds a sweep with other settings ({changed}). Choose another --out, "
                "or pass --overwrite"
            )
        self._release = stored.get("release", "")
        with contextlib.suppress(FileNotFoundError):
            self._attempt = (folder / UNFINISHED).read_text("ascii", errors="replace")

    def complete(
        self,
        title: str,
        work: Callable[..., Piece],
        pieces: Mapping[str, tuple],
        progress: Progress = no_progress,
        unverified: Collection[str] = (),
    ) -> dict[str, Piece]:
        """`work(*arguments)` for each piece that is not stored yet. Call it inside `workers`.

        `unverified` has the keys of the pieces that run the user's code.
        """
        if not pieces:
            return {}
        stored = {key: self._kept(key, key in unverified) for key in pieces}
        done = {key: kept for key, kept in stored.items() if kept and "failure" not in kept}
        left = {key: arguments for key, arguments in pieces.items() if key not in done}
        if left and self._release != VERSION:
            raise ValueError(f"another release of aos-gym started {self.folder}: pass --overwrite")
        if done and self.folder:
            kept = f"kept {len(done)} of {len(pieces)} {title} that {self.folder} already holds"
            self._note(kept, assumed=sum(key in unverified for key in done))
        if self.folder and any(key in unverified for key in left):
            files.write_atomic(self.folder / UNFINISHED, self._attempt)
        progress(title, len(done), len(pieces))
        with as_finished(work, left) as results:
            for key, result in results:
                stamp = {"attempt": self._attempt} if key in unverified else {}
                self._write(key, {"sweep": self._fingerprint, "key": key, **stamp, **result})
                # Read back, so that a fresh result and a resumed one agree to the last bit.
                done[key] = self._kept(key)
                progress(title, len(done), len(pieces))
        return done

    def _note(self, kept: str, assumed: int) -> None:
        if self._release != VERSION:
            kept += f", from release {self._release}, whose results this one may correct"
        if assumed:
            kept += (
                f". Your own code played {assumed} of them, so this assumes that neither that code "
                "nor any file that it reads has changed since"
            )
        warnings.warn(f"{kept}; --overwrite works them out again", stacklevel=1)

    def _write(self, key: str, piece: Mapping[str, object]) -> None:
        text = files.dumps("results", piece)
        if self.folder is None:
            self._in_memory[key] = text
        else:
            files.write_atomic(self.folder / "cells" / f"{key}.json", text)

    def _read(self, key: str) -> str | bytes:
        if self.folder is None:
            return self._in_memory[key]
        return (self.folder / "cells" / f"{key}.json").read_bytes()

    def _kept(self, key: str, is_unverified: bool = False) -> Any:
        """An earlier result, unless it is missing, damaged, another sweep's or out of date."""
        try:
            result = files.loads("results", self._read(key), key)
        except (FileNotFoundError, KeyError, ValueError):
            return None
        is_ours = (result.get("sweep"), result.get("key")) == (self._fingerprint, key)
        # Another release's folder can only be reported again, since no piece may be added to it.
        is_old = self._release == VERSION and result.get("attempt") != self._attempt
        return result if is_ours and not (is_unverified and is_old) else None


def _begin(folder: Path, record: Mapping[str, object], overwrite: bool) -> None:
    old = [path for pattern in OUTPUTS for path in folder.glob(pattern)]
    if old and not overwrite:
        raise ValueError(f"{old[0]} already exists. Choose another --out, or pass --overwrite")
    if (path := folder / "sweep.json").exists():
        old += folder.glob("cells/*.json")
    folder.mkdir(parents=True, exist_ok=True)
    # Written first, so that a full disk is found before anything is removed.
    files.write_atomic(path, files.dumps("results", record))
    for each in old:
        each.unlink()


def _end_attempt(folder: Path) -> None:
    if (folder / UNFINISHED).exists():
        (folder / UNFINISHED).unlink()
