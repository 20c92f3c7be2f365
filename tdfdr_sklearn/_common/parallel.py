"""Running jobs in threads or through joblib, without oversubscribing BLAS."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cache, partial
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import ThreadingBackend, get_active_backend
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")
_blas_owner = threading.Lock()


@contextmanager
def run_jobs(
    jobs: Iterable[Callable[[], Result]], n_jobs: int | None, default_threads: int | None
) -> Iterator[Iterator[Result]]:
    """Yield an iterator over the results, in order, holding only a few jobs at a time.

    Jobs that spend their time in BLAS give `default_threads`, the number to take if the user has
    asked for none. Jobs that spend it in Python give None, and go to joblib's processes.
    """
    config = get_config()  # it belongs to this thread alone
    jobs = (partial(_run_configured, job, config) for job in jobs)
    if default_threads and type(get_active_backend(prefer="threads")[0]) is ThreadingBackend:
        n_threads = effective_n_jobs(n_jobs)
        if n_jobs is None and n_threads == 1:
            n_threads = default_threads
        # joblib looks for results every 10 ms, which is longer than many fits take.
        with closing(_in_threads(jobs, n_threads)) as results:
            yield results
        return

    # A job travels as one opaque object. Array arguments would be scattered to Dask workers,
    # and scattered data is lost with its worker, where a task is simply run again.
    calls = (delayed(job)() for job in jobs)
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # the multiprocessing backend cannot stream results
        parallel = Parallel(n_jobs)
    yield iter(parallel(calls))


def _run_configured(job: Callable[[], Result], config: dict[str, Any]) -> Result:
    with config_context(**config):
        return job()


def _in_threads(
    jobs: Iterable[Callable[[], Result]], n_threads: int
) -> Generator[Result, None, None]:
    """Yield the results in order, with at most two jobs waiting for each thread."""
    if n_threads == 1:
        yield from (job() for job in jobs)
        return
    pool = ThreadPoolExecutor(n_threads)
    pending: deque[Future[Result]] = deque()
    try:
        for job in jobs:
            pending.append(pool.submit(job))
            if len(pending) > 2 * n_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")  # takes milliseconds


@contextmanager
def single_threaded_blas() -> Iterator[int]:
    """Hold BLAS to one thread, and yield how many it had.

    The limit is global, and only the thread that set it can lift it. So one thread at a time owns
    it, and whoever comes meanwhile leaves it alone.
    """
    if not _blas_owner.acquire(blocking=False):
        yield 1
        return
    try:
        n_threads = min((blas.num_threads or 1 for blas in _blas().lib_controllers), default=1)
        with _blas().limit(limits=1):
            yield n_threads
    finally:
        _blas_owner.release()


@contextmanager
def progress(
    total: int, description: str, verbose: int, unit: str = "features"
) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with the number of items done."""
    if not verbose:
        yield lambda done: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, desc=description, unit=f" {unit}") as bar:
        yield bar.update
