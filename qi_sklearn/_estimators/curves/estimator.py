"""A survival curve for a cohort with delayed entry."""

import functools
import math
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._display.curves import Line, draw_curves
from ..._display.page import Facts, Notes, Page
from ..._display.tables import format_level, format_number
from ..._input.cohort import Cohort
from ..._input.messages import listed
from ..._stored import public
from ..._warn import silenced, warn
from ...exceptions import ModelFitWarning
from ..base import CohortEstimator
from ..options import Rule, one_of, whole_number
from . import wording
from .bootstrap import Bootstrap
from .fitting import check_number_of_curves, estimate_curves
from .members import label_order
from .reading import medians, read_times, round_times, values_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _is_time(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


RULES: dict[str, Rule] = {
    "method": one_of(*wording.TITLES),
    "start": (lambda v: v is None or _is_time(v), "None or a time, as a number"),
    "lag": (lambda v: _is_time(v) and v >= 0, "a length of time, 0 or more"),
    "n_resamples": (lambda v: whole_number(0)[0](v) and v != 1, "0, or a whole number above 1"),
}


@public
class SurvivalCurve(CohortEstimator):
    """Survival in the population that a cohort with delayed entry was drawn from.

    Kaplan-Meier assumes that entry time is unrelated to risk. Each other method allows for one
    kind of relation, by an assumption that the data cannot confirm; `compare_curves` sets them
    side by side. With `strata`, there is a curve for each stratum.

    Parameters
    ----------
    method : {"kaplan-meier", "cox", "cox-entry", "clayton", "transformation"}
        Only the two Cox methods use covariates. Their strata share the coefficients.
    start : float, optional
        Describe those who are alive at this time. By default, the earliest entry.
    lag : float, default=0
        Begin each subject's follow-up this long after their entry.
    alpha : float, default=0.05
        One less the level of the pointwise limits.
    n_resamples : int, default=200
        Bootstrap resamples of the subjects, or of the clusters; 0 for no limits. Kaplan-Meier
        needs none.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or entry after exit.
    random_state : int or numpy.random.Generator, optional
        One seed gives one result, whatever `n_jobs` is.
    n_jobs : int, optional
        Workers for the resamples, as in joblib.

    Attributes
    ----------
    survival_function_ : pandas.DataFrame
        Indexed by time, with the column ``survival``, or one for each stratum.
    confidence_interval_ : pandas.DataFrame
        Indexed by time, with ``lower`` and ``upper``, under each stratum if there are any. As
        in R, Kaplan-Meier has none (NaN) where it is 0.
    median_survival_time_ : float or pandas.Series
        Infinite if the curve stays above one half. `summary` has its limits.
    n_samples_, n_events_, n_dropped_ : int
        Subjects, their events, and rows left out. `summary` counts those that a curve uses.

    Examples
    --------
    >>> from qi_sklearn import SurvivalCurve, datasets
    >>> df = datasets.load_channing_house()
    >>> curve = SurvivalCurve(start=816).fit(df, "exit", "event", entry_col="entry", strata="sex")
    >>> curve.median_survival_time_.to_dict()
    {'Female': 1021.0, 'Male': 1009.0}
    """

    _honours = ("cluster_col", "sampling_weights_col")
    _takes = "several rows"
    _rules: ClassVar[dict[str, Rule]] = RULES

    def __init__(
        self,
        method: str = "kaplan-meier",
        *,
        start: float | None = None,
        lag: float = 0,
        alpha: float = 0.05,
        n_resamples: int = 200,
        on_invalid: str = "raise",
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.start = start
        self.lag = lag
        self.alpha = alpha
        self.n_resamples = n_resamples
        self.on_invalid = on_invalid
        self.random_state = random_state
        self.n_jobs = n_jobs

    @property
    def _uses_covariates(self) -> bool:  # type: ignore[override]
        return self.method in wording.COX_METHODS

    @functools.wraps(CohortEstimator.fit, assigned=["__doc__"])
    def fit(self, *data: Any, **roles: Any) -> Self:
        if not self._uses_covariates and roles.get("formula") not in (None, "1"):
            self._begin_fit()
            raise ValueError(
                f'method="{self.method}" uses no covariates, so it takes no formula. Use '
                'method="cox" or "cox-entry", or pass strata=.'
            )
        return super().fit(*data, **roles)

    def _fit_cohort(self, cohort: Cohort) -> None:
        check_number_of_curves(cohort, "strata")
        lagged = cohort.lagged(self.lag)
        bootstrap = Bootstrap(self.n_resamples, self.random_state, self.n_jobs)
        with silenced() as messages:
            estimates = estimate_curves(lagged, self.method, self.start, self.alpha, bootstrap)
        for message, category in messages:
            warn(message, category)
        self._notes = [message for message, _ in messages]
        if self.lag:
            self._notes.append(wording.lag_note(self.lag, cohort, lagged))
        if (labels := lagged.stratum_labels) is not None:
            order = label_order(labels)
            labels, estimates = labels[order], [estimates[k] for k in order]
        self._labels, self._covariates = labels, cohort.coding.sources
        self._tables = [estimate.table for estimate in estimates]
        self._figures = [
            {
                "n_subjects": estimate.stratum.n_subjects,
                "n_events": estimate.stratum.count(estimate.stratum.cohort.index.event),
                **estimate.parameters,
            }
            for estimate in estimates
        ]
        self._is_robust = cohort.needs_robust_variance

    def _side_by_side(self, times: np.ndarray | None, columns: slice) -> pd.DataFrame:
        check_is_fitted(self)
        tables, labels = self._tables, self._labels
        if times is None and labels is None:
            return tables[0].iloc[:, columns].copy()
        if times is None:
            times = np.unique(np.concatenate([table.index for table in tables]))
        index, names = pd.Index(times, name="time"), tables[0].columns[columns]
        frames = [pd.DataFrame(values_at(t, times)[:, columns], index, names) for t in tables]
        if labels is None:
            return frames[0]
        joined = pd.concat(frames, axis="columns", keys=list(labels), names=[*labels.names, None])
        return joined.set_axis(labels, axis="columns") if len(names) == 1 else joined

    @property
    def survival_function_(self) -> pd.DataFrame:
        return self._side_by_side(None, slice(1))

    @property
    def confidence_interval_(self) -> pd.DataFrame:
        return self._side_by_side(None, slice(1, 3))

    @property
    def median_survival_time_(self) -> float | pd.Series:
        median = self.summary["median"]
        return float(median.iloc[0]) if self._labels is None else median

    def predict(self, times: ArrayLike) -> float | pd.Series | pd.DataFrame:
        """Survival at one time or at several, with a column for each stratum if there are any.

        It is 1 up to the start. Past the end of a curve it is NaN, with a warning.
        """
        check_is_fitted(self)
        found = self._side_by_side(read_times(times), slice(1))
        if (is_late := found.isna().any(axis="columns")).any():
            warn(
                f"Nobody is under observation at time {listed(found.index[is_late])}, so survival "
                "there is unknown (NaN).",
                ModelFitWarning,
            )
        result = found["survival"] if self._labels is None else found
        return result if np.ndim(times) else result.iloc[0]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the curves with their pointwise limits, and return the axes."""
        fitted = self._as_fitted()
        names = [None] if self._labels is None else list(self._labels)
        title = wording.TITLES[fitted.method]
        lines = [
            Line(table, title if name is None else wording.format_label(name), has_band=True)
            for name, table in zip(names, self._tables, strict=True)
        ]
        has_limits = any(table["lower"].notna().any() for table in self._tables)
        limits = f", with {format_level(fitted.alpha)} limits" * has_limits
        return draw_curves(lines, title + limits, wording.axis_label(self._tables), ax)

    def _table(self) -> pd.DataFrame:
        level = format_level(self.alpha)
        names = ["median", f"median lower {level}", f"median upper {level}"]
        rows = [
            figures
            | {"start": table.index[0], "end": table.index[-1]}
            | dict(zip(names, medians(table), strict=True))
            for table, figures in zip(self._tables, self._figures, strict=True)
        ]
        index = pd.Index([self.method], name="method") if self._labels is None else self._labels
        return pd.DataFrame(rows, index)

    def _describe(self, decimals: int = 3) -> Page:
        facts = self._sample_facts()
        if self._uses_covariates:
            facts["covariates"] = ", ".join(map(str, self._covariates)) or "none"
        level = format_level(self.alpha)
        if self.method == "kaplan-meier":
            facts["limits"] = f"{level}, in brackets" + ", robust" * self._is_robust
        elif self.n_resamples:
            facts["limits"] = f"{level}, in brackets, from {self.n_resamples:,} resamples"
        times, columns = round_times(self._tables), []
        for table, figures in zip(self._tables, self._figures, strict=True):
            column = {
                "start": wording.format_time(table.index[0], 4),
                "subjects followed": f"{figures['n_subjects']:,}",
                "events": f"{figures['n_events']:,}",
                "median survival time": wording.format_median(*medians(table)),
            }
            for time, (survival, lower, upper) in zip(times, values_at(table, times), strict=True):
                text = wording.format_survival(survival, lower, upper, decimals)
                column[f"survival at {wording.format_time(time)}"] = text
            for name, meaning in wording.PARAMETERS.items():
                if name in figures:
                    column[meaning] = format_number(figures[name], decimals)
            columns.append(pd.Series(column))
        names = ["estimate"] if self._labels is None else map(wording.format_label, self._labels)
        results = pd.concat(columns, axis="columns", keys=list(names)).fillna("n/a")
        whom = wording.whom([table.index[0] for table in self._tables])
        blocks = [Facts(facts), results, whom, wording.ASSUMPTIONS[self.method]]
        title = f"Survival with delayed entry: {wording.TITLES[self.method]}"
        return Page(title, [*blocks, Notes(self._notes)], decimals)
