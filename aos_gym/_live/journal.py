"""A state file that one process owns, and its log. Both are on disk before a step is answered."""

import glob
import os
from contextlib import suppress
from pathlib import Path

from aos_gym._live.log import Entry, entry_line, header_line
from aos_gym._live.state import State
from aos_gym._support import files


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
            partial.unlink()  # of a process that was killed

    def commit(self, state: State, entry: Entry) -> None:
        """The log goes first. An entry whose state was never written is replaced by the next."""
        if not self._lock.is_locked:
            raise ValueError("the dispatcher is closed")
        if self.log:
            _append(self.log, header_line(state.terms), entry_line(entry))
        files.write_atomic(self.state, state.to_json())
        _sync_folder(self.state.parent)

    def close(self) -> None:
        self._lock.release()


def _append(log: Path, header: str, line: str) -> None:
    with log.open("a+b") as file:
        file.seek(max(file.tell() - 1, 0))
        if not (last_byte := file.read()):
            line = f"{header}\n{line}"
        elif last_byte != b"\n":  # a crash has torn the line before
            line = f"\n{line}"
        file.write(f"{line}\n".encode())
        file.flush()
        os.fsync(file.fileno())


def _sync_folder(path: Path) -> None:
    """So that a file's new name survives a power cut too. Some file systems cannot do it."""
    if os.name == "posix":
        folder = os.open(path, os.O_RDONLY)
        with suppress(OSError):
            os.fsync(folder)
        os.close(folder)
