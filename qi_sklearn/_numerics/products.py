"""Long, thin matrices: weighted sums of products of their columns, and copies of them."""

import numpy as np

from .cache_lines import ahead, prefetch
from .jit import FEWEST_ROWS_TO_COMPILE_FOR, Floats, Integers, compiled, compiled_in_any_order

# BLAS is slow on long, thin matrices, and needs a weighted copy, so it is given blocks of rows.
# One of this size takes 256 kB, and stays in the cache.
_BLOCK_CELLS = 2**15
_MAX_PRODUCTS_WITHOUT_BLAS = 100  # Beyond ten columns by ten, BLAS repays the copy.
_ROWS_PER_TURN = 256  # A turn of ten columns then fits in the fastest cache.
# Callers subtract these sums, so one long running total would lose too many digits.
_ROWS_PER_SUBTOTAL = 64 * _ROWS_PER_TURN


def weighted_products(left: Floats, weight: Floats, right: Floats | None = None) -> Floats:
    """leftᵀ · diag(weight) · right; by default `right` is `left`."""
    right = left if right is None else right
    total = np.zeros((left.shape[1], right.shape[1]))
    if len(left) < FEWEST_ROWS_TO_COMPILE_FOR or total.size > _MAX_PRODUCTS_WITHOUT_BLAS:
        for rows in row_blocks(len(left), left.shape[1] + right.shape[1]):
            total += (left[rows].T * weight[rows]) @ right[rows]
    elif total.size:
        subtotals = np.zeros((*total.shape, len(left) // _ROWS_PER_SUBTOTAL + 1))
        _add_products(
            np.ascontiguousarray(left), weight, np.ascontiguousarray(right), right is left,
            np.empty((2, max(total.shape), _ROWS_PER_TURN)), subtotals,
        )  # fmt: skip
        total = subtotals.sum(axis=2)
    return total


def side_by_side(*blocks: Floats) -> Floats:
    """As `np.column_stack`, but always in row order, and in one pass over the result."""
    columns = [block.reshape(len(block), -1) if block.ndim < 2 else block for block in blocks]
    joined = np.empty((len(blocks[0]), sum(block.shape[1] for block in columns)))
    for rows in row_blocks(*joined.shape):
        np.concatenate([block[rows] for block in columns], axis=1, out=joined[rows])
    return joined


def column_ranges(matrix: Floats) -> tuple[Floats, Floats]:
    """The smallest and the largest value of each column."""
    lowest, highest = np.full(matrix.shape[1], np.inf), np.full(matrix.shape[1], -np.inf)
    for rows in row_blocks(*matrix.shape):
        block = matrix[rows].T.copy()  # NumPy is far quicker along rows than down thin columns.
        lowest = np.minimum(lowest, block.min(axis=1))
        highest = np.maximum(highest, block.max(axis=1))
    return lowest, highest


def rows_in_order(matrix: Floats, order: Integers) -> Floats:
    """`matrix[order]`, in row order."""
    result = np.empty((len(order), matrix.shape[1]))
    if len(order) < FEWEST_ROWS_TO_COMPILE_FOR or len(order) != len(matrix) or not result.size:
        return np.take(matrix, order, axis=0, out=result)
    # A frame's columns lie apart, so it is quicker to read them in order and scatter whole rows.
    places = np.full(len(order), -1, np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    if places.min() < 0:  # Some rows repeat.
        return np.take(matrix, order, axis=0, out=result)
    _scatter_rows(matrix, places, result)
    return result


@compiled
def _scatter_rows(matrix: Floats, places: Integers, result: Floats) -> None:
    for row in range(len(places)):
        soon = ahead(places, row, len(places))
        prefetch(result, soon)
        prefetch(result, soon + 1)  # A row may end in the next cache line.
        for k in range(matrix.shape[1]):
            result[np.uint64(places[row]), k] = matrix[row, k]


def row_blocks(n_rows: int, n_columns: int) -> list[slice]:
    """Work on these stays in the cache, and its temporary arrays stay small."""
    size = max(_BLOCK_CELLS // max(n_columns, 1), 256)
    return [slice(start, start + size) for start in range(0, n_rows, size)]


@compiled_in_any_order
def _add_products(
    left: Floats, weight: Floats, right: Floats, is_symmetric: bool, turned: Floats, totals: Floats
) -> None:
    """A few rows at a time are turned into columns, whose products take vector instructions."""
    for start in range(0, len(left), _ROWS_PER_TURN):
        size, part = min(_ROWS_PER_TURN, len(left) - start), start // _ROWS_PER_SUBTOTAL
        for k in range(right.shape[1]):
            for place in range(size):
                turned[1, k, place] = right[np.uint64(start + place), k]
        for j in range(left.shape[1]):
            for place in range(size):
                row = np.uint64(start + place)
                value = turned[1, j, place] if is_symmetric else left[row, j]
                turned[0, j, place] = weight[row] * value
            for k in range(j + 1 if is_symmetric else right.shape[1]):
                product = 0.0
                for place in range(size):
                    product += turned[0, j, place] * turned[1, k, place]
                totals[j, k, part] += product
                if is_symmetric:
                    totals[k, j, part] = totals[j, k, part]
