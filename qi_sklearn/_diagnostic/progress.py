"""A progress bar for large cohorts, which each step moves on as it ends."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from .._parallel import progress_bar

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")
_SLOW_ROWS = 1_000_000  # These take several seconds, so the bar shows at once.
_bar: ContextVar[Any] = ContextVar("bar")
_steps: list[str] = []


@contextmanager
def showing_progress(n_rows: int) -> Iterator[None]:
    with progress_bar(len(_steps), "Diagnostic", is_slow=n_rows >= _SLOW_ROWS) as bar:
        token = _bar.set(bar)
        try:
            yield
        finally:
            _bar.reset(token)


def step(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Mark a function that runs once within `showing_progress`."""
    _steps.append(function.__name__)

    @wraps(function)
    def counted(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Outcome:
        outcome = function(*args, **kwargs)
        _bar.get().update()
        return outcome

    return counted
