"""A numerical check of the identity between the weighted Cox score and the U-statistic."""

from collections.abc import Callable
from typing import ClassVar

import pandas as pd

from ..._display.page import Facts, Notes, Page
from ..._input.cohort import Cohort
from ..._input.screening import refuse_extreme_times
from ..._numerics.cox.identity import both_sides
from ..._numerics.jit import Floats
from ..._numerics.kernels import Difference, Kernel, function_name
from ..base import CohortEstimator
from ..options import Rule, one_of
from ..pass_through import PassThroughMixin

_KERNELS = {"linear": "linear", "rank": "rank", "risk-set-rank": "sign"}


class CoxScoreAdapter(PassThroughMixin, CohortEstimator):
    """Check that the Gehan-weighted Cox score of entry time equals its U-statistic form.

    The score is summed over risk sets and the U-statistic over pairs, by separate code, so that
    ``cox_score_ == u_statistic_ + tie_correction_`` is a real check.

    Parameters
    ----------
    a : {"linear", "rank", "risk-set-rank"} or callable, default="linear"
        The covariate: entry time, its rank in the sample, its rank R* in the risk set (latest
        first), or any vectorised function of it.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or entry after exit.

    Attributes
    ----------
    cox_score_ : float
        The score at zero, with each event weighted by the size of its risk set.
    u_statistic_ : float
        Minus the sum over comparable pairs of ``(a_i - a_j) * sign(exit_i - exit_j)``. For R* it
        is plus half of Kendall's sum; the paper prints that identity wrongly.
    tie_correction_ : float
        What censorings tied with events add to the score.
    discrepancy_, tolerance_ : float
        The score minus the other two, and the largest such difference that rounding can explain.
    matches_ : bool
        Whether the discrepancy is within the tolerance.

    References
    ----------
    Choi, Tsai and Paik (2017), A general class of quasi-independence tests for left-truncated
    right-censored data, arXiv:1709.03555. The correction for ties is ours: see "The Cox identity"
    in docs/methods.md.

    Examples
    --------
    >>> from qi_sklearn import CoxScoreAdapter, datasets
    >>> men = datasets.load_channing_house().query("sex == 'Male'")
    >>> check = CoxScoreAdapter().fit(men, "exit", "event", entry_col="entry")
    >>> check.cox_score_, check.u_statistic_, check.tie_correction_, check.matches_
    (-12482.0, -12712.0, 230.0, True)
    """

    _rules: ClassVar[dict[str, Rule]] = {"a": one_of(*_KERNELS, or_callable="a function of entry")}

    def __init__(
        self, a: str | Callable[[Floats], Floats] = "linear", *, on_invalid: str = "raise"
    ) -> None:
        self.a = a
        self.on_invalid = on_invalid

    def _fit_cohort(self, cohort: Cohort) -> None:
        cohort.require_events()
        g: Kernel = _KERNELS[self.a] if isinstance(self.a, str) else Difference(self.a)
        if self.a == "linear":
            refuse_extreme_times(cohort, exit=False)
        sides = both_sides(cohort.index, g)
        self.cox_score_, self.u_statistic_ = sides.cox_score, sides.u_statistic
        self.tie_correction_, self.tolerance_ = sides.tie_correction, sides.tolerance
        self.discrepancy_ = self.cox_score_ - (self.u_statistic_ + self.tie_correction_)
        self.matches_ = abs(self.discrepancy_) <= self.tolerance_

    def _table(self) -> pd.DataFrame:
        """Both sides of the identity, as one row."""
        names = [
            "cox_score",
            "u_statistic",
            "tie_correction",
            "discrepancy",
            "tolerance",
            "matches",
        ]
        row = {name: getattr(self, f"{name}_") for name in names}
        return pd.DataFrame([row], index=[function_name(self.a)])

    def _describe(self, decimals: int = 3) -> Page:
        outcome = (
            "The identity holds: the Cox score equals the U-statistic plus the tie correction."
            if self.matches_
            else "The two sides differ by more than rounding can explain. Please report this."
        )
        facts = Facts({"a": function_name(self.a)} | self._sample_facts())
        blocks = [facts, self.summary.reset_index(drop=True), Notes([outcome])]
        return Page("The weighted Cox score against the U-statistic", blocks, decimals)
