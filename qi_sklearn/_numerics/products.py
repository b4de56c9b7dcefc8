"""Long, thin matrices: weighted sums of products of their columns, and copies of them."""

import numpy as np

from .cache_lines import ahead, prefetch
from .jit import Floats, Integers, compiled

# BLAS is slow on long, thin matrices, and needs a weighted copy, so it is given blocks of rows.
_BLOCK_CELLS = 2**15
_FEWEST_ROWS_TO_COMPILE_FOR = 4096
_MAX_PRODUCTS_WITHOUT_BLAS = 64


def weighted_products(left: Floats, weight: Floats, right: Floats | None = None) -> Floats:
    """leftᵀ · diag(weight) · right; by default `right` is `left`."""
    right = left if right is None else right
    total = np.zeros((left.shape[1], right.shape[1]))
    if len(left) > _FEWEST_ROWS_TO_COMPILE_FOR and total.size <= _MAX_PRODUCTS_WITHOUT_BLAS:
        _add_products(np.ascontiguousarray(left), weight, np.ascontiguousarray(right), total)
        return total
    for rows in row_blocks(len(left), left.shape[1] + right.shape[1]):
        total += (left[rows].T * weight[rows]) @ right[rows]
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
    if len(order) <= _FEWEST_ROWS_TO_COMPILE_FOR or not result.size:
        return np.take(matrix, order, axis=0, out=result)
    _gather_rows(matrix if matrix.flags.c_contiguous else side_by_side(matrix), order, result)
    return result


@compiled
def _gather_rows(matrix: Floats, order: Integers, result: Floats) -> None:
    for place in range(len(order)):
        soon = ahead(order, place, len(order))
        prefetch(matrix, soon)
        prefetch(matrix, soon + 1)
        for k in range(matrix.shape[1]):
            result[place, k] = matrix[order[place], k]


def row_blocks(n_rows: int, n_columns: int) -> list[slice]:
    """Work on these stays in the cache, and its temporary arrays stay small."""
    size = max(_BLOCK_CELLS // max(n_columns, 1), 256)
    return [slice(start, start + size) for start in range(0, n_rows, size)]


@compiled
def _add_products(left: Floats, weight: Floats, right: Floats, total: Floats) -> None:
    # Four rows at a time, to keep the sums out of memory for longer.
    n_rows = len(left)
    for row in range(0, n_rows - 3, 4):
        for j in range(left.shape[1]):
            a, b = weight[row] * left[row, j], weight[row + 1] * left[row + 1, j]
            c, d = weight[row + 2] * left[row + 2, j], weight[row + 3] * left[row + 3, j]
            for k in range(right.shape[1]):
                total[j, k] += (a * right[row, k] + b * right[row + 1, k]) + (
                    c * right[row + 2, k] + d * right[row + 3, k]
                )
    for row in range(n_rows - n_rows % 4, n_rows):
        for j in range(left.shape[1]):
            for k in range(right.shape[1]):
                total[j, k] += weight[row] * left[row, j] * right[row, k]
