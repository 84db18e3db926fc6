"""Run a function over shards, on the local cores or a Dask cluster, with a progress bar."""

import os
import queue
import signal
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from threadpoolctl import threadpool_limits

from ...records.errors import InputError
from ...records.interrupts import end_with
from ..project.params import Compute
from .launch import collect_seldom
from .lifetime import starting_workers

Item = TypeVar("Item")
Result = TypeVar("Result")
Job = tuple[Any, ...]
_LOG_LINES = 10
# Results are taken in order, so one slow job must not leave the other workers idle.
_JOBS_AHEAD = 4
_WORKER_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    # glibc would hand each event's arrays back to the system, and fault their pages in again for the next.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
}


def with_progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Yield `items` under a bar on stderr. A log file, which cannot redraw, gets a line at every tenth."""
    console = Console(stderr=True)
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console) as progress:
        task = progress.add_task(label, total=total)
        try:
            for done, item in enumerate(items, 1):
                yield item
                progress.advance(task)
                if not console.is_terminal and done < total and done % max(total // _LOG_LINES, 1) == 0:
                    console.print(progress.get_renderable())
        except (Exception, KeyboardInterrupt):
            # The bar is wiped, so that the reason stands alone.
            progress.live.transient = progress.disable = True
            progress.live.stop()
            raise


def stream_shards(
    function: Callable[..., Result], jobs: Iterable[Job], count: int, compute: Compute, label: str
) -> Iterator[Result]:
    """Yield `function(*job)` for each of `count` jobs, in order. Only a few are in memory at a time.

    Workers get all that they need in the job and return their result, so a cluster needs no shared disk.
    """
    if count:
        yield from with_progress(run_jobs(function, jobs, count, compute), count, label)


def run_jobs(function: Callable[..., Result], jobs: Iterable[Job], count: int, compute: Compute) -> Iterator[Result]:
    if compute.scheduler:
        return _on_cluster(function, jobs, compute.scheduler, compute.worker_wait_s)
    return _on_cores(function, jobs, count, compute.workers)


def map_shards(function: Callable[..., Result], jobs: Sequence[Job], compute: Compute, label: str) -> list[Result]:
    return list(stream_shards(function, jobs, len(jobs), compute, label))


def _on_one_thread(function: Callable[..., Result], job: Job) -> Result:
    """How a sum is split between threads changes its last digit."""
    with threadpool_limits(1):
        return function(*job)


def _in_order(
    submit: Callable[[Job], Any], jobs: Iterable[Job], ahead: Callable[[], int], abandon: Callable[[Any], None]
) -> Iterator[Any]:
    """`abandon` gets the futures whose results are no longer wanted, after an error or an interruption."""
    futures: deque[Any] = deque()
    try:
        for job in jobs:
            futures.append(submit(job))
            while len(futures) > ahead():
                yield futures.popleft().result()
        while futures:
            yield futures.popleft().result()
    except BaseException as error:
        # A reader that takes the last result and then lets go has abandoned nothing.
        if futures or not isinstance(error, GeneratorExit):
            abandon(futures)
        raise


def _start_worker(parent_id: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with(parent_id)
    collect_seldom()


def _kill_workers(executor: Any) -> None:
    """Python would not exit until the jobs under way had ended, and a training takes minutes."""
    # The loky of joblib 1.6 forgets the waiting jobs but not their numbers, and then prints a KeyError.
    with suppress(AttributeError, queue.Empty):
        while True:
            executor._work_ids.get_nowait()
    executor.shutdown(kill_workers=True)


def _on_cores(function: Callable[..., Result], jobs: Iterable[Job], count: int, workers: int) -> Iterator[Result]:
    from joblib import cpu_count
    from joblib.externals.loky import BrokenProcessPool, get_reusable_executor

    workers = workers or cpu_count()
    if min(workers, count) == 1:
        yield from (_on_one_thread(function, job) for job in jobs)
        return
    # loky replaces a worker whose memory has grown, as after a training. No job is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
    with starting_workers():
        executor = get_reusable_executor(
            workers, initializer=_start_worker, initargs=(os.getpid(),), env=_WORKER_ENVIRONMENT
        )

    def submit(job: Job) -> Any:
        with starting_workers():
            return executor.submit(function, *job)

    # Jobs in a list take their memory already, and so none need wait behind a slow one.
    ahead = count if isinstance(jobs, list) else _JOBS_AHEAD * workers
    try:
        yield from _in_order(submit, jobs, lambda: ahead, lambda _: _kill_workers(executor))
    except BrokenProcessPool:
        raise InputError(
            "A worker was killed, perhaps for want of memory. Lower compute.workers and run again."
        ) from None


def _on_cluster(
    function: Callable[..., Result], jobs: Iterable[Job], address: str, worker_wait_s: float
) -> Iterator[Result]:
    from .cluster import open_cluster

    with open_cluster(address, worker_wait_s) as cluster:

        def submit(job: Job) -> Any:
            return cluster.submit(partial(_on_one_thread, function, job), function.__name__)

        def abandon(futures: Iterable[Any]) -> None:
            for future in futures:
                future.cancel()

        yield from _in_order(submit, jobs, lambda: _JOBS_AHEAD * max(cluster.threads(), 1), abandon)


def labelled_mapper(compute: Compute) -> Callable[[Callable[..., Any], Sequence[Job], str], Iterator[Any]]:
    """Return what a study needs in order to run its jobs on the workers, under a progress bar."""
    return lambda function, jobs, label: stream_shards(function, jobs, len(jobs), compute, label)


def quiet_mapper(compute: Compute) -> Callable[[Callable[..., Any], Sequence[Job]], list[Any]]:
    """The same for a study that shows its own progress."""
    return lambda function, jobs: list(run_jobs(function, jobs, len(jobs), compute))
