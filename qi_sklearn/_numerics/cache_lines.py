"""Help for the processor's cache: aligned arrays, and asking for memory before it is needed.

A pass in exit order meets the entries in a known but scattered order. On a large cohort it
would spend most of its time waiting for them.

Numba has no prefetch, so `prefetch` names LLVM's in a few lines of its IR. It is only a hint, and
changes no result. With an empty function in its place, the Cox fit and `compare_tests` each took
1.5 times as long on a million exact times (AMD EPYC; `benchmarks/speed.py cox pairs`).
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from .jit import Floats, Integers, helper, written_in_llvm

_LOOKAHEAD = 32  # A pass handles about this many rows in the time that one read of memory takes.
_LINE_BYTES = 64  # This is the size of a cache line on x86 and on most ARM processors.


def aligned_zeros(n_rows: int, n_columns: int, dtype: type = np.float64) -> Floats:
    """A matrix of zeros that begins at the start of a cache line."""
    values: Floats = np.zeros(n_rows * n_columns + _LINE_BYTES, dtype)
    start = -values.ctypes.data % _LINE_BYTES // values.itemsize
    return values[start : start + n_rows * n_columns].reshape(n_rows, n_columns)


@helper
def ahead(places: Integers, now: int, stop: int) -> int:
    """The place that a pass over `places[:stop]` will reach soon."""
    return places[now + _LOOKAHEAD if now + _LOOKAHEAD < stop else now]


def _define_prefetch(_: Any, array: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(signature.args[0])(context, builder, arguments[0])
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        offset = builder.mul(arguments[1], builder.extract_value(view.strides, 0))
        address = builder.gep(builder.bitcast(view.data, pointer), [offset])
        hint = builder.module.declare_intrinsic(
            "llvm.prefetch", [pointer], ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        )
        builder.call(hint, [address, flag(0), flag(3), flag(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


@written_in_llvm(_define_prefetch)
def prefetch(array: np.ndarray, place: int) -> None:
    """Hint that array[place] will soon be read. It never faults, even out of bounds."""
