"""Long work in small tasks: joblib runs them, and a terminal shows their progress."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from tqdm import tqdm

Task = TypeVar("Task")
Result = TypeVar("Result")

_SECONDS_BEFORE_BAR = 1.0  # Quicker work would only make a bar flicker.
# With fewer rows, most of the time is spent in Python, where threads take turns.
_FEWEST_ROWS_FOR_THREADS = 20_000
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def threads(n_jobs: int | None, n_rows: int) -> Iterator[None]:
    """Within this, `together` may use so many threads, counted as in joblib."""
    n_extra = effective_n_jobs(n_jobs) - 1 if n_rows >= _FEWEST_ROWS_FOR_THREADS else 0
    pool = ThreadPoolExecutor(n_extra) if n_extra > 0 else None
    token = _pool.set(pool)
    try:
        yield
    finally:
        _pool.reset(token)
        if pool is not None:
            pool.shutdown(wait=False, cancel_futures=True)


def together(*jobs: Callable[..., Any]) -> list[Any]:
    """The results of jobs that share nothing, so that threads cannot change them."""
    pool = _pool.get()
    if pool is None or len(jobs) < 2:
        return [job() for job in jobs]
    offers = [pool.submit(copy_context().run, np.errstate(**np.geterr())(job)) for job in jobs[1:]]
    results = {0: jobs[0]()}
    # Take back what no thread has started, so that nested calls cannot wait for each other.
    for number in range(len(jobs) - 1, 0, -1):
        if offers[number - 1].cancel():
            results[number] = jobs[number]()
    return [results[k] if k in results else offers[k - 1].result() for k in range(len(jobs))]


def progress_bar(
    total: int | None,
    description: str,
    items: Iterable[Any] | None = None,
    *,
    is_slow: bool = False,
) -> tqdm:
    """It shows when standard error is a terminal, and the work is slow or proves to be.

    With no `total`, it counts the steps that are done.
    """
    delay = 0 if is_slow else _SECONDS_BEFORE_BAR
    # Under pythonw.exe there is no standard error, and tqdm would write to it all the same.
    is_hidden = not (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())
    layout = "{desc} (steps done: {n}) [{elapsed}]" if total is None else None
    return tqdm(
        items, description, total, leave=False, disable=is_hidden, bar_format=layout, delay=delay
    )


def with_progress(items: Iterable[Task], total: int, description: str) -> Iterable[Task]:
    return items if total < 2 else progress_bar(total, description, items)


def in_ranges(count: int, size: int) -> list[range]:
    """The numbers below `count`, cut into tasks of at most `size`."""
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def draw_entropy(random_state: Any) -> int:
    """The part of a seed that all tasks share. Each adds a number of its own."""
    if isinstance(random_state, np.random.RandomState):
        return int.from_bytes(random_state.bytes(16))
    return int.from_bytes(np.random.default_rng(random_state).bytes(16))


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    n_jobs: int | None,
    description: str,
    prefer: str | None = None,
) -> list[Result]:
    """Return `function(task)` for each task, in order, on the active joblib back end."""
    try:
        parallel = Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator")
    except ValueError:  # The "multiprocessing" back end cannot stream its results.
        parallel = Parallel(n_jobs=n_jobs, prefer=prefer)
    results = parallel(delayed(function)(task) for task in tasks)
    return list(with_progress(results, len(tasks), description))
