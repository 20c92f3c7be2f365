"""Running jobs through joblib, with a progress bar and without oversubscribing BLAS."""

import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import ThreadingBackend, get_active_backend
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


@contextmanager
def run_jobs(
    jobs: Iterable[Callable[[], Result]], n_jobs: int | None, uses_blas: bool, most_threads: int
) -> Iterator[Iterator[Result]]:
    """Yield an iterator over the results, in order, holding only a few jobs at a time.

    `most_threads` limits the threads taken when the user has not asked for any number.
    """
    if uses_blas and _backend_is_threads():
        # joblib looks for results every 10 ms, which is longer than many fits take.
        with closing(_share_out(jobs, count_threads(n_jobs, most_threads))) as results:
            yield results
        return

    # A job travels as one opaque object. Array arguments would be scattered to Dask workers,
    # and scattered data is lost with its worker, where a task is simply run again.
    calls = (delayed(_call)(job) for job in jobs)
    prefer = "threads" if uses_blas else "processes"
    try:
        parallel = Parallel(n_jobs, prefer=prefer, return_as="generator")
    except ValueError:  # the multiprocessing backend cannot stream results
        parallel = Parallel(n_jobs, prefer=prefer)
    yield iter(parallel(calls))


def run_in_threads(work: Callable[[Item], None], items: Sequence[Item], n_threads: int) -> None:
    """Call `work` on each item, with NumPy's warnings off in every thread."""

    def quietly(item: Item) -> None:
        with np.errstate(all="ignore"):
            work(item)

    list(_share_out((partial(quietly, item) for item in items), min(n_threads, len(items))))


def count_threads(n_jobs: int | None, most_threads: int) -> int:
    """How many threads this process may use for work on BLAS. Arguments as in `run_jobs`."""
    if not _backend_is_threads():
        return 1
    n_threads: int = effective_n_jobs(n_jobs)
    if n_jobs is None and n_threads == 1:
        # The threads that BLAS would have used do more good on whole blocks or strips.
        return min(single_threaded_blas.threads_spared, most_threads)
    return n_threads


def _backend_is_threads() -> bool:
    return type(get_active_backend(prefer="threads")[0]) is ThreadingBackend


def _share_out(
    jobs: Iterable[Callable[[], Result]], n_threads: int
) -> Generator[Result, None, None]:
    """Let this thread and its helpers each take the next job, so that none waits for another."""
    numbered, lock, stop = enumerate(jobs), threading.Lock(), threading.Event()
    finished: dict[int, Result] = {}
    errors: list[BaseException] = []

    def run_next() -> bool:
        with lock:
            index, job = next(numbered, (0, None))
        if job is not None:
            finished[index] = job()
        return job is not None

    def help_out() -> None:
        try:
            while not stop.is_set() and run_next():
                pass
        except BaseException as error:
            errors.append(error)
        stop.set()  # out of jobs, or failed

    # A pool would have to wake each helper once more, only to end it.
    helpers: list[threading.Thread] = []
    try:
        for _ in range(n_threads - 1):
            helper = threading.Thread(target=help_out)
            helper.start()
            helpers.append(helper)
        position = 0
        while not stop.is_set() and run_next():
            while position in finished:
                yield finished.pop(position)
                position += 1
    finally:
        stop.set()
        for helper in helpers:
            helper.join()
    if errors:
        raise errors[0]
    yield from (finished[index] for index in sorted(finished))


def _call(job: Callable[[], Result]) -> Result:
    return job()


@cache
def _blas_libraries() -> list[Any]:
    # Finding them takes milliseconds.
    return ThreadpoolController().select(user_api="blas").lib_controllers


class _SingleThreadedBlas:
    """Holds BLAS to one thread. The setting is global, so the last user to leave restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._own_threads: dict[Any, int] = {}

    @property
    def threads_spared(self) -> int:
        return min(self._own_threads.values(), default=1)

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._own_threads = {
                    blas: blas.get_num_threads() or 1 for blas in _blas_libraries()
                }
                for blas in self._own_threads:
                    blas.set_num_threads(1)
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                for blas, n_threads in self._own_threads.items():
                    blas.set_num_threads(n_threads)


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
