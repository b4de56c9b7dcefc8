"""From pair sums to the U-statistic, its variances and its estimate.

These are A / M, V and the standard error of "The U-statistics" in docs/methods.md.

References
----------
Choi, Tsai and Paik (2017). A general class of quasi-independence tests for left-truncated
right-censored data. arXiv:1709.03555.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..index import RiskSetIndex
from ..jit import Floats
from ..kernels import Axis, Difference, Kernel, apply_to_times, is_fast, kernel_scores
from .differences import difference_sums
from .direct import Progress, direct_sums
from .signs import sign_sums
from .sums import KernelSums, PartnerCounts

# A sum this small beside its own terms is rounding error: a few thousand times that of one term.
RELATIVE_ZERO = 1e-12


@dataclass(frozen=True)
class PairStatistic:
    total: float  # the sum of g h over comparable pairs
    n_pairs: float
    null_variance: float  # of the total; 0 when its estimate is not positive
    product_squares: float
    estimate: float
    standard_error: float
    correlation: float


@dataclass(frozen=True)
class PairTotals:
    """The few numbers from which the statistic follows under any tie rule."""

    n_samples: float
    is_stratified: bool
    totals: tuple[float, float]  # untied, tied
    n_pairs: tuple[float, float]
    squares: Floats  # (untied, tied) × ((g h)², g², h²)
    gram: Floats  # of the rows' untied sum, tied sum, untied partners and tied partners
    squared_weight_sums: Floats  # (untied, tied) × (g h, 1), each times its pair's weight squared

    def statistic(self, share: float) -> PairStatistic:
        total = self.totals[0] + share * self.totals[1]
        n_pairs = self.n_pairs[0] + share * self.n_pairs[1]
        if n_pairs == 0:
            return PairStatistic(0.0, 0.0, 0.0, 0.0, math.nan, math.nan, math.nan)
        estimate = total / n_pairs
        untied, tied = self.squares.tolist()
        product_squares = untied[0] + share**2 * tied[0]
        spread = math.prod(math.sqrt(max(untied[k] + share * tied[k], 0.0)) for k in (1, 2))
        return PairStatistic(
            total=total,
            n_pairs=n_pairs,
            null_variance=self._null_variance(share, product_squares),
            product_squares=product_squares,
            estimate=estimate,
            standard_error=self._standard_error(share, estimate, product_squares) / n_pairs,
            correlation=total / spread if spread else math.nan,
        )

    def _row_squares(self, share: float, centre: float) -> float:
        """The sum over rows of (the row's sum − centre × its partners)²."""
        mix = np.array([1.0, share, -centre, -centre * share])
        return float(mix @ self.gram @ mix)

    def _null_variance(self, share: float, product_squares: float) -> float:
        row_squares, n = self._row_squares(share, 0.0), self.n_samples
        if self.is_stratified:
            # The paper drops each pair's own variance, which is all there is in a stratum of two.
            variance = row_squares - product_squares
        else:
            variance = (row_squares - 2 * product_squares) * (n - 1) / (n - 2) if n > 2 else 0.0
        return variance if variance > RELATIVE_ZERO * row_squares else 0.0

    def _standard_error(self, share: float, estimate: float, product_squares: float) -> float:
        """Of total − estimate × pairs, which allows for a random number of pairs."""
        row_squares = max(self._row_squares(share, estimate), 0.0)
        products, pairs = self.squared_weight_sums[0] + share**2 * self.squared_weight_sums[1]
        pair_squares = product_squares - 2 * estimate * products + estimate**2 * pairs
        # The rows count each pair's own variance twice. Keep that surplus only in a sample so
        # small that nothing would be left without it.
        variance = row_squares - pair_squares
        return math.sqrt(variance if variance > RELATIVE_ZERO * row_squares else row_squares)


def pair_totals(
    index: RiskSetIndex,
    counts: PartnerCounts,
    g: Kernel,
    h: Kernel,
    progress: Progress = iter,
) -> PairTotals:
    """`counts` is `count_partners(index)`."""
    with np.errstate(over="ignore", invalid="ignore"):  # Callers check that the totals are finite.
        if is_fast(g) and is_fast(h):
            sums = _sweep_sums(index, counts, g, h)
        else:
            sums = direct_sums(counts.index, g, h, progress)
        columns = [sums.untied.rows, sums.tied.rows, counts.untied_rows, counts.tied_rows]
        gram, totals = row_gram(counts.index, columns, bool(counts.n_tied))
    n_pairs = (counts.n_strict + counts.n_simultaneous, counts.n_tied)
    return PairTotals(
        n_samples=index.total_weight,
        is_stratified=index.n_strata > 1,
        totals=(totals[0], totals[1]),
        n_pairs=n_pairs,
        squares=np.array(
            [(s.product_squares, s.g_squares, s.h_squares) for s in (sums.untied, sums.tied)]
        ),
        gram=gram,
        squared_weight_sums=np.column_stack([totals[:2], n_pairs]),
    )


def row_gram(
    index: RiskSetIndex, columns: list[Floats], has_tied_pairs: bool
) -> tuple[Floats, list[float]]:
    """`PairTotals.gram` of its four columns, and each column's total over the pairs."""
    in_use = [0, 1, 2, 3] if has_tied_pairs else [0, 2]
    gram, totals = np.zeros((4, 4)), [0.0] * 4
    for j in in_use:
        weighted = index.weight * columns[j] if index.is_weighted else columns[j]
        totals[j] = float(weighted.sum()) / 2
        for k in in_use[in_use.index(j) :]:
            gram[j, k] = gram[k, j] = np.einsum("i,i", weighted, columns[k])
    return gram, totals


def _sweep_sums(index: RiskSetIndex, counts: PartnerCounts, g: Kernel, h: Kernel) -> KernelSums:
    def scores(kernel: Kernel, axis: Axis) -> Floats | None:
        if isinstance(kernel, Difference) and counts.index is not index:
            # The user's function sees every row, since it may rank or standardise them.
            times = index.entry if axis == "entry" else index.exit
            return apply_to_times(kernel.a, times, axis)[counts.index.order]
        return kernel_scores(kernel, counts.index, axis)

    entry_scores, exit_scores = scores(g, "entry"), scores(h, "exit")
    if entry_scores is None:
        return sign_sums(counts.index, counts, exit_scores)
    return difference_sums(counts.index, counts, entry_scores, exit_scores)
