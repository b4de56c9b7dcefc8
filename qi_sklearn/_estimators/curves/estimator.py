"""A survival curve for a cohort with delayed entry."""

import math
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._display.curves import Line, draw_curves
from ..._display.page import Facts, Notes, Page
from ..._display.tables import format_level, format_number
from ..._input.cohort import Cohort
from ..._input.columns import read_chosen_times
from ..._numerics.curves.curve import Span
from ..._numerics.curves.restricted_mean import area_variance, areas_after
from ..._numerics.tails import normal_quantile
from ..._recording.resolution import Given
from ..._warn import relayed
from ...exceptions import InvalidDataError
from ..base import CohortEstimator, needs_refit
from ..options import Rule
from . import wording
from .bootstrap import Bootstrap
from .fitting import check_number_of_curves, estimate_curves
from .follow_up import FollowUp, FollowUps
from .members import in_label_order
from .preparing import RULES, prepare_for_curves
from .reading import all_times, by_stratum, medians, round_times, values_at, warn_if_late

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    resolution : float, dict or "auto", default=0
        The steps in which the times were recorded, as in `QuasiIndependenceDiagnostic`; 0 is exact.
    lag : float, default=0
        Begin each subject's follow-up this long after their entry.
    lag_only_after : float, optional
        Lag only those who enter after this time. Those who enter at the origin need no lag.
    time_unit : str, optional
        Such as ``"years"``, for the summary and the plot.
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

    References
    ----------
    Tsai, Jewell and Wang (1987). A note on the product-limit estimator under right censoring and
    left truncation. Biometrika 74, 883-886.

    Mackenzie (2012). Survival curve estimation with dependent left truncated data using Cox's
    model. International Journal of Biostatistics 8(1).

    Chaieb, Rivest and Abdous (2006). Estimating survival under a dependent truncation. Biometrika
    93, 655-669.

    Chiou, Austin, Qian and Betensky (2019). Transformation model estimation of survival under
    dependent truncation and independent censoring. Statistical Methods in Medical Research 28,
    3785-3798.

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
        resolution: Given = 0,
        lag: float = 0,
        lag_only_after: float | None = None,
        time_unit: str | None = None,
        alpha: float = 0.05,
        n_resamples: int = 200,
        on_invalid: str = "raise",
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.start = start
        self.resolution = resolution
        self.lag = lag
        self.lag_only_after = lag_only_after
        self.time_unit = time_unit
        self.alpha = alpha
        self.n_resamples = n_resamples
        self.on_invalid = on_invalid
        self.random_state = random_state
        self.n_jobs = n_jobs

    @property
    def _uses_covariates(self) -> bool:  # type: ignore[override]
        return self.method in wording.COX_METHODS

    def _why_no_formula(self) -> str:
        return (
            f'method="{self.method}" uses no covariates, so it takes no formula. Use '
            'method="cox" or "cox-entry", or pass strata=.'
        )

    def _fit_cohort(self, cohort: Cohort) -> None:
        check_number_of_curves(cohort, "strata")
        prepared, notes = prepare_for_curves(
            cohort, self.resolution, self.lag, self.lag_only_after, self.time_unit
        )
        bootstrap = Bootstrap(self.n_resamples, self.random_state, self.n_jobs)
        with relayed() as problems:
            estimates = estimate_curves(prepared, self.method, self.start, self.alpha, bootstrap)
        self._notes = problems + notes
        self._labels, estimates = in_label_order(prepared.stratum_labels, estimates)
        self._covariates = cohort.coding.sources
        self._tables = [estimate.table for estimate in estimates]
        self._figures = [estimate.figures for estimate in estimates]
        self._area_errors = [estimate.area_errors for estimate in estimates]
        self._rows = [vars(FollowUp.of(estimate.stratum)) for estimate in estimates]
        self._is_robust = cohort.needs_robust_variance

    def __setstate__(self, state: dict[str, Any]) -> None:
        added: dict[str, list] = {"_rows": [], "_area_errors": []} if "_tables" in state else {}
        super().__setstate__(added | state)

    def _follow_ups(self) -> FollowUps:
        check_is_fitted(self)
        if not self._rows:
            raise needs_refit(self, "numbers at risk")
        return FollowUps(self._rows, self._labels)

    def _side_by_side(self, times: np.ndarray | None, columns: slice) -> pd.DataFrame:
        check_is_fitted(self)
        tables, labels = self._tables, self._labels
        if times is None and labels is None:
            return tables[0].iloc[:, columns].copy()
        times = all_times(tables) if times is None else times
        index, names = pd.Index(times, name="time"), tables[0].columns[columns]
        frames = [pd.DataFrame(values_at(t, times)[:, columns], index, names) for t in tables]
        joined = by_stratum(frames, labels)
        if labels is not None and len(names) == 1:
            return joined.set_axis(labels, axis="columns")
        return joined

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
        found = self._side_by_side(read_chosen_times(times), slice(1))
        warn_if_late(found, "survival")
        result = found["survival"] if self._labels is None else found
        return result if np.ndim(times) else result.iloc[0]

    @property
    def event_table(self) -> pd.DataFrame:
        """A row for the start and for each later entry or exit time, under each stratum.

        The columns are lifelines': ``removed``, ``observed``, ``censored``, ``entrance`` and
        ``at_risk``. As in R, those who enter at a time are not yet at risk then. The first
        ``entrance`` counts all who are under observation from the start.
        """
        return self._follow_ups().event_table()

    def at_risk(self, times: ArrayLike) -> float | pd.Series | pd.DataFrame:
        """The number with entry < time ≤ exit, with a column for each stratum if there are any.

        At the earliest entry time it is the number who enter then. With sampling weights it is
        their sum.
        """
        return self._follow_ups().at_risk(times)

    def restricted_mean(self, until: float) -> pd.Series | pd.DataFrame:
        """The mean of min(T, `until`) among those alive at the start, as in R.

        Like the median it is counted from the origin; less the start, it is the time lived from
        then. Kaplan-Meier's error is Greenwood's, or the robust one; the others' are from the
        resamples.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            ``restricted_mean``, ``se``, ``lower`` and ``upper``; a row for each stratum, if any.
        """
        fitted, follow_ups = self._as_fitted(), self._follow_ups().each
        until = self._checked_horizon(until)
        rows = []
        for table, own, errors in zip(self._tables, follow_ups, self._area_errors, strict=True):
            times = table.index.to_numpy()
            mean = own.start + areas_after(times, table["survival"].to_numpy(), until)[0]
            if fitted.method == "kaplan-meier":
                span = Span(own.start, min(until, own.end))
                error = math.sqrt(area_variance(own.life_table(), span, own.units))
            else:
                error = math.nan if errors is None else np.interp(until, times, errors)
            margin = normal_quantile(fitted.alpha) * error
            rows.append([mean, error, max(mean - margin, own.start), min(mean + margin, until)])
        found = pd.DataFrame(rows, self._labels, ["restricted_mean", "se", "lower", "upper"])
        return found.iloc[0].rename(until) if self._labels is None else found

    def _checked_horizon(self, until: float) -> float:
        if np.ndim(until):
            raise InvalidDataError("until must be one time.")
        [horizon] = read_chosen_times(until)
        start = max(table.index[0] for table in self._tables)
        ends = [table.index[-1] for table in self._tables if table["survival"].iloc[-1] > 0]
        end = min(ends, default=math.inf)
        if end <= start:
            raise InvalidDataError(
                f"One stratum's follow-up ends at {wording.format_time(end)}, and another's starts "
                f"at {wording.format_time(start)}, so no one time suits both. Fit them apart."
            )
        if not start < horizon <= end or math.isinf(horizon):
            longest = f" and at most {float(end)!r}, where follow-up ends" if ends else ""
            raise InvalidDataError(
                f"until must be a time after the start, {wording.format_time(start)}{longest}; "
                f"got {wording.format_time(horizon)}."
            )
        return float(horizon)

    def plot(self, ax: "Axes | None" = None, *, at_risk_counts: bool = False) -> "Axes":
        """Draw the curves with their pointwise limits, and return the axes.

        `at_risk_counts` writes the numbers at risk under the ticks. On a figure of your own,
        ``layout="constrained"`` makes room for them.
        """
        fitted = self._as_fitted()
        follow_ups = self._follow_ups() if at_risk_counts else None
        title = wording.TITLES[fitted.method]
        names = [title] if self._labels is None else wording.legend_labels(self._labels)
        lines = [
            Line(table, name, has_band=True)
            for name, table in zip(names, self._tables, strict=True)
        ]
        if any(table["lower"].notna().any() for table in self._tables):
            title += f", with {format_level(fitted.alpha)} limits"
        ax = draw_curves(lines, title, wording.measure(self._tables), ax, fitted.time_unit)
        if follow_ups is not None:
            follow_ups.draw(ax, has_own_colours=True)
        return ax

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
        if self.method == "kaplan-meier":
            facts["limits"] = wording.limits(self.alpha, "robust" if self._is_robust else "")
        elif self.n_resamples:
            facts["limits"] = wording.limits(self.alpha, f"from {self.n_resamples:,} resamples")
        times, columns = round_times(self._tables), []
        for table, figures in zip(self._tables, self._figures, strict=True):
            column = {
                "start": wording.format_time(table.index[0], 4),
                "subjects followed": f"{figures['n_subjects']:,}",
                "events": f"{figures['n_events']:,}",
                "median survival time": wording.format_median(*medians(table)),
            }
            for time, row in zip(times, values_at(table, times), strict=True):
                text = wording.format_share(row, decimals)
                column[f"survival at {wording.format_time(time)}"] = text
            for name, meaning in wording.PARAMETERS.items():
                if name in figures:
                    column[meaning] = format_number(figures[name], decimals)
            columns.append(pd.Series(column))
        names = ["estimate"] if self._labels is None else map(wording.format_label, self._labels)
        results = pd.concat(columns, axis="columns", keys=list(names)).fillna("n/a")
        whom = wording.whom([table.index[0] for table in self._tables], self.time_unit)
        blocks = [Facts(facts), results, whom, wording.ASSUMPTIONS[self.method]]
        title = f"Survival with delayed entry: {wording.TITLES[self.method]}"
        return Page(title, [*blocks, Notes(self._notes)], decimals)
