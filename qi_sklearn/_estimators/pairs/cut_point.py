"""A scan for the split of entry time that best separates the hazards."""

import math
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..._display.page import Facts, Notes, Page
from ..._input.cohort import Cohort
from ..._numerics.cox.event_times import EventTimes
from ..._numerics.index import TIE_SHARES
from ..._numerics.resampling.scan import GRIDS, Scan
from ...exceptions import UndefinedTestError
from ..base import CohortTest
from ..options import Rule, one_of, whole_number
from .permutations import EXACTNESS, permutation_test, subjects_to_permute


class CutPointTest(CohortTest):
    """Test quasi-independence by the largest log-rank statistic over splits of entry time.

    Conditional permutations calibrate the search, as in the minimum-p tests of Chiou and others
    (2018). The window scan finds U-shaped effects that tests of a trend miss. The test
    is marginal: it ignores covariates.

    Parameters
    ----------
    scan : {"threshold", "window"}, default="threshold"
        The threshold scan compares early with late entrants. It tries every split if there are up
        to 1,000 distinct entry times, and otherwise the percentiles. The window scan compares those
        who entered inside an interval with the rest. It tries every interval if there are up to 100
        distinct entry times, and otherwise those that end at every fifth percentile.
    min_events : int, default=10
        The fewest events on each side of a split.
    n_resamples : int, default=9999
        How many permutations to draw. If there are no more valid ones than this, all are used.
    tied_censoring : {"include", "half", "exclude"}, default="include"
        How much a row censored at an event's own time counts in its risk set.
    alpha : float, default=0.05
        The level of the test.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or entry after exit.
    on_violation : {"ignore", "warn", "raise"}, default="ignore"
        What `fit` does when the test rejects.
    random_state : int or numpy.random.Generator, optional
        Seeds the permutations. The result does not depend on `n_jobs`.
    n_jobs : int, optional
        How many workers run the permutations, counted as in joblib.

    Attributes
    ----------
    statistic_, p_value_ : float
        The largest chi-square statistic, and its permutation p-value.
    cut_ : float or tuple of float
        The last entry time of the early group, or the first and last inside the window.
    z_ : float
        The signed root of the statistic: positive if that group has the higher hazard.
    n_permutations_, monte_carlo_error_ : int, float
        The number of permutations, and the standard error that sampling them adds to the p-value.
        The error is 0 if all permutations were used.
    n_samples_, n_events_, n_dropped_ : int
        The numbers of subjects, of their events and of rows left out.

    References
    ----------
    Chiou and others (2018). Permutation tests for general dependent truncation.
    Computational Statistics & Data Analysis 128, 308-324.

    The grids of cuts are ours: see "Permutation tests" in docs/methods.md.

    Examples
    --------
    >>> from qi_sklearn import CutPointTest, datasets
    >>> df = datasets.make_left_truncated("exponential-nonlinear", random_state=0)
    >>> test = CutPointTest("window", n_resamples=999, random_state=0)
    >>> test.fit(df, "exit", "event", entry_col="entry").p_value_
    0.001
    """

    _rules: ClassVar[dict[str, Rule]] = {"scan": one_of(*GRIDS), "min_events": whole_number(1)}

    def __init__(
        self,
        scan: str = "threshold",
        *,
        min_events: int = 10,
        n_resamples: int = 9999,
        tied_censoring: str = "include",
        alpha: float = 0.05,
        on_invalid: str = "raise",
        on_violation: str = "ignore",
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.scan = scan
        self.min_events = min_events
        self.n_resamples = n_resamples
        self.tied_censoring = tied_censoring
        self.alpha = alpha
        self.on_invalid = on_invalid
        self.on_violation = on_violation
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _fit_cohort(self, cohort: Cohort) -> None:
        cohort.require_events()
        index = subjects_to_permute(cohort.index)
        times = EventTimes.of(index, TIE_SHARES[self.tied_censoring])
        scan = Scan.of(times, self.scan, self.min_events)
        observed_entries = index.level[None, :]
        z, lower, upper = scan.best_splits(observed_entries)[0].tolist()
        if upper < 0:
            raise UndefinedTestError(
                f"No split of entry time gives two groups that are at risk together and have "
                f"{self.min_events} events each. There are {cohort.n_events:,} events (n_samples = "
                f"{cohort.n_samples:,}) and {len(np.unique(index.entry)):,} distinct entry times. "
                "Lower min_events. If the entry time is constant, there is nothing to test."
            )
        result = permutation_test(
            index, scan, "greater",
            n_resamples=self.n_resamples, random_state=self.random_state, n_jobs=self.n_jobs,
        )  # fmt: skip
        self.z_, self.statistic_ = z, z * z
        self._set_p_value(math.log(result.p_value), result.p_value)
        self.n_permutations_ = result.n_permutations
        self.monte_carlo_error_ = result.monte_carlo_error
        below = scan.cuts[int(lower)] if lower >= 0 else -math.inf
        first = float(index.entry[index.entry > below].min())
        last = float(scan.cuts[int(upper)])
        self._group = (first, last)
        self.cut_ = (first, last) if scan.is_window else last
        kind = "quantiles" if scan.is_on_grid else "distinct entry times"
        self._details = {"cuts": f"{len(scan.cuts):,} {kind}", "method": result.describe()}

    def _table(self) -> pd.DataFrame:
        """The test, and the range of entry times that the best split sets apart."""
        first, last = self._group
        return self._summary_frame(self.statistic_, self.scan, z=self.z_, first=first, last=last)

    def _describe(self, decimals: int = 3) -> Page:
        facts = self._sample_facts() | {"tied censoring": self.tied_censoring} | self._details
        first, last = self._group
        split = (
            f"At the best split, those who entered from {first:g} to {last:g} "
            f"have a {'higher' if self.z_ > 0 else 'lower'} hazard than the rest. The p-value "
            "allows for the search; the place of the split is only an estimate."
        )
        notes = Notes([self._conclusion(), split, EXACTNESS])
        blocks = [Facts(facts), self.summary.reset_index(drop=True), notes]
        return Page(f"Cut-point test of entry time: {self.scan} scan", blocks, decimals)
