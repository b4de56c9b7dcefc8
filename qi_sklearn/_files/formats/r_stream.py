"""Finding where the objects in one of R's files begin and end.

No object in R's format states its size, so the only way past one is through all of its parts. This
walk builds nothing and does not recurse, so neither the size nor the depth of an object matters.
The rdata package, which builds every object, stops at a raw vector or a glm fit.

References
----------
R Core Team. R Internals, section 1.8, "Serialization Formats".
"""

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from ..._numerics.jit import compiled

#: The three forms of a file, by the letter that announces each. Text has one value on each line.
BIG_ENDIAN, LITTLE_ENDIAN, TEXT = b"XBA"
MISSING_INTEGER = -(2**31)

# Each object starts with its flags, of which the lowest byte is its type.
HAS_ATTRIBUTES, HAS_TAG = 1 << 9, 1 << 10
SYMBOL, PAIR, LOGICAL, INTEGER, DOUBLE, STRINGS, LIST, RAW = 1, 2, 10, 13, 14, 16, 19, 24
ALTREP, NULL, REFERENCE = 238, 254, 255
_CLOSURE, _ENVIRONMENT, _PROMISE, _CALL, _SPECIAL, _BUILTIN, _STRING = 3, 4, 5, 6, 7, 8, 9
_COMPLEX, _DOTS, _EXPRESSIONS = 15, 17, 20
_BYTECODE, _POINTER, _WEAK_REFERENCE, _S4 = 21, 22, 23, 25
_PAIRS_WITH_ATTRIBUTES = (239, 240)
_SHARED_CALL_AGAIN, _SHARED_CALL = 243, 244
_NAMED_ENVIRONMENTS = (247, 248, 249)
_SINGLETONS = (NULL, 241, 242, 250, 251, 252, 253)  # Such as the global environment.
_REFERABLE = (SYMBOL, _ENVIRONMENT, _POINTER, _WEAK_REFERENCE, *_NAMED_ENVIRONMENTS)

# What the walk expects next. The constants of compiled R code have a layout of their own.
_OBJECT, _CONSTANT, _NUMBER_OF_CONSTANTS = range(3)
_LINE_END, _MINUS, _ZERO, _N = b"\n-0N"

# Plain Python walks a file of this size in less time than the compiler takes on its first use.
_FEWEST_BYTES_TO_COMPILE_FOR = 500_000


def walk(data: bytes, form: int, start: int, count: int) -> tuple[NDArray[np.int64], list[int]]:
    """Pass over `count` objects in a row.

    Return their `count + 1` bounds, and the position of each part that a reference can point to.
    """
    bounds = np.full(count + 1, start, np.int64)
    run = _walk if len(data) < _FEWEST_BYTES_TO_COMPILE_FOR else _compiled_walk
    return bounds, run(data, form, start, bounds[1:])


@register_jitable
def skip_values(data: bytes, form: int, at: int, count: int, size: int) -> int:
    """The position after `count` values, which take `size` bytes each in the binary forms."""
    if count < 0:
        raise ValueError("it gives a negative length")
    if form == TEXT:
        while count and at < len(data):
            count -= data[at] == _LINE_END
            at += 1
    if at + count * size > len(data):
        raise EOFError("it ends in the middle of an object")
    return at + count * size


@register_jitable
def read_integer(data: bytes, form: int, at: int) -> tuple[int, int]:
    """The integer at a position, and the position after it."""
    end = skip_values(data, form, at, 1, 4)
    value = 0
    if form != TEXT:
        for byte in range(4):
            value = value << 8 | data[at + byte if form == BIG_ENDIAN else end - 1 - byte]
        return (value + 2**31) % 2**32 - 2**31, end
    if data[at] == _N:
        return MISSING_INTEGER, end
    is_negative = data[at] == _MINUS
    for digit in range(at + is_negative, end - 1):
        value = 10 * value + data[digit] - _ZERO
    return -value if is_negative else value, end


@register_jitable
def skip_string(data: bytes, form: int, at: int) -> int:
    length, at = read_integer(data, form, at)
    if length == -1:  # This is NA.
        return at
    return skip_values(data, form, at, 1 if form == TEXT else length, 1)


def _walk(data: bytes, form: int, at: int, ends: NDArray[np.int64]) -> list[int]:
    referable = []
    for number in range(len(ends)):
        pending = [(_OBJECT, 1)]
        while pending:
            expected, count = pending.pop()
            if count == 0:
                continue
            if count > 1:
                pending.append((expected, count - 1))
            start = at
            flags, at = read_integer(data, form, at)
            if expected == _NUMBER_OF_CONSTANTS:
                pending.append((_CONSTANT, flags))
            elif expected == _CONSTANT:
                at = _enter_constant(data, form, at, flags, pending)
            elif flags & 0xFF == REFERENCE:
                # A number too large for the flags follows them.
                at = skip_values(data, form, at, int(flags == REFERENCE), 4)
            elif flags & 0xFF not in _SINGLETONS:
                if flags & 0xFF in _REFERABLE:
                    referable.append(start)
                at = _enter_object(data, form, at, flags, pending)
        ends[number] = at
    return referable


_compiled_walk = compiled(_walk)


@register_jitable
def _enter_object(
    data: bytes, form: int, at: int, flags: int, pending: list[tuple[int, int]]
) -> int:
    """Pass over an object's own values, and add the objects inside it to those pending."""
    kind = flags & 0xFF
    n_parts = 0
    if flags & HAS_ATTRIBUTES and kind != ALTREP:
        pending.append((_OBJECT, 1))
    if kind in (_STRING, _SPECIAL, _BUILTIN):
        at = skip_string(data, form, at)
    elif kind in (LOGICAL, INTEGER, DOUBLE, _COMPLEX, RAW):
        length, at = read_integer(data, form, at)
        size = 1 if kind == RAW else 8 if kind in (DOUBLE, _COMPLEX) else 4
        at = skip_values(data, form, at, 2 * length if kind == _COMPLEX else length, size)
    elif kind in (STRINGS, LIST, _EXPRESSIONS):
        n_parts, at = read_integer(data, form, at)
    elif kind in (PAIR, _CLOSURE, _PROMISE, _CALL, _DOTS):
        n_parts = 3 if flags & HAS_TAG else 2
    elif kind == SYMBOL:
        n_parts = 1
    elif kind == _POINTER:
        n_parts = 2
    elif kind == ALTREP:
        n_parts = 3
    elif kind == _ENVIRONMENT:
        n_parts, at = 4, skip_values(data, form, at, 1, 4)
    elif kind in _NAMED_ENVIRONMENTS:
        n_parts, at = read_integer(data, form, skip_values(data, form, at, 1, 4))
    elif kind == _BYTECODE:
        at = _enter_constant(data, form, skip_values(data, form, at, 1, 4), kind, pending)
    elif kind not in (_S4, _WEAK_REFERENCE):
        raise ValueError("it holds an object of a type that R does not have")
    if n_parts < 0:
        raise ValueError("it gives a negative length")
    pending.append((_OBJECT, n_parts))
    return at


@register_jitable
def _enter_constant(
    data: bytes, form: int, at: int, kind: int, pending: list[tuple[int, int]]
) -> int:
    """The same for a constant of compiled code. What is added last is expected first."""
    if kind == _SHARED_CALL_AGAIN:
        return skip_values(data, form, at, 1, 4)
    if kind == _SHARED_CALL:
        kind, at = read_integer(data, form, skip_values(data, form, at, 1, 4))
    if kind == _BYTECODE:
        pending.append((_NUMBER_OF_CONSTANTS, 1))
    elif kind in (PAIR, _CALL) or kind in _PAIRS_WITH_ATTRIBUTES:
        pending.append((_CONSTANT, 2))
    pending.append((_OBJECT, 2 if kind in _PAIRS_WITH_ATTRIBUTES else 1))
    return at
