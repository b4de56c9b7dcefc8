"""Refuse a design matrix that is too large, before any of it is built."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import combinations
from pathlib import Path

from .._spelling import option
from .._warn import warn
from ..exceptions import InvalidDataError, ModelFitWarning

MAX_COVARIATES = 1_000  # The time of a Cox fit grows with the square of this.
MAX_CELLS = 1_000_000_000  # One copy of such a matrix takes 8 GB.
# As traced, the peak memory of a plain Cox fit and of the diagnostic is this many matrices.
_FEWEST_COPIES, _MOST_COPIES = 2.5, 5
# Smaller matrices are not worth the time that it takes to ask the system about its memory.
_FEWEST_CELLS_TO_CHECK = 10_000_000
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_size(n_rows: int, n_columns: int, n_copies: float = _FEWEST_COPIES) -> None:
    n_cells = n_rows * n_columns
    n_bytes = 8 * n_cells * n_copies
    if n_columns > MAX_COVARIATES or n_cells > MAX_CELLS:
        reason = f"the limits are {MAX_COVARIATES:,} columns and {MAX_CELLS:,} cells"
    elif n_cells >= _FEWEST_CELLS_TO_CHECK and n_bytes > (room := memory_limit()):
        reason = (
            f"they would need at least {n_bytes / 1e9:.1f} GB of memory, and only "
            f"{room / 1e9:.1f} GB is available"
        )
    else:
        return
    raise InvalidDataError(f"{_size(n_rows, n_columns)}, but {reason}. {_remedy()}")


def warn_if_memory_is_short(n_rows: int, n_columns: int) -> None:
    """For a matrix that is already built. Linux may end a process without raising any error."""
    n_cells = n_rows * n_columns
    n_bytes = 8 * n_cells * (_MOST_COPIES - 1)
    if n_cells >= _FEWEST_CELLS_TO_CHECK and n_bytes > (room := memory_limit()):
        warn(
            f"{_size(n_rows, n_columns)}. The fit may need up to {n_bytes / 1e9:.1f} GB more "
            f"memory, and only {room / 1e9:.1f} GB is available. {_remedy()}",
            ModelFitWarning,
        )


@contextmanager
def memory_errors_explained(n_rows: int) -> Iterator[None]:
    """For a fit with covariates that passed `check_size`, and yet ran out of memory."""
    try:
        yield
    except MemoryError as error:
        raise InvalidDataError(
            f"There is not enough memory for these covariates on {n_rows:,} rows. {_remedy()}"
        ) from error


def _size(n_rows: int, n_columns: int) -> str:
    return f"The covariates make {n_columns:,} columns of {n_rows:,} rows"


def _remedy() -> str:
    return (
        f"If a covariate has many categories, such as a hospital, give it as {option('strata')} "
        "instead: strata adjust for it without any columns. Otherwise, use fewer terms."
    )


def memory_limit() -> float:
    """The bytes that this process can still expect to get, or infinity if there is no telling."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no `sysconf`.
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, KeyError):
        system = _sizes_in("/proc/meminfo")
        limits.append(system["MemAvailable"] + system["SwapFree"])
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # The file says "max" if there is no limit.
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError, OSError, KeyError):
        import resource  # Only Unix has it.

        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            limits.append(address_space - _sizes_in("/proc/self/status")["VmSize"])
    return min(limits)


def _sizes_in(path: str) -> dict[str, int]:
    """In bytes, from Linux's lines of the form "MemAvailable: 1024 kB"."""
    lines = [line.split() for line in Path(path).read_text().splitlines() if line.endswith(" kB")]
    return {words[0].rstrip(":"): 1024 * int(words[1]) for words in lines}


def count_columns(terms: list[list[str]], n_levels: dict[str, int], widths: dict[str, int]) -> int:
    """The columns of a formula's terms, given each factor's number of levels or of columns.

    At full rank, a term brings each interaction of its categorical factors, once.
    """
    parts: dict[frozenset[str], int] = {}
    for term in terms:
        numeric = [code for code in term if code in widths]
        categorical = [code for code in term if n_levels.get(code, 1) > 1]
        width = math.prod(widths[code] for code in numeric)
        n_cells = width * math.prod(n_levels[code] for code in categorical)
        if n_cells - 1 > MAX_COVARIATES:  # Its interactions may be too many to list.
            return n_cells if numeric else n_cells - 1
        for size in range(len(categorical) + 1):
            for crossed in combinations(categorical, size):
                n_contrasts = math.prod(n_levels[code] - 1 for code in crossed)
                parts[frozenset([*numeric, *crossed])] = width * n_contrasts
    parts.pop(frozenset(), None)  # The intercept.
    return sum(parts.values())
