"""A tree that answers: what is the sum of value × sign(level − stored level)?

It does a Fenwick tree's job without branches. A node has eight lanes, one for each octal
digit of a level. Storing a value adds it to the lanes above its digit and takes it from those
below, at every depth; two levels differ first at exactly one depth, so a query reads one lane
per depth. The eight lanes fill one cache line and are updated by one vector instruction.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .cache_lines import aligned_zeros, prefetch
from .jit import Floats, Integers, helper

_DIGIT_BITS = 3
_LANES = 1 << _DIGIT_BITS


def new_tree(n_levels: int, copies: int) -> tuple[Floats, Integers]:
    """Return the zeroed lanes of some trees end to end, and where each depth starts in one."""
    starts: list[int] = []
    size, n_nodes = 0, n_levels
    while not starts or n_nodes > 1:
        n_nodes = -(-n_nodes // _LANES)
        starts.append(size)
        size += n_nodes * _LANES
    return aligned_zeros(copies * size), np.array(starts)


def _define_add_signed(_: Any, lanes: Any, place: Any, value: Any) -> Any:
    """In the node that holds `place`: lanes[k] += value × sign(k − place), as one vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, place, value = arguments
        word, vector = ir.IntType(64), ir.VectorType(ir.DoubleType(), _LANES)

        def broadcast(scalar: Any) -> Any:
            empty = ir.Constant(ir.VectorType(scalar.type, _LANES), ir.Undefined)
            first_lane = ir.Constant(ir.VectorType(ir.IntType(32), _LANES), None)
            return builder.shuffle_vector(
                builder.insert_element(empty, scalar, word(0)), empty, first_lane
            )

        data = context.make_array(signature.args[0])(context, builder, array).data
        node = builder.gep(data, [builder.and_(place, word(-_LANES))])
        node = builder.bitcast(node, vector.as_pointer())
        digit = broadcast(builder.and_(place, word(_LANES - 1)))
        numbers = ir.Constant(digit.type, list(range(_LANES)))
        values, zeros = broadcast(value), ir.Constant(vector, None)
        above = builder.select(builder.icmp_signed(">", numbers, digit), values, zeros)
        below = builder.select(builder.icmp_signed("<", numbers, digit), values, zeros)
        updated = builder.fadd(builder.load(node, align=8), builder.fsub(above, below))
        builder.store(updated, node, align=8)
        return context.get_dummy_value()

    return types.void(lanes, types.int64, types.float64), generate


_add_signed: Any = intrinsic(_define_add_signed)


@helper
def prefetch_level(lanes: Floats, tree: int, depth_starts: Integers, level: int) -> None:
    """The top four depths are small enough to stay in the cache."""
    for depth in range(len(depth_starts) - 4):
        prefetch(lanes, tree + depth_starts[depth] + (level >> (_DIGIT_BITS * depth)))


@helper
def store(lanes: Floats, tree: int, depth_starts: Integers, level: int, value: float) -> None:
    for depth in range(len(depth_starts)):
        _add_signed(lanes, tree + depth_starts[depth] + (level >> (_DIGIT_BITS * depth)), value)


@helper
def signed_sum(lanes: Floats, tree: int, depth_starts: Integers, level: int) -> float:
    total = 0.0
    for depth in range(len(depth_starts)):
        total += lanes[np.uint64(tree + depth_starts[depth] + (level >> (_DIGIT_BITS * depth)))]
    return total
