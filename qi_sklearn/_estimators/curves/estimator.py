"""A survival curve for a cohort with delayed entry."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._display.page import Facts, Notes, Page
from ..._display.tables import format_number
from ..._input.columns import read_chosen_times
from ..._numerics.curves.curve import Span
from ..._numerics.curves.restricted_mean import area_error, areas_after
from ..._numerics.jit import Floats
from ..._numerics.tails import interval_margin
from ..._recording.resolution import Given
from ..._spelling import option
from ..._warn import relayed, warn
from ...exceptions import InvalidDataError, StudyDesignWarning
from ..base import extends_fit
from . import wording
from .base import ESTIMATE, FollowUpCurve
from .bootstrap import Bootstrap
from .fitting import estimate_curves
from .follow_up import FollowUp
from .members import in_label_order
from .pair_models import PAIR_MODELS
from .parts import recipe_of
from .population import read_population
from .scenario import Scenario
from .spans import NOTABLE_FALL
from .steps import Steps

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SurvivalCurve(FollowUpCurve):
    """Survival in the population that a cohort with delayed entry was drawn from.

    Kaplan-Meier assumes that entry time is unrelated to risk. Each other method allows for one
    kind of relation, by an assumption that the data cannot confirm; `compare_curves` sets them
    side by side. With `by` or `strata`, there is a curve for each group. With no entry column,
    everyone is at risk from time 0.

    No data shows the hazard of people who have not entered yet. `pre_entry_hazard_ratio` and
    `anchor` let you state it, and `SensitivityAnalysis` tries a range of values.

    Parameters
    ----------
    method : {"kaplan-meier", "cox", "cox-entry", "clayton", "transformation"}
        Only the two Cox methods use covariates. Their strata share the coefficients.
    start : float, optional
        Describe those who are alive at this time. By default, each curve starts at its earliest
        entry. If some group is not yet under observation at `start`, all begin when it is.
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
        needs none, unless the hazard before entry is varied.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or entry after exit.
    random_state : int or numpy.random.Generator, optional
        One seed gives one result, whatever `n_jobs` is.
    n_jobs : int, optional
        Workers for the resamples, as in joblib.
    pre_entry_hazard_ratio : float or dict, default=1
        The hazard of people who have not entered yet, over that of people who have. At 0 nobody
        can die before entry, which is nearly so if people enter when their disease progresses.
        A dict gives a ratio by group, and 1 for the groups that it leaves out. This option and the
        next two are for "kaplan-meier", "cox" and "cox-entry".
    anchor : tuple or dict, optional
        An outside figure for survival among those alive at the start, as ``(time, survival)`` or
        ``(time, survival, standard_error)``, or a dict of those by group. The ratio is then chosen
        so that the curve passes through the figure, and the limits allow for its error.
    censoring_before_entry : bool, default=False
        Allow for people who were censored before they could enter, as when a database closes while
        people are still entering. It assumes that censoring is unrelated to entry time, and warns
        if the data says otherwise.

    Attributes
    ----------
    survival_function_ : pandas.DataFrame
        Indexed by time, with the column ``survival``, or one for each stratum.
    confidence_interval_ : pandas.DataFrame
        Indexed by time, with ``lower`` and ``upper``, under each stratum if there are any. As
        in R, Kaplan-Meier has none (NaN) where it is 0.
    median_survival_time_ : float or pandas.Series
        Infinite if the curve stays above one half. `summary` has its limits.
    pre_entry_hazard_ratio_ : float or pandas.Series
        The ratio that each curve uses, whether it was given or was found from an anchor.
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
        pre_entry_hazard_ratio: Any = 1,
        anchor: Any = None,
        censoring_before_entry: bool = False,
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
        self.pre_entry_hazard_ratio = pre_entry_hazard_ratio
        self.anchor = anchor
        self.censoring_before_entry = censoring_before_entry

    @property
    def _uses_covariates(self) -> bool:  # type: ignore[override]
        return self.method in wording.COX_METHODS

    def _why_no_formula(self) -> str:
        return (
            f'method="{self.method}" uses no covariates, so it takes no formula. Use '
            'method="cox" or "cox-entry", or pass strata=.'
        )

    @extends_fit
    def fit(self, *data: Any, by: Any = None, population: Any = None, **roles: Any) -> Self:
        """by : str, list of str or array, optional
            Groups to fit apart. Strata get curves too, but share the coefficients of a Cox model.
        population : data frame, optional
            Covariates to standardise every curve to, such as those of the whole cohort or of a
            trial arm. It needs one of the Cox methods. Without it, each group keeps its own.
        """
        study = self._read(*data, by=by, **roles)
        bootstrap = Bootstrap(self.n_resamples, self.random_state, self.n_jobs)
        with relayed() as problems:
            recipe = recipe_of(self, study, population)
            if population is not None:
                everyone = read_population(population, study, self.on_invalid, by_stratum=False)
                recipe = replace(recipe, populations=(everyone,) * study.cohort.index.n_strata)
            estimates = estimate_curves(study.cohort, study.n_by, recipe, self.alpha, bootstrap)
        self._is_standardised = population is not None
        self._labels, estimates = in_label_order(study.cohort.stratum_labels, estimates)
        self._covariates = study.cohort.coding.sources
        self._tables = [estimate.table for estimate in estimates]
        self._figures = [estimate.figures for estimate in estimates]
        self._area_errors = [estimate.area_errors for estimate in estimates]
        self._rows = [vars(FollowUp.of(estimate.stratum)) for estimate in estimates]
        self._record_study(study, problems)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        added = {"_rows": [], "_area_errors": [], "_is_standardised": False}
        super().__setstate__(added | state if "_tables" in state else state)

    def _curves(self) -> list[list[Steps]]:
        return [[Steps.of_survival(table)] for table in self._tables]

    @property
    def survival_function_(self) -> pd.DataFrame:
        return self._side_by_side(ESTIMATE)

    @property
    def median_survival_time_(self) -> float | pd.Series:
        median = self.summary["median"]
        return float(median.iloc[0]) if self._labels is None else median

    @property
    def pre_entry_hazard_ratio_(self) -> float | pd.Series:
        default = math.nan if self._as_fitted().method in PAIR_MODELS else 1.0
        ratios = [figures.get("pre_entry_hazard_ratio", default) for figures in self._figures]
        if self._labels is None:
            return ratios[0]
        return pd.Series(ratios, self._labels, name="pre_entry_hazard_ratio")

    def predict(self, times: ArrayLike) -> float | pd.Series | pd.DataFrame:
        """Survival at one time or at several, with a column for each group if there are any.

        It is 1 up to the start. Past the end of a curve it is NaN, with a warning.
        """
        found = self._estimates_at(times, "survival")
        return found if np.ndim(times) else found.iloc[0]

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
        _warn_if_starts_differ(self._each_curve())
        rows = []
        for table, own, errors in zip(self._tables, follow_ups, self._area_errors, strict=True):
            times = table.index.to_numpy()
            mean = own.start + areas_after(times, table["survival"].to_numpy(), until)[0]
            has_greenwood_limits = errors is None and table["lower"].notna().any()
            if fitted.method == "kaplan-meier" and has_greenwood_limits:
                span = Span(own.start, min(until, own.end))
                error = area_error(own.life_table(), span, own.units)
            else:
                error = math.nan if errors is None else np.interp(until, times, errors)
            margin = interval_margin(fitted.alpha, own.n_clusters) * error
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
        title = name = fitted._title()
        if fitted._is_varied:
            ratios = ", ".join(f"{ratio:.2g}" for ratio in np.ravel(self.pre_entry_hazard_ratio_))
            name = f"{title}, ratio {ratios}"
            title = f"{title}, pre-entry ratio {ratios}"
        follow_ups = self._follow_ups() if at_risk_counts else None
        lines = self._group_lines(self._tables, name)
        ax = self._draw(lines, title, wording.measure(self._tables), ax)
        if follow_ups is not None:
            follow_ups.draw(ax, has_own_colours=True)
        return ax

    @property
    def _is_varied(self) -> bool:
        return not Scenario(self.pre_entry_hazard_ratio, self.anchor).is_usual

    def _title(self) -> str:
        if self._is_standardised:
            return wording.STANDARDISED_TITLES[self.method]
        if self.method == "cox" and self._labels is not None and self._covariates:
            return "Cox, each group with its own covariates"
        return wording.TITLES[self.method]

    def _assumptions(self) -> list[str]:
        sentences = [wording.ASSUMPTIONS[self.method]]
        if self._is_varied:
            sentences = [f"{wording.BEFORE_ENTRY} {wording.AFTER_ENTRY[self.method]}"]
        if self.censoring_before_entry:
            sentences.append(wording.CENSORING_BEFORE_ENTRY)
        if any(math.isnan(figures.get("never_seen", 0)) for figures in self._figures):
            sentences.append(wording.FEW_HOLD_THE_WEIGHT)
        if self._is_standardised:
            sentences.append(wording.STANDARDISED)
        elif self._labels is not None and self._covariates:
            sentences.append(wording.OWN_COVARIATES)
        return sentences

    def _table(self) -> pd.DataFrame:
        rows = [
            figures
            | {"start": curve.times[0], "end": curve.times[-1]}
            | self._median_columns(curve)
            for curve, figures in zip(self._each_curve(), self._figures, strict=True)
        ]
        index = pd.Index([self.method], name="method") if self._labels is None else self._labels
        return pd.DataFrame(rows, index)

    def _describe_at(self, times: Floats, decimals: int) -> Page:
        facts = self._sample_facts()
        if self._uses_covariates:
            facts["covariates"] = ", ".join(map(str, self._covariates)) or "none"
        if anchors := wording.anchor_texts(self.anchor):
            facts["anchor"] = "; ".join(anchors)
        if self.method == "kaplan-meier" and not self._is_varied:
            facts["limits"] = wording.limits(self.alpha, "robust" if self._is_robust else "")
        elif self.n_resamples:
            facts["limits"] = wording.limits(self.alpha, f"from {self.n_resamples:,} resamples")
        columns = []
        for curve, figures in zip(self._each_curve(), self._figures, strict=True):
            column = {
                "start": wording.format_time(curve.times[0], 4),
                "subjects followed": f"{figures['n_subjects']:,}",
                "events": f"{figures['n_events']:,}",
                "median survival time": wording.format_median(*curve.percentile(0.5)),
            }
            for time, row in zip(times, curve.at(times), strict=True):
                text = wording.format_share(row, decimals)
                column[f"survival at {wording.format_time(time)}"] = text
            for name, meaning in wording.PARAMETERS.items():
                if name in figures:
                    column[meaning] = format_number(
                        figures[name], 0 if name == "effective_size" else decimals
                    )
            columns.append(column)
        whom = wording.whom([table.index[0] for table in self._tables], self.time_unit)
        blocks = [
            Facts(facts),
            self._group_columns(columns),
            whom,
            *self._assumptions(),
        ]
        title = f"Survival with delayed entry: {self._title()}"
        return Page(title, [*blocks, Notes(self._notes)], decimals)


def _warn_if_starts_differ(curves: list[Steps]) -> None:
    latest = max(curve.times[0] for curve in curves)
    if any(curve.at(np.array([latest]))[0, 0] < 1 - NOTABLE_FALL for curve in curves):
        warn(
            "The curves start at different times, and each mean takes its group to be alive until "
            "its own start. To compare the groups over the same span, use compare_groups, or give "
            f"{option('start', float(latest))}.",
            StudyDesignWarning,
        )
