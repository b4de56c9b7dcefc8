"""The functions that a formula can call: formulaic's, with our checks around some of them."""

import functools
import inspect
from collections.abc import Callable, Collection, Sized
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, C, basis_spline, stateful_transform

from .._numerics.jit import Integers
from .._warn import warn
from ..exceptions import ModelFitWarning
from .design_size import check_size
from .formula_from_r import advise_for_ns
from .messages import listed

# Held-out rows often lie a little outside the range of a fit, which is not worth a warning.
_FAR_FRACTION_OF_RANGE = 0.25
_SIZE_ARGUMENTS = ("df", "degree", "knots", "levels")


def level_codes(values: Any, levels: list[Any]) -> Integers:
    """Each value's position among the levels, or -1. As in Python, True, 1 and 1.0 are equal."""
    codes, found = pd.factorize(pd.Series(values))
    code_of = {level: code for code, level in enumerate(levels)}
    return np.array([*(code_of.get(value, -1) for value in found), -1], np.intp)[codes]


def _categorical(
    data: Any, contrasts: Any = None, *, levels: Collection[Any] | None = None, **options: Any
) -> Any:
    """C(), which refuses a value that is not among the levels that it is given."""
    if levels is not None:
        levels = list(levels)
        codes = level_codes(data, levels)
        if (codes < 0).any():
            others = pd.unique(np.asarray(data)[codes < 0])
            raise ValueError(f"Found {listed(others)}, but the levels are {listed(levels)}.")
        data = pd.Series(pd.Categorical.from_codes(codes, levels))
    return C(data, contrasts, levels=levels, **options)


@stateful_transform
def _spline(x: Any, *arguments: Any, _state: Any = None, **options: Any) -> Any:
    """bs(), whose end pieces go on past the range of the fit, as in R."""
    if "extrapolation" in options:
        return basis_spline(x, *arguments, _state=_state, **options)
    basis = basis_spline(x, *arguments, _state=_state, extrapolation="extend", **options)
    values, low, high = np.asarray(x), _state["lower_bound"], _state["upper_bound"]
    margin = _FAR_FRACTION_OF_RANGE * (high - low)
    is_far = (values < low - margin) | (values > high + margin)
    if is_far.any():
        warn(
            f"A spline that was fitted from {low:g} to {high:g} is extended as far as "
            f"{listed(np.unique(values[is_far]))}, where it means little. To hold it flat past "
            "its ends, write bs(..., extrapolation='clip').",
            ModelFitWarning,
        )
    return basis


def _size_checked(function: Callable[..., Any], original: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, which first refuses arguments that ask for too many columns."""
    parameters = list(inspect.signature(original).parameters)[1:]

    @functools.wraps(function)
    def checked(x: Any, *arguments: Any, **options: Any) -> Any:
        given = dict(zip(parameters, arguments, strict=False)) | options
        for size in (given.get(name) for name in _SIZE_ARGUMENTS):
            if isinstance(size, Sized):  # The first level, as the reference, has no column.
                check_size(np.size(x), len(size) - 1)
            elif isinstance(size, Real):
                check_size(np.size(x), int(float(size)))
        return function(x, *arguments, **options)

    return checked


FUNCTIONS: dict[str, Any] = {
    **TRANSFORMS,
    **{
        n: _size_checked(TRANSFORMS[n], TRANSFORMS[n]) for n in ("cr", "cs", "cc", "poly", "hashed")
    },
    "bs": _size_checked(_spline, basis_spline),
    "C": _size_checked(_categorical, C),
    "ns": advise_for_ns,
}
