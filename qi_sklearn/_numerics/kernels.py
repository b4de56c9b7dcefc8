"""The skew-symmetric functions g and h that compare two entry times or two exit times."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._stored import stored
from ..exceptions import InvalidDataError
from .index import RiskSetIndex, running_totals
from .jit import Floats, Integers
from .sorting import sort_by_time

NAMED_KERNELS = ("sign", "linear", "rank")
Axis = Literal["entry", "exit"]
PairFunction = Callable[[Floats, Floats], Floats]


@stored
@dataclass(frozen=True)
class Difference:
    """The kernel ``a(s) - a(t)``, which runs in O(n log n) time for any function `a`.

    Parameters
    ----------
    a : callable
        Maps an array of times to an array of finite numbers, one for each.

    Examples
    --------
    >>> import numpy as np
    >>> from qi_sklearn import Difference
    >>> Difference(np.sqrt)(np.array([9.0]), np.array([4.0]))
    array([1.])
    """

    a: Callable[[Floats], Floats]

    def __post_init__(self) -> None:
        if not callable(self.a):
            raise TypeError(f"Difference needs a function of time, such as np.log; got {self.a!r}.")

    def __call__(self, s: Floats, t: Floats) -> Floats:
        return self.a(s) - self.a(t)

    def __repr__(self) -> str:
        return f"Difference({function_name(self.a)})"


Kernel = str | Difference | PairFunction


def function_name(function: object) -> str:
    return function if isinstance(function, str) else getattr(function, "__name__", repr(function))


def is_fast(kernel: Kernel) -> bool:
    return isinstance(kernel, str | Difference)


def kernel_scores(kernel: Kernel, index: RiskSetIndex, axis: Axis) -> Floats | None:
    """The per-row numbers whose differences are the kernel; None if there are none."""
    times = index.entry if axis == "entry" else index.exit
    if isinstance(kernel, Difference):
        return apply_to_times(kernel.a, times, axis)
    if kernel == "rank":
        return mid_ranks(index, axis)
    return times if kernel == "linear" else None


def apply_to_times(
    function: Callable[[Floats], Floats], times: Floats, axis: Axis, *, allow_columns: bool = False
) -> Floats:
    """Call the user's function on a copy of the times, and check what comes back."""
    name = function_name(function)
    with np.errstate(all="ignore"):
        try:
            values = np.array(function(times.copy()), dtype=np.float64, order="C")
        except (TypeError, ValueError) as error:
            raise InvalidDataError(
                f"The function {name} failed on an array of {axis} times ({error}). It must be a "
                "vectorised function of one argument, such as np.log."
            ) from error
    if values.shape[:1] != times.shape or values.ndim > (2 if allow_columns else 1):
        raise InvalidDataError(
            f"The function {name} returned shape {values.shape} for {len(times):,} {axis} times. "
            "It must take an array and return one number for each time."
        )
    is_bad = ~np.isfinite(values).reshape(len(times), -1).all(axis=1)
    if is_bad.any():
        raise InvalidDataError(
            f"The function {name} is not finite at {is_bad.sum():,} of the {axis} times, such as "
            f"{times[is_bad][0]:g}. Shift the times or choose a function that is defined on them."
        )
    return values


def mid_ranks(index: RiskSetIndex, axis: Axis) -> Floats:
    """Each row's mid-rank in its stratum, over the stratum's size; weights count as rows."""
    is_entry = axis == "entry"
    run_starts = index.level_starts if is_entry else index.group_starts
    below: np.ndarray = run_starts
    stratum_below: np.ndarray = index.stratum_starts
    if index.is_weighted:
        reached = running_totals(index.weight_by_entry if is_entry else index.weight)
        below, stratum_below = reached[below], reached[stratum_below]
    middles = below[:-1] / 2 + (below[1:] + 1) / 2
    ranks = middles.take(index.level) if is_entry else np.repeat(middles, np.diff(run_starts))
    if index.n_strata == 1:
        return ranks / index.total_weight
    stratum = index.stratum
    return (ranks - stratum_below[stratum]) / np.diff(stratum_below)[stratum]


def dense_ranks(values: Floats) -> Integers:
    """Number the distinct values from 0, in rising order."""
    order, ordered = sort_by_time(values, None)
    ranks = np.zeros(len(values), np.int32)
    ranks[order[1:]] = np.cumsum(ordered[1:] != ordered[:-1], dtype=np.int32)
    return ranks
