"""The one place that says how loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from .disk_cache import CheckedLoop

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]

# Where NumPy has a way too, a smaller cohort takes it, and so is spared the wait for the compiler.
# At this size NumPy's ways still take less than a millisecond.
FEWEST_ROWS_TO_COMPILE_FOR = 4096

# No `parallel=True`: Numba's thread pools do not survive a fork. No `fastmath` by default:
# it would optimise compensated sums away.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and cache on disk if any folder is writable.

    The result is for Python to call; other compiled loops call a `helper`.
    """
    try:
        loop = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(**_OPTIONS, **options)(function)
    return loop if loop is function else CheckedLoop(loop)  # NUMBA_DISABLE_JIT leaves it as it is.


def compiled_in_any_order(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `compiled`, for plain sums that may be regrouped to use vector instructions."""
    return compiled(function, fastmath={"reassoc", "contract"})


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a small function that only compiled loops call; it is cached inside them."""
    return numba.njit(**_HELPER_OPTIONS)(function)


def written_in_llvm(definition: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Replace a helper by its `definition` in LLVM's IR, unless NUMBA_DISABLE_JIT is set."""
    is_disabled = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
    return lambda plain: plain if is_disabled else intrinsic(definition)


@helper
def add_exactly(high: float, low: float, value: float) -> tuple[float, float]:
    """Add to a sum that is kept as high + low, so that nothing is lost to rounding."""
    total = high + value
    taken = total - high
    return total, low + ((high - (total - taken)) + (value - taken))
