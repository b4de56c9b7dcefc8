"""One test of the paper's class on one cohort, with its checks and warnings.

References
----------
Choi, Tsai and Paik (2017), arXiv:1709.03555: "the paper".
Tsai (1990), Biometrika 77, 169-177: the variance given the risk sets.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from ..._input.cohort import NO_EVENTS, no_comparable_pairs
from ..._numerics.cox.event_times import EventTimes
from ..._numerics.cox.ranks import conditional_variance
from ..._numerics.index import TIE_SHARES, RiskSetIndex
from ..._numerics.kernels import Kernel, is_fast, kernel_scores
from ..._numerics.pairs.direct import MAX_ROWS
from ..._numerics.pairs.statistic import PairStatistic, PairTotals, pair_totals
from ..._numerics.pairs.sums import PartnerCounts, count_partners
from ..._parallel import with_progress
from ..._spelling import option
from ..._warn import warn
from ...exceptions import (
    InvalidDataError,
    TiedCensoringWarning,
    UndefinedTestError,
    UndefinedTestWarning,
)

_NOTABLE_SHIFT_IN_Z = 0.5  # A shift of this size takes a p-value of 0.05 to 0.014 or to 0.14.
# The advice gives a whole call, since `compare_tests` has no `method`, and censoring weights
# allow only one.
NO_VARIANCE_ADVICE = 'Use QuasiIndependenceTest(method="permutation"), which needs no variance.'


@dataclass(frozen=True)
class PairAnalysis:
    """The work that all kernels share on one cohort, for one target and one tie rule."""

    cohort_index: RiskSetIndex
    target: str
    tied_censoring: str

    @cached_property
    def index(self) -> RiskSetIndex:
        index = self.cohort_index
        return index.with_censoring_as_event() if self.target == "censoring" else index

    @cached_property
    def counts(self) -> PartnerCounts:
        return count_partners(self.index)

    @property
    def share(self) -> float:
        return TIE_SHARES[self.tied_censoring]

    @property
    def n_pairs(self) -> float:
        counts = self.counts
        return counts.n_strict + counts.n_simultaneous + self.share * counts.n_tied

    def totals(self, g: Kernel, h: Kernel) -> PairTotals:
        return pair_totals(
            self.index,
            self.counts,
            g,
            h,
            lambda blocks: with_progress(blocks, len(blocks), "Pairs"),
        )

    def run(self, g: Kernel, h: Kernel) -> tuple[PairTotals, PairStatistic]:
        """Sum over the pairs, or say why there is nothing to test."""
        self._check_pairs_exist(g, h)
        totals = self.totals(g, h)
        if not math.isfinite(totals.gram.sum() + totals.squares.sum()):
            raise InvalidDataError(
                "The kernels' values are so large that their squares overflow. Rescale the times."
            )
        result = totals.statistic(self.share)
        _, g_squares, h_squares = totals.squares[0] + self.share * totals.squares[1]
        for squares, kernel, axis in ((g_squares, "g", "entry"), (h_squares, "h", "exit")):
            if squares <= 0:
                raise UndefinedTestError(
                    f"There is nothing to test: {kernel} is 0 for every comparable pair, as "
                    f"happens when the {axis} time is constant (within strata, if there are any)."
                )
        return totals, result

    def z_score(self, totals: PairTotals, g: Kernel, method: str) -> float:
        """Standardise the total by the paper's variance or by Tsai's."""

        def z_under(share: float) -> float:
            result = totals.statistic(share)
            variance = result.null_variance
            if method == "risk-set":
                scores = kernel_scores(g, self.index, "entry")
                variance = conditional_variance(EventTimes.of(self.index, share), scores)
            return result.total / math.sqrt(variance) if variance > 0 else math.nan

        return self.checked_across_tie_rules(totals, z_under)

    def checked_across_tie_rules(
        self, totals: PairTotals, z_under: Callable[[float], float]
    ) -> float:
        """Return z under the chosen rule, and warn if another rule would move it far."""
        tied_product_squares = totals.squares[1, 0]
        if tied_product_squares == 0:
            return z_under(self.share)
        z_by_rule = {rule: z_under(share) for rule, share in TIE_SHARES.items()}
        z = z_by_rule[self.tied_censoring]
        if any(abs(other - z) > _NOTABLE_SHIFT_IN_Z for other in z_by_rule.values()):
            shown = ", ".join(f'{z:.2f} with "{rule}"' for rule, z in z_by_rule.items())
            warn(
                "The result depends on the rule for censorings that are tied with events "
                f'(now "{self.tied_censoring}"): z is {shown}. '
                f"Choose {option('tied_censoring', 'include')} if time is truly discrete "
                f"(scheduled visits), or {option('tied_censoring', 'half')} if it is continuous "
                'but was rounded; "exclude" is the published rule.',
                TiedCensoringWarning,
            )
        return z

    def _check_pairs_exist(self, g: Kernel, h: Kernel) -> None:
        index = self.index
        if not (is_fast(g) and is_fast(h)) and index.n_rows > MAX_ROWS:
            raise InvalidDataError(
                f"A kernel f(s, t) runs pair by pair, so it is limited to {MAX_ROWS:,} rows; there "
                f"are {index.n_rows:,}. If it has the form a(s) - a(t), use Difference(a)."
            )
        if self.n_pairs > 0:
            return
        if index.event.any():
            raise no_comparable_pairs(index, self.target)
        if self.target == "censoring":
            raise UndefinedTestError('No row is censored, so target="censoring" has no events.')
        raise UndefinedTestError(NO_EVENTS)


def warn_of_no_variance(where: str = "") -> None:
    warn(
        f"The variance estimate is not positive{where}, as happens with few comparable pairs, so "
        f"the p-value is NaN. {NO_VARIANCE_ADVICE}",
        UndefinedTestWarning,
    )
