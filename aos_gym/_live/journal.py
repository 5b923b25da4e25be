"""A state file that one process owns, and its log. Both are on disk before a step is answered."""

import glob
import io
import itertools
import os
from contextlib import suppress
from pathlib import Path

from aos_gym._core.support import files
from aos_gym._live.log import Entry, entry_line, header_line, is_header, run_name_of
from aos_gym._live.state import State

LONGEST_LINE = 2**16  # bytes


class Journal:
    def __init__(self, state: Path, log: Path | None) -> None:
        from filelock import FileLock, Timeout

        self.state, self.log = state.resolve(), log
        if log and log.resolve() == self.state:
            raise ValueError("the log and the state must be two files")
        if not self.state.parent.is_dir():
            raise ValueError(f"cannot write {state}: its folder does not exist")
        self._lock = FileLock(f"{self.state}.lock", timeout=0, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise ValueError(f"another dispatcher is using {state}") from None
        for partial in self.state.parent.glob(f".{glob.escape(self.state.name)}.*.partial"):
            partial.unlink()  # left behind by a process that was killed

    def commit(self, state: State, entry: Entry) -> None:
        """Write the log's entry, and then the state.

        If a crash comes between the two, the next entry for that step replaces this one when the
        log is read.
        """
        if not self._lock.is_locked:
            raise ValueError("the dispatcher is closed")
        if self.log:
            _append(self.log, state, entry)
        files.write_atomic(self.state, state.to_json())
        _sync_folder(self.state.parent)

    def set_aside(self, label: str) -> None:
        """Keep a copy of the state file, under a name that is free."""
        names = (f"{label}{f'-{i}' * (i > 1)}" for i in itertools.count(1))
        paths = (self.state.with_stem(f"{self.state.stem}.{name}") for name in names)
        files.write_atomic(next(x for x in paths if not x.exists()), self.state.read_bytes())

    def close(self) -> None:
        self._lock.release()


def _append(log: Path, state: State, entry: Entry) -> None:
    """Append an entry to the log, whole or not at all.

    A header line with the terms goes first, unless the log's last line is from this same run.
    """
    with log.open("a+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        head, tail = _read_at(file, 0), _read_at(file, max(size - LONGEST_LINE, 0))
        lines = [entry_line(entry), ""]
        is_ours = run_name_of(tail.rstrip(b"\n").rpartition(b"\n")[2]) == state.name
        # A run from version 1 has no name, and its log may begin with a header that a full disk
        # tore. Such a log gets a new header.
        if not is_ours or not (state.name or is_header(head.partition(b"\n")[0])):
            lines.insert(0, header_line(state.name, state.terms))
        if tail and not tail.endswith(b"\n"):  # a crash has torn the line before
            lines.insert(0, "")
        try:
            left = "\n".join(lines).encode()
            while left:
                left = left[file.write(left) :]
            os.fsync(file.fileno())
        except OSError as error:
            with suppress(OSError):
                file.truncate(size)
            raise OSError(error.errno, f"cannot write {log}: {error.strerror}") from None


def _read_at(file: io.FileIO, place: int) -> bytes:
    file.seek(place)
    return file.read(LONGEST_LINE)


def _sync_folder(path: Path) -> None:
    """Flush a folder, so that a rename survives a power cut. Some file systems cannot do it."""
    if os.name == "posix":
        folder = os.open(path, os.O_RDONLY)
        with suppress(OSError):
            os.fsync(folder)
        os.close(folder)
