"""Long work in small tasks: joblib runs them, and a terminal shows their progress."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from joblib import Parallel, delayed
from tqdm import tqdm

Task = TypeVar("Task")
Result = TypeVar("Result")

_SECONDS_BEFORE_BAR = 1.0


def with_progress(items: Iterable[Task], total: int, description: str) -> Iterable[Task]:
    """Show a bar when standard error is a terminal and the work proves slow."""
    if total < 2:
        return items
    return tqdm(
        items, total=total, desc=description, disable=None, leave=False, delay=_SECONDS_BEFORE_BAR
    )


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
