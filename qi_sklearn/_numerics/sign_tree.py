"""A tree that answers: what is the sum of value × sign(level − stored level)?

It does a Fenwick tree's job without branches. A node has eight lanes, one for each octal
digit of a level. Storing a value adds it to the lanes above its digit and takes it from those
below, at every depth; two levels differ first at exactly one depth, so a query reads one lane
per depth. One vector instruction updates a node's lanes.

Numba does not make that instruction from a loop over the lanes, so `_add_signed` is written in
LLVM's IR. With the plain loop, the pass over the tree took 1.7 times as long on a million exact
times (AMD EPYC).
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from .cache_lines import aligned_zeros, prefetch
from .jit import Floats, Integers, helper, written_in_llvm

_DIGIT_BITS = 3  # Eight lanes of double precision fill one cache line.
LANES = 1 << _DIGIT_BITS


def new_tree(n_levels: int, copies: int = 1, dtype: type = np.float64) -> tuple[Floats, Integers]:
    """Return zeroed nodes, and the first node of each depth, from the leaves up.

    The copies' lanes lie side by side in each node: tree number k starts at lane k × LANES.
    """
    starts: list[int] = []
    size, n_nodes = 0, n_levels
    while not starts or n_nodes > 1:
        n_nodes = -(-n_nodes // LANES)
        starts.append(size)
        size += n_nodes
    return aligned_zeros(size, copies * LANES, dtype), np.array(starts)


def _define_add_signed(_: Any, nodes: Any, node: Any, tree: Any, digit: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, node, tree, digit, value = arguments
        index = ir.IntType(32)

        def broadcast(scalar: Any) -> Any:
            empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
            first_lane = ir.Constant(ir.VectorType(index, LANES), None)
            return builder.shuffle_vector(
                builder.insert_element(empty, scalar, index(0)), empty, first_lane
            )

        view = context.make_array(signature.args[0])(context, builder, array)
        values, digits = broadcast(value), broadcast(builder.trunc(digit, index))
        offset = builder.add(builder.mul(node, builder.extract_value(view.shape, 1)), tree)
        lanes = builder.bitcast(builder.gep(view.data, [offset]), values.type.as_pointer())
        numbers, zeros = (
            ir.Constant(digits.type, list(range(LANES))),
            ir.Constant(values.type, None),
        )
        above = builder.select(builder.icmp_signed(">", numbers, digits), values, zeros)
        below = builder.select(builder.icmp_signed("<", numbers, digits), values, zeros)
        updated = builder.fadd(builder.load(lanes, align=4), builder.fsub(above, below))
        builder.store(updated, lanes, align=4)
        return context.get_dummy_value()

    return types.void(nodes, types.intp, types.intp, types.int64, nodes.dtype), generate


@written_in_llvm(_define_add_signed)
def _add_signed(nodes: Floats, node: int, tree: int, digit: int, value: float) -> None:
    """Add the value to the lanes above the digit, and take it from those below."""
    nodes[node, tree : tree + LANES] += value * np.sign(np.arange(LANES) - digit)


@helper
def prefetch_level(nodes: Floats, depth_starts: Integers, level: int) -> None:
    """The top four depths are small enough to stay in the cache."""
    for depth in range(len(depth_starts) - 4):
        prefetch(nodes, depth_starts[depth] + (level >> (_DIGIT_BITS * (depth + 1))))


@helper
def store(nodes: Floats, tree: int, depth_starts: Integers, level: int, value: float) -> None:
    for depth in range(len(depth_starts)):
        rest = level >> (_DIGIT_BITS * depth)
        node = depth_starts[depth] + (rest >> _DIGIT_BITS)
        _add_signed(nodes, node, tree, rest & (LANES - 1), value)


@helper
def clear(nodes: Floats, depth_starts: Integers, first_level: int, stop_level: int) -> None:
    """Empty trees that hold only these levels. Subtracting would leave rounding errors."""
    for depth in range(len(depth_starts)):
        shift = _DIGIT_BITS * (depth + 1)
        for node in range(first_level >> shift, ((stop_level - 1) >> shift) + 1):
            for lane in range(nodes.shape[1]):
                nodes[depth_starts[depth] + node, lane] = 0


@helper
def signed_sum(nodes: Floats, tree: int, depth_starts: Integers, level: int) -> float:
    total = 0.0
    for depth in range(len(depth_starts)):
        rest = level >> (_DIGIT_BITS * depth)
        node = depth_starts[depth] + (rest >> _DIGIT_BITS)
        total += nodes[np.uint64(node), np.uint64(tree + (rest & (LANES - 1)))]
    return total
