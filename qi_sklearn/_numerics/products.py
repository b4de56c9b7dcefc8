"""Weighted sums of products of the columns of long matrices."""

import numpy as np

from .jit import Floats, compiled

# BLAS is slow on long, thin matrices, and needs a weighted copy, so it is given blocks of rows.
_BLOCK_ROWS = 4096
_MAX_PRODUCTS_WITHOUT_BLAS = 64


def weighted_products(left: Floats, weight: Floats, right: Floats | None = None) -> Floats:
    """leftᵀ · diag(weight) · right; by default `right` is `left`."""
    right = left if right is None else right
    total = np.zeros((left.shape[1], right.shape[1]))
    if len(left) > _BLOCK_ROWS and total.size <= _MAX_PRODUCTS_WITHOUT_BLAS:
        _add_products(np.ascontiguousarray(left), weight, np.ascontiguousarray(right), total)
        return total
    for start in range(0, len(left), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        total += (left[rows].T * weight[rows]) @ right[rows]
    return total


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
