"""A state file that one process owns, and a log of one JSON object a line."""

import glob
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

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

    def commit(self, state: str, header: str, entry: dict[str, Any]) -> None:
        """The log goes first. An entry whose state was never written is replaced by the next."""
        if not self._lock.is_locked:
            raise ValueError("the dispatcher is closed")
        if self.log:
            with self.log.open("a+b") as file:
                file.seek(max(file.tell() - 1, 0))
                opening = {b"": f"{json.dumps(json.loads(header))}\n", b"\n": ""}.get(
                    file.read(), "\n"
                )
                file.write(f"{opening}{json.dumps(files.plain(entry))}\n".encode())
                file.flush()
                os.fsync(file.fileno())
        files.write_atomic(self.state, state)
        if os.name == "posix":  # so that the new name survives a power cut too
            folder = os.open(self.state.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            except OSError:  # some file systems cannot
                pass
            finally:
                os.close(folder)

    def close(self) -> None:
        self._lock.release()


def entries(lines: Iterator[bytes]) -> list[dict[str, Any]]:
    """Of a log, in the order of their `step`. A line that a crash has torn is left out."""
    found = {}
    for line in lines:
        try:
            entry = files.parse_json(line)
            found[int(entry["step"])] = entry
        except (KeyError, TypeError, ValueError):
            continue
    return [found[step] for step in sorted(found)]
