"""Martin and Betensky's test, for right and double truncation."""

import math
from collections.abc import Hashable
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._display.page import Facts, Notes, Page
from ..._display.tables import format_count
from ..._input.messages import counted
from ..._input.windows import Windows, assign_window_roles, read_windows
from ..._numerics.pairs.windows import WindowSums, window_sums
from ..._numerics.tails import chi_square_log_p
from ..._spelling import option
from ..._stored import public
from ..._warn import warn
from ...exceptions import InvalidDataError, UndefinedTestError, UndefinedTestWarning
from ..base import CohortTest

_BOUNDS = ["entry", "cutoff"]
_SUBJECTS_FOR_LEVEL = 100
_NOTABLE_SHARE_ON_BOUNDS = 0.01
_NO_VARIANCE = (
    "The variance estimate is not positive, as happens with few comparable pairs, so the p-value "
    "is NaN."
)


@public
class DoubleTruncationTest(CohortTest):
    """Test whether an event time is quasi-independent of the window in which it could be seen.

    For data that holds a subject only if the event came by a cutoff, as with reporting delays,
    and perhaps only if it came after an entry time too. The statistic joins the conditional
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
        2, or 1 if only one bound varies or the two move together, as in a window of fixed length.
    estimates_ : pandas.Series
        The conditional tau of the time with ``"entry"``, if there is one, and with ``"cutoff"``.
    n_samples_, n_events_, n_dropped_, n_pairs_ : int
        Subjects, their events (one each), rows left out and comparable pairs.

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

    def __init__(
        self, *, alpha: float = 0.05, on_invalid: str = "raise", on_violation: str = "ignore"
    ) -> None:
        self.alpha = alpha
        self.on_invalid = on_invalid
        self.on_violation = on_violation

    def fit(  # type: ignore[override]
        self,
        X: Any,
        y: Any = None,
        event_col: Any = None,
        *,
        cutoff_col: Any = None,
        entry_col: Any = None,
        duration_col: Hashable | None = None,
        strata: Any = None,
        weights_col: Hashable | None = None,
        sample_weight: Any = None,
        id_col: Any = None,
        cluster_col: Any = None,
        sampling_weights_col: Any = None,
    ) -> Self:
        """Fit to a data frame, as in lifelines, or to `X` and `y`, as in scikit-learn.

        Parameters
        ----------
        X : data frame, array or None
            The data, or anything with as many rows if `y` holds the times. It is never changed.
        y : str, array or data frame
            The name of the column of event times; the times themselves; a data frame with the
            columns ``time``, ``cutoff`` and perhaps ``entry``; or the result of `make_target`.
        event_col : str or array, optional
            Checked to be 1 in every row.
        cutoff_col : str or array
            The latest time at which each event could have been seen, from the same origin.
        entry_col : str or array, optional
            The earliest such time.
        duration_col, strata, weights_col, sample_weight
            As in `QuasiIndependenceTest.fit`.
        id_col, cluster_col, sampling_weights_col
            Refused, since the test cannot allow for them.

        Returns
        -------
        self
        """
        self._begin_fit()
        self._refuse_roles(
            id_col=id_col, cluster_col=cluster_col, sampling_weights_col=sampling_weights_col
        )
        given = {"time": duration_col, "entry": entry_col, "cutoff": cutoff_col, "event": event_col}
        roles, columns = assign_window_roles(
            X, y, given, strata=strata, weights_col=weights_col, sample_weight=sample_weight
        )
        windows = read_windows(roles, columns, self.on_invalid)
        self._fit_windows(windows)
        self._record_windows(X if roles.frame is None else roles.frame, windows)
        self._after_fit()
        return self

    def _refuse_roles(self, **roles: Any) -> None:
        for role, given in roles.items():
            if given is not None:
                raise InvalidDataError(
                    f"{type(self).__name__} cannot allow for {option(role)}, and would be wrong to "
                    "ignore it. It needs independent subjects, with one row each or with "
                    f"frequencies in {option('weights_col')}. To compare subjects only within "
                    f"centres, pass {option('strata')}."
                )

    def _fit_windows(self, data: Windows) -> None:
        sums = window_sums(data.entry, data.time, data.cutoff, data.weight, data.strata)
        if not sums.n_pairs:
            raise UndefinedTestError(
                f"There are no comparable pairs (n_samples = {data.weight.sum():,.0f}): no two "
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
        self.estimates_ = taus.drop("entry") if data.entry is None else taus
        self.n_pairs_ = int(sums.n_pairs)
        self._input_notes = data.notes + _notes_on_bounds(data, sums)

    def _record_windows(self, X: Any, data: Windows) -> None:
        self.n_samples_ = self.n_events_ = int(data.weight.sum())
        self.n_dropped_ = data.n_dropped
        self._n_clusters = 0
        self._n_strata = 1 if data.strata is None else int(data.strata.max()) + 1
        if X is not None:
            shape = getattr(X, "shape", None) or np.asarray(X, dtype=object).shape
            self.n_features_in_ = shape[1] if len(shape) > 1 else 1
        if isinstance(X, pd.DataFrame) and X.columns.inferred_type == "string" and X.shape[1]:
            self.feature_names_in_ = X.columns.to_numpy(dtype=object, copy=True)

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


def _notes_on_bounds(data: Windows, sums: WindowSums) -> list[str]:
    is_varied = sums.squares.diagonal() > 0
    notes = []
    if data.entry is not None and len(sums.contrasts()) == 1:
        if is_varied.all():
            reason = (
                "Entry and cutoff put the subjects in the same order, or nearly, as in a window of "
                "fixed length"
            )
        else:
            constant_bound = _BOUNDS[is_varied.argmin()]
            reason = f"The {constant_bound} is the same within every comparable pair"
        notes.append(f"{reason}, so the test has one degree of freedom.")
    is_on_bound = np.zeros(len(data.time), np.bool_)
    for bound, is_tested in zip((data.entry, data.cutoff), is_varied, strict=True):
        if is_tested:
            is_on_bound |= data.time == bound
    n_on_bound = data.weight[is_on_bound].sum()
    if n_on_bound > _NOTABLE_SHARE_ON_BOUNDS * data.weight.sum():
        notes.append(
            f"The time equals a bound for {counted(n_on_bound, 'subject')}. That is sound if the "
            "window covers the whole of its first and last unit of time. If rounding left those "
            "only partly covered, the test raises false alarms: move each bound inwards by one "
            "unit, and leave out the rows that then fall outside."
        )
    return notes
