"""Do pieces of work in this process, in several, or on a Dask cluster."""

import contextlib
import signal
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from typing import TypeVar

from aos_gym._core.support import checks

T = TypeVar("T")


def checked_jobs(name: str, jobs: int) -> int:
    return -1 if jobs == -1 else checks.whole(name, jobs, 1)


@contextlib.contextmanager
def workers(jobs: int, scheduler: str | None = None) -> Iterator[None]:
    """Inside, `as_finished` uses so many processes: one for each core if `jobs` is -1."""
    import joblib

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
def as_finished(
    work: Callable[..., T], pieces: Mapping[str, tuple]
) -> Iterator[Iterable[tuple[str, T]]]:
    """Each key with `work(*arguments)`. If anything goes wrong, those left are cancelled."""
    import joblib

    if not pieces:
        yield ()
        return
    tasks = [joblib.delayed(_keyed)(key, work, *arguments) for key, arguments in pieces.items()]
    with _ignoring_interrupts():
        results = joblib.Parallel(return_as="generator_unordered", batch_size=1)(tasks)
    try:
        yield results
    except BrokenExecutor:
        raise OSError("a worker process died, perhaps out of memory; try fewer --jobs") from None
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib warns of cancelled tasks
            results.close()


@contextlib.contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """Workers that start inside inherit this, so that only this process answers Ctrl-C."""
    # Only the main thread may set a handler, and only one that Python set can be put back.
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _keyed(key: str, function: Callable[..., T], *arguments: object) -> tuple[str, T]:
    return key, function(*arguments)
