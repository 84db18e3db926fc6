"""Run a function over shards on the local cores, with a progress bar."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

Item = TypeVar("Item")
Result = TypeVar("Result")
_LOG_LINES = 10


def with_progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Yield `items` under a bar on stderr. A log file, which cannot redraw, gets a line at every tenth."""
    console = Console(stderr=True)
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console) as progress:
        task = progress.add_task(label, total=total)
        for done, item in enumerate(items, 1):
            yield item
            progress.advance(task)
            if not console.is_terminal and done < total and done % max(total // _LOG_LINES, 1) == 0:
                console.print(progress.get_renderable())


def map_shards(
    function: Callable[..., Result], jobs: Sequence[tuple[Any, ...]], workers: int, label: str
) -> list[Result]:
    """Return `function(*job)` for each job, in order. Zero workers means one for each core."""
    from joblib import Parallel, cpu_count, delayed, parallel_config

    if not jobs:
        return []
    with parallel_config(backend="loky", inner_max_num_threads=1):
        run = Parallel(min(workers or cpu_count(), len(jobs)), return_as="generator", batch_size=1)  # pyright: ignore[reportArgumentType]
        results: Any = run(delayed(function)(*job) for job in jobs)
        return list(with_progress(results, len(jobs), label))
