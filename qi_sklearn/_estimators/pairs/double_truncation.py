"""Martin and Betensky's test, for right and double truncation."""

import math

import numpy as np
import pandas as pd

from ..._display.page import Facts, Notes, Page
from ..._display.tables import format_count
from ..._input.messages import counted
from ..._input.windows import Windows
from ..._numerics.pairs.windows import WindowSums, window_sums
from ..._numerics.tails import chi_square_log_p
from ..._warn import warn
from ...exceptions import UndefinedTestError, UndefinedTestWarning
from ..base import CohortTest
from ..windows import WindowEstimator

_BOUNDS = ["entry", "cutoff"]
# In simulations the size is up to 0.15 with 30 subjects, and 0.07 with 100.
_SUBJECTS_FOR_LEVEL = 100
# Exact times never fall on a bound, so even this many show that the times were rounded.
_NOTABLE_SHARE_ON_BOUNDS = 0.01
_NO_VARIANCE = (
    "The variance estimate is not positive, as happens with few comparable pairs, so the p-value "
    "is NaN."
)


class DoubleTruncationTest(WindowEstimator, CohortTest):
    """Test whether an event time is quasi-independent of the window in which it could be seen.

    Use it for data that holds a subject only if the event came by a cutoff, as with reporting
    delays, and perhaps only if it came after an entry time too. The statistic joins the conditional
    Kendall's tau of the time with each bound (Martin and Betensky 2005). Both bounds are
    inclusive, and nothing may be censored. The test is marginal: it ignores covariates.

    Parameters
    ----------
    alpha : float, default=0.05
        The level of the test.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or a time outside its window.
    on_violation : {"ignore", "warn", "raise"}, default="ignore"
        What `fit` does when the test rejects.

    Attributes
    ----------
    statistic_, p_value_ : float
        The chi-square statistic and its p-value. They are NaN, with a warning, if the variance
        estimate is not positive.
    degrees_of_freedom_ : int
        This is 2, unless only one bound varies or the two move together, as in a window of fixed
        length. Then it is 1.
    estimates_ : pandas.Series
        The conditional tau of the time with ``"entry"``, if there is one, and with ``"cutoff"``.
    n_samples_, n_events_, n_dropped_, n_pairs_ : int
        The numbers of subjects, of their events (one each), of rows left out and of comparable
        pairs.

    See Also
    --------
    DoubleTruncationCurve : The distribution of the event time, if quasi-independence holds.

    References
    ----------
    Martin and Betensky (2005). Testing quasi-independence of failure and truncation times via
    conditional Kendall's tau. Journal of the American Statistical Association 100, 484-492.

    The fall back to one degree of freedom is ours: see "Double truncation" in docs/methods.md.

    Examples
    --------
    >>> from qi_sklearn import DoubleTruncationTest, datasets
    >>> df = datasets.make_left_truncated("double-truncation", random_state=0)
    >>> test = DoubleTruncationTest().fit(df, "exit", cutoff_col="cutoff", entry_col="entry")
    >>> round(test.p_value_, 3), test.degrees_of_freedom_
    (0.911, 2)
    """

    _takes_strata = True

    def __init__(
        self, *, alpha: float = 0.05, on_invalid: str = "raise", on_violation: str = "ignore"
    ) -> None:
        self.alpha = alpha
        self.on_invalid = on_invalid
        self.on_violation = on_violation

    def _fit_windows(self, windows: Windows) -> None:
        sums = window_sums(
            windows.entry, windows.time, windows.cutoff, windows.weight, windows.strata
        )
        if not sums.n_pairs:
            raise UndefinedTestError(
                f"There are no comparable pairs (n_samples = {windows.weight.sum():,.0f}): no two "
                "subjects of one stratum have their times in each other's windows. Check the "
                "bounds, and use coarser strata if there are any."
            )
        if not sums.squares.trace():
            raise UndefinedTestError(
                "There is nothing to test: every comparable pair has the same window or the same "
                "time. Check that the bounds are measured from each subject's own origin."
            )
        self.statistic_ = sums.chi_square()
        self.degrees_of_freedom_ = len(sums.contrasts())
        if math.isnan(self.statistic_):
            warn(_NO_VARIANCE, UndefinedTestWarning)
        self._set_p_value(chi_square_log_p(self.statistic_, self.degrees_of_freedom_))
        taus = pd.Series(sums.totals / sums.n_pairs, _BOUNDS, name="tau")
        self.estimates_ = taus.drop("entry") if windows.entry is None else taus
        self.n_pairs_ = int(sums.n_pairs)
        self._input_notes = _notes_on_bounds(windows, sums)

    def _table(self) -> pd.DataFrame:
        """The test and the estimates, as one row."""
        taus = {f"tau {bound}": tau for bound, tau in self.estimates_.items()}
        return self._summary_frame(
            self.statistic_,
            " and ".join(self.estimates_.index),
            df=self.degrees_of_freedom_,
            **taus,
        )

    def _describe(self, decimals: int = 3) -> Page:
        facts = self._sample_facts() | {"comparable pairs": format_count(self.n_pairs_)}
        notes = [_NO_VARIANCE if math.isnan(self.p_value_) else self._conclusion()]
        notes += [
            f"In this sample, a later {bound} goes with {'later' if tau > 0 else 'earlier'} events."
            for bound, tau in self.estimates_.items()
            if tau
        ]
        if self.n_samples_ < _SUBJECTS_FOR_LEVEL:
            notes.append("With so few subjects, the p-value tends to be too small.")
        title = f"Martin-Betensky test: {self.summary.index[0]} against event time"
        return Page(
            title, [Facts(facts), self.summary.reset_index(drop=True), Notes(notes)], decimals
        )


def _notes_on_bounds(windows: Windows, sums: WindowSums) -> list[str]:
    is_varied = sums.squares.diagonal() > 0
    notes = []
    if windows.entry is not None and len(sums.contrasts()) == 1:
        if is_varied.all():
            reason = (
                "Entry and cutoff put the subjects in the same order, or nearly, as in a window of "
                "fixed length"
            )
        else:
            constant_bound = _BOUNDS[is_varied.argmin()]
            reason = f"The {constant_bound} is the same within every comparable pair"
        notes.append(f"{reason}, so the test has one degree of freedom.")
    is_on_bound = np.zeros(len(windows.time), np.bool_)
    for bound, is_tested in zip((windows.entry, windows.cutoff), is_varied, strict=True):
        if is_tested:
            is_on_bound |= windows.time == bound
    n_on_bound = windows.weight[is_on_bound].sum()
    if n_on_bound > _NOTABLE_SHARE_ON_BOUNDS * windows.weight.sum():
        notes.append(
            f"The time equals a bound for {counted(n_on_bound, 'subject')}. That is sound if the "
            "window covers the whole of its first and last unit of time. If rounding left those "
            "only partly covered, the test raises false alarms: move each bound inwards by one "
            "unit, and leave out the rows that then fall outside."
        )
    return notes
