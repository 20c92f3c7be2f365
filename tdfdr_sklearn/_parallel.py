"""Running jobs through joblib, with a progress bar and without oversubscribing BLAS."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")


def run_jobs(
    jobs: Iterable[Callable[[], Result]], n_jobs: int | None, prefer: str
) -> Iterator[Result]:
    """Yield the results in order, holding only a few jobs at a time."""
    # A job travels as one opaque object. Array arguments would be scattered to Dask workers,
    # and scattered data is lost with its worker, where a task is simply run again.
    calls = (delayed(_call)(job) for job in jobs)
    try:
        parallel = Parallel(n_jobs, prefer=prefer, return_as="generator")
    except ValueError:  # the multiprocessing backend cannot stream results
        parallel = Parallel(n_jobs, prefer=prefer)
    return iter(parallel(calls))


def _call(job: Callable[[], Result]) -> Result:
    return job()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()  # takes milliseconds to find the libraries


class _SingleThreadedBlas:
    """Holds BLAS to one thread. The setting is global, so the last user to leave restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


single_threaded_blas = _SingleThreadedBlas()


@contextmanager
def progress(total: int, description: str, verbose: int) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with the number of features done."""
    if not verbose:
        yield lambda done: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, desc=description, unit=" features") as bar:
        yield bar.update
