"""Claim a folder, so that two trainings or evaluations never write to it at once."""

import contextlib
import errno
import itertools
from collections.abc import Iterator
from pathlib import Path

LOCK = ".lock"  # hidden, like all files that do not make a folder count as taken
CANNOT_LOCK = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOLCK, errno.ENOSYS)


def is_taken(folder: Path) -> bool:
    return any(folder.glob("[!.]*"))


@contextlib.contextmanager
def claimed(folder: Path, anew: bool = False) -> Iterator[Path]:
    """Make the folder if need be, and lock it. The system unlocks it if the process is killed.

    With `anew`, it is a folder that did not exist: this one, or else "name-2", "name-3" and on.
    Folders that were made here are removed again if nothing is written to them.
    """
    made = [each for each in folder.parents if not each.exists()]
    if anew:
        made.insert(0, folder := _new_folder(folder))
    elif not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        made.insert(0, folder)
    with _locked(folder):
        try:
            yield folder
        finally:
            if made and not is_taken(folder):
                with contextlib.suppress(OSError):  # someone else has a use for it
                    (folder / LOCK).unlink(missing_ok=True)
                    for each in made:
                        each.rmdir()


def _new_folder(wanted: Path) -> Path:
    folder, numbers = wanted, itertools.count(2)
    wanted.parent.mkdir(parents=True, exist_ok=True)
    while True:
        try:
            folder.mkdir()  # of two processes that try this at once, only one succeeds
        except FileExistsError:
            folder = wanted.with_name(f"{wanted.name}-{next(numbers)}")
        else:
            return folder


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """A folder that is read-only, or whose file system has no locks, is used without one."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / LOCK, timeout=0, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise ValueError(
            f"another training or evaluation is using {folder}. Wait until it has ended, or "
            "choose another folder"
        ) from None
    except NotImplementedError:
        pass
    except OSError as error:
        if error.errno not in CANNOT_LOCK:
            raise
    try:
        yield
    finally:
        lock.release()
