"""Martin and Betensky's statistic, for times T that are seen only in a window L ≤ T ≤ R.

The formulas are under "Double truncation" in docs/methods.md. A row j with T_j < T_i is
comparable with i unless it is *missed* (T_j < L_i) or *closed* (R_j < T_i). A missed row has the
earlier entry, and a closed one the earlier cutoff. So by inclusion and exclusion every sum, the
product of the two kernels too, is a count in two dimensions. Later partners are the earlier ones
when time runs backwards.

References
----------
Martin and Betensky (2005). Testing quasi-independence of failure and truncation times via
conditional Kendall's tau. Journal of the American Statistical Association 100, 484-492.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..jit import Floats, Integers
from ..sorting import sort_by_time
from .quadrants import Ranked, quadrant_sums, ranked_together
from .statistic import RELATIVE_ZERO

# V leaves out the pairs' own variance. If the two kernels differ in under a tenth of the pairs, and
# what V leaves out is over a tenth of what it has for their difference, a test of that difference
# would reject too often. It is then not counted as a second dimension.
_RARE_DIFFERENCE = 0.1
_VARIANCE_OVER_OWN = 10.0


@dataclass(frozen=True)
class WindowSums:
    """Sums over comparable pairs. Each axis of length two is (entry kernel, cutoff kernel)."""

    n_pairs: float
    totals: Floats  # A
    squares: Floats  # Q
    variance: Floats  # V

    def contrasts(self) -> Floats:
        """As rows, the combinations of the kernels that can be tested: two, one or none."""
        is_varied = self.squares.diagonal() > 0
        gap = np.array([1.0, -1.0])
        own = gap @ self.squares @ gap
        is_alike = own <= _RARE_DIFFERENCE * self.squares.trace() and (
            own == 0 or gap @ self.variance @ gap < _VARIANCE_OVER_OWN * own
        )
        return np.ones((1, 2)) if is_varied.all() and is_alike else np.eye(2)[is_varied]

    def chi_square(self) -> float:
        """NaN if the variance estimate is not positive."""
        contrasts = self.contrasts()
        sizes, axes = np.linalg.eigh(contrasts @ self.variance @ contrasts.T)
        if sizes[0] <= RELATIVE_ZERO * (sizes[-1] + self.squares.trace()):
            return math.nan
        return float(((contrasts @ self.totals @ axes) ** 2 / sizes).sum())


class _EarlierPartners(NamedTuple):
    rows: Floats  # per kernel and row: the sum over the row's earlier partners
    n_pairs: float
    squares: Floats  # per kernel
    excluded_products: float  # sign(ΔL) sign(ΔR), over the pairs that are not comparable


def window_sums(
    entry: Floats | None, time: Floats, cutoff: Floats, weight: Floats, strata: Integers | None
) -> WindowSums:
    """`weight` holds positive frequencies, and `strata` codes from 0 with no gaps."""
    order, time = sort_by_time(time, strata)  # Most sweeps then read memory in order.
    entry = np.full(len(time), time.min()) if entry is None else entry.take(order)
    cutoff, weight = cutoff.take(order), weight.take(order)
    strata = None if strata is None else strata.take(order)
    low, middle, high = ranked_together([entry, time, cutoff], strata)

    earlier = _earlier_partners(weight, low, middle, high)
    later = _earlier_partners(weight, high.reversed(), middle.reversed(), low.reversed())
    rows = earlier.rows + later.rows[::-1]

    n = weight.sum()
    at_time = np.bincount(middle.rank, weight).astype(float, copy=False)
    n_simultaneous = _dot(at_time, at_time - 1) / 2
    products = _concordance(weight, low, high) - earlier.excluded_products
    if np.count_nonzero(at_time) < len(time):
        # With each time as a stratum, pairs at different times are all concordant.
        group = np.cumsum(at_time > 0, dtype=np.int32)[middle.rank] - 1
        within = (ranked_together([bound], group)[0] for bound in (entry, cutoff))
        products -= _concordance(weight, *within) - _dot(at_time, n - at_time) / 2
    squares = np.array([[earlier.squares[0], products], [products, earlier.squares[1]]])

    row_squares = np.einsum("ji,ki->jk", rows * weight, rows)
    if strata is not None and strata[-1] > 0:
        variance = row_squares - squares
    else:
        variance = (row_squares - 2 * squares) * ((n - 1) / (n - 2) if n > 2 else 0.0)
    totals = np.array([_dot(weight, sums) for sums in earlier.rows])
    return WindowSums(earlier.n_pairs + n_simultaneous, totals, squares, variance)


def _earlier_partners(
    weight: Floats, entry: Ranked, time: Ranked, cutoff: Ranked
) -> _EarlierPartners:
    both = quadrant_sums(weight, time, entry, cutoff, time).below  # missed and closed
    closed = quadrant_sums(weight, cutoff, time, entry, entry)
    missed = quadrant_sums(weight, time, entry, cutoff, cutoff)
    rows, squares = np.empty((2, len(weight))), np.empty(2)
    for k, (bound, mixed, lower) in enumerate([(entry, closed, missed), (cutoff, missed, closed)]):
        every = quadrant_sums(weight, time, time, bound, bound)
        partners = every.total - missed.total - closed.total + both
        rows[k] = every.signed - mixed.signed - lower.total + both
        squares[k] = _dot(weight, partners - every.equal + mixed.equal)
    excluded_products = _dot(weight, missed.signed + closed.signed - both)
    return _EarlierPartners(rows, _dot(weight, partners), squares, excluded_products)


def _concordance(weight: Floats, x: Ranked, y: Ranked) -> float:
    """The sum of sign(Δx) sign(Δy) over all pairs."""
    return _dot(weight, quadrant_sums(weight, x, x, y, y).signed)


def _dot(first: Floats, second: Floats) -> float:
    return float(np.einsum("i,i", first, second))  # BLAS would start threads.
