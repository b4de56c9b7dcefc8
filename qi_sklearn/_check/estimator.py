"""The check to run before a Cox fit."""

import inspect
import math
from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils import estimator_html_repr
from sklearn.utils.validation import check_is_fitted

from .._diagnostic.birth_year import BirthYears
from .._diagnostic.causes import for_cause
from .._diagnostic.options import Options
from .._diagnostic.result import Diagnosis, Finding
from .._diagnostic.steps import diagnose
from .._display.page import Page
from .._estimators.base import CohortTest, extends_fit
from .._estimators.options import SHARED_RULES, Rule, one_of
from .._input.causes import means_censored
from .._input.cohort import Cohort
from .._input.columns import read_numbers
from .._input.reading import Covariates, build_cohort
from .._input.roles import Roles
from .._input.screening import refuse_extreme_times
from .._numerics.index import TIE_SHARES
from .._parallel import threads
from .._recording.frames import is_lagged
from .._recording.resolution import TIME_RULES, Given, is_length_or_auto
from .._report.context import Context
from .._report.findings import in_words
from .._report.report import Report
from .._report.tables import worded_tables
from .._spelling import option
from .._warn import warn
from ..exceptions import InconclusiveWarning, ModelFitWarning, StudyDesignWarning
from .earlier_releases import upgraded_results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WARNINGS = {"unsound fit": ModelFitWarning, "artefact": StudyDesignWarning}


class QuasiIndependenceDiagnostic(CohortTest):
    """Decide whether a delayed-entry fit can be trusted, with one p-value.

    Give it the same arguments as the Cox fit that is to follow. It tests, given the covariates
    and strata, for a trend, a curve or waves in the hazard over entry time, for a trend that
    differs between groups, and for a different hazard just after entry. The test is fixed in
    advance, and needs no assumption about entry and censoring times.

    Parameters
    ----------
    alpha : float, default=0.05
        The level of the test.
    tied_censoring : {"auto", "include", "half", "exclude"}, default="auto"
        How much a row censored at an event's own time counts in its risk set. ``"auto"`` gives a
        test that is valid without knowing; naming the right rule gives more power.
    resolution : "auto", float or dict, default="auto"
        How the times were recorded: the step of each, where 0 is exact. One number is for entry
        and exit alike. A dict names the two that were recorded apart, as in
        ``{"entry": 1, "exit": 0}`` or ``{"entry": 1, "follow_up": 0}``. ``"auto"``, for the whole
        or for one step, infers it from the times.
    lag : "auto" or float, default="auto"
        Start follow-up at least this long after entry. ``"auto"`` is what the resolution calls
        for. A number overrules an inferred lag, but not a declared one.
    lag_only_after : float, optional
        Lag only those who enter after this time, such as 0.
    event_of_interest : optional
        The cause to test, if the event column names competing causes.
    check_model : bool, default=True
        Check each covariate for linearity and proportional hazards, and test entry given the
        terms that are needed.
    time_unit : str, optional
        The unit of time in the plural, such as ``"years"``, for the summary and the plots.
    on_violation : {"warn", "raise", "ignore"}, default="warn"
        What `fit` does on a ``"dependent"`` verdict. An ``"inconclusive"`` one gives a warning,
        unless this is ``"ignore"``.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or entry after exit.
    n_jobs : int, optional
        Threads, counted as in joblib. The result does not depend on them.
    explain : bool, default=True
        If False, only `verdict_`, `p_value_`, `components_` and the counts are set. The p-value is
        the same and comes several times sooner, which suits simulations and pipelines.
    censored_value : value or list of values, default=0
        With `event_of_interest`, the value of the event column that means censored. None declares
        that nobody is censored.

    Attributes
    ----------
    verdict_ : {"consistent", "dependent", "inconclusive"}
        Inconclusive means that there is too little data.
    p_value_ : float
        NaN, with a note, if there is too little data.
    resolution_ : float or dict
        As declared or inferred; fit to pass to `prepare_times` or another estimator.
    readings_ : pandas.DataFrame
        A row for each way that the data was read, with its ``p``, ``n_events``, ``verdict``,
        ``resolution`` and ``lag``. The first ``decides``.
    lag_, suggested_lag_ : float
        The lag that was used; and one to try if the dependence may be an effect just after
        entry, or else NaN. The summary advises it only if the hazard clearly bends after entry.
    contrasts_ : pandas.DataFrame
        The hazard ratios that the summary quotes, with limits. Where the ratio is between two
        entry times, the limits allow for the choice of that pair.
    survival_ : pandas.DataFrame
        Survival from ``start`` to a representative ``time``, with limits: by ``"kaplan-meier"``,
        ``"cox-entry"``, ``"cox"`` and, if a lag is suggested, ``"lagged"``. `notes_` explains a
        missing row.
    sensitivity_ : pandas.DataFrame
        ``survival`` with its limits, over the same period, if the hazard before entry were 0, 0.5,
        1 or 2 times the hazard after it. It ignores the covariates, so the ratio 1 gives
        Kaplan-Meier. The ``median`` is for those who are event-free at ``median_start``. With
        `event_of_interest`, survival is from all causes, and ``risk`` is that of the cause.
    by_cause_, incidence_ : pandas.DataFrame
        With `event_of_interest`, in the place of `survival_`: each cause's ``p`` and ``p_holm``,
        and its risk at a representative time.
    hazard_by_follow_up_ : pandas.DataFrame
        The hazard ratio in each band of time since entry, against the last, with limits.
    model_checks_ : pandas.DataFrame
        By covariate and check: the test, whether it is ``flagged``, and the ``mend``.
    components_ : pandas.DataFrame
        The score tests that make up the p-value.
    tie_rules_ : pandas.DataFrame
        The p-value under each named rule that was tried.
    tests_ : pandas.DataFrame
        The paper's five marginal tests and, if any row is censored, its three tests of
        censoring. ``reliable`` is false for those that need Assumption 3B when it is rejected,
        and for those that the tie rule sways; ``note`` says which. With clusters or sampling
        weights they are NaN.
    impact_ : pandas.DataFrame
        Each covariate's hazard ratio, without and with a smooth effect of entry time.
        ``percent_change`` is in the ratio between a covariate's two values, or, if it has more,
        in the ratio for one standard deviation.
    hazard_by_entry_ : pandas.DataFrame
        That effect: the hazard ratio against the median entrant, with a pointwise band.
    notes_ : list of str
        What else to know about this cohort.
    n_samples_, n_events_, n_dropped_ : int
        Subjects, their events, and rows left out, before any lag.

    References
    ----------
    The marginal tests are those of Choi, Tsai and Paik, arXiv:1709.03555, and the components are
    score tests in the model of Cox (1972). Their combination, the unknown tie shares and the
    choice of a reading are ours: docs/methods.md, The diagnostic and Recorded times.

    Examples
    --------
    >>> from qi_sklearn import QuasiIndependenceDiagnostic, datasets
    >>> df = datasets.make_left_truncated("exponential-nonlinear", random_state=0)
    >>> check = QuasiIndependenceDiagnostic(on_violation="ignore")
    >>> check.fit(df, "exit", "event", entry_col="entry").verdict_
    'dependent'
    """

    _uses_covariates = True
    _honours = ("cluster_col", "sampling_weights_col")
    _rules: ClassVar[dict[str, Rule]] = TIME_RULES | {
        "tied_censoring": one_of("auto", *TIE_SHARES),
        "lag": (is_length_or_auto, '"auto", or a number of at least 0'),
        "check_model": SHARED_RULES["robust"],
        "explain": SHARED_RULES["robust"],
        "event_of_interest": (lambda value: isinstance(value, Hashable), "None, or one cause"),
    }

    def __init__(
        self,
        *,
        alpha: float = 0.05,
        tied_censoring: str = "auto",
        lag: float | str = "auto",
        check_model: bool = True,
        time_unit: str | None = None,
        on_violation: str = "warn",
        on_invalid: str = "raise",
        n_jobs: int | None = None,
        resolution: Given = "auto",
        lag_only_after: float | None = None,
        event_of_interest: Any = None,
        explain: bool = True,
        censored_value: Any = 0,
    ) -> None:
        self.alpha = alpha
        self.tied_censoring = tied_censoring
        self.lag = lag
        self.check_model = check_model
        self.time_unit = time_unit
        self.on_violation = on_violation
        self.on_invalid = on_invalid
        self.n_jobs = n_jobs
        self.resolution = resolution
        self.lag_only_after = lag_only_after
        self.event_of_interest = event_of_interest
        self.explain = explain
        self.censored_value = censored_value

    @extends_fit
    def fit(self, *data: Any, birth_year_col: Any = None, **roles: Any) -> Self:
        """birth_year_col : str or array, optional
        Each subject's year of birth, where time is age. A hazard that changes over the
        calendar then looks like dependence on entry. So a ``"dependent"`` verdict is tested
        again with the year as a covariate, and that result is the last row of `readings_`.
        The column is no covariate of the verdict itself, unless `formula` names it.
        """
        return self._fit_arguments(*data, further={"birth_year_col": birth_year_col}, **roles)

    def _fit_roles(self, X: Any, roles: Roles, covariates: Covariates | None) -> Self:
        cohort = self._read_cohort(roles, covariates)
        settings = {k: v for k, v in vars(self).items() if k in Options.__annotations__}
        is_entry_used = roles.names.get("entry_col") in cohort.coding.sources
        options = Options(**settings, is_entry_a_covariate=is_entry_used)
        if self.resolution == "auto" and is_lagged(roles.frame):
            options = replace(options, resolution=0)
            cohort = replace(cohort, notes=[*cohort.notes, in_words(Finding("lagged already"))])
        with threads(self.n_jobs, cohort.index.n_rows):
            self._record_result(diagnose(cohort, options, _birth_years(roles, cohort)))
        self._record_input(X, roles, cohort)
        self._after_fit()
        return self

    def _read_cohort(self, roles: Roles, covariates: Covariates | None) -> Cohort:
        has_causes, censored = self.event_of_interest is not None, self.censored_value
        if has_causes and means_censored(self.event_of_interest, censored):
            raise ValueError(
                f"{option('event_of_interest', self.event_of_interest)} is the value that means "
                f"censored. Name a cause, or pass another {option('censored_value')}."
            )
        if not has_causes and not (np.isscalar(censored) and censored == 0):
            raise ValueError(
                f"{option('censored_value')} is for a column of causes. Name the cause to test "
                f"too, with {option('event_of_interest')}."
            )
        cohort = build_cohort(
            roles, self.on_invalid, covariates, has_causes=has_causes, censored_value=censored
        )
        refuse_extreme_times(cohort)
        return cohort

    def _record_result(self, result: Diagnosis) -> None:
        self._result, self.verdict_, self.components_ = result, result.verdict, result.components
        self._set_p_value(result.log_p)
        if result.is_explained:
            self.resolution_, self.lag_ = result.resolution, result.lag
            self.suggested_lag_ = result.suggested_lag
            self.notes_ = [in_words(note, self.time_unit) for note in result.notes]
            for name, table in worded_tables(result, self.time_unit).items():
                setattr(self, f"{name}_", table)

    def _record_input(self, X: Any, roles: Roles, cohort: Cohort) -> None:
        super()._record_input(X, roles, for_cause(cohort, self.event_of_interest))
        self._input_notes, self._formula = cohort.notes, cohort.coding.formula or ""
        given = [*roles.outcome, roles.weights, roles.subject, roles.cluster, roles.strata or None]
        are_all_named = sum(role is not None for role in given) == len(roles.names)
        self._names = roles.names if are_all_named else {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_findings" in state:
            self.__dict__ = upgraded_results(self.__dict__)

    def _violation(self) -> str:
        return report_on(self).violation()

    def _after_fit(self) -> None:
        for finding in self._result.warnings:
            warn(in_words(finding), _WARNINGS[finding.code])
        super()._after_fit()
        if self.verdict_ == "inconclusive" and self.on_violation != "ignore":
            reason = in_words(self._result.obstacle, self.time_unit)
            warn(f"No verdict. {reason}", InconclusiveWarning)

    def _table(self) -> pd.DataFrame:
        """The verdict, as one row; the statistic is that of the strongest component."""
        statistic, parts = math.nan, self.components_
        if len(parts):
            statistic = parts.loc[(parts["p"] / parts["weight"]).idxmin(), "test_statistic"]
        return self._summary_frame(statistic, "combined").assign(verdict=self.verdict_)

    def _page(self, decimals: int = 3, notes: bool = False) -> Page:
        return report_on(self).page(decimals, notes)

    def _explained(self) -> Report:
        report = report_on(self)
        if not report.result.is_explained:
            raise ValueError(
                "This diagnostic was fitted with explain=False, so it has only its verdict. Fit "
                "it again with explain=True."
            )
        return report

    def print_summary(
        self, decimals: int = 3, style: str | None = None, notes: bool = False
    ) -> None:
        """Print the verdict, what was seen, what it could do to the result, and the next step.

        Parameters
        ----------
        decimals : int, default=3
        style : {"text", "ascii", "html", "latex"}, optional
            By default, HTML in a notebook and text elsewhere.
        notes : bool, default=False
            Add all of `notes_`, and each covariate's hazard ratio.
        """
        self._page(decimals, notes).show(style)

    def methods_paragraph(self) -> str:
        """What was done and found, as a paragraph for a paper."""
        return self._explained().methods_paragraph()

    def _repr_html_(self) -> str:
        is_fitted = self.__sklearn_is_fitted__()
        return self._page().to_html() if is_fitted else estimator_html_repr(self)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": repr(self), "text/html": self._repr_html_()}

    def plot_survival(self, ax: "Axes | None" = None) -> "Axes":
        """The curves behind `survival_`, or with competing causes the risk of each."""
        return self._explained().plot_survival(ax)

    def plot_hazard_ratio(self, ax: "Axes | None" = None) -> "Axes":
        """The hazard ratio by entry time, given the covariates, with its band."""
        return self._explained().plot_hazard_ratio(ax)

    def plot_hazard_by_follow_up(self, ax: "Axes | None" = None) -> "Axes":
        """The hazard ratio by time since entry, given the covariates, and any suggested lag."""
        return self._explained().plot_hazard_by_follow_up(ax)

    def plot_entry_exit(self, ax: "Axes | None" = None) -> "Axes":
        """Entry against exit, with the unobservable region shaded; binned above 3,000 rows."""
        return self._explained().plot_entry_exit(ax)

    def plot_tests(self, ax: "Axes | None" = None) -> "Axes":
        """The marginal tests as a forest plot: a bar misses zero when its test rejects."""
        return self._explained().plot_tests(ax)

    def plot_risk_set(self, ax: "Axes | None" = None) -> "Axes":
        """The number at risk over time, over all strata."""
        return self._explained().plot_risk_set(ax)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw survival, the hazard, the data and `sensitivity_`, on `figure` or on a new one."""
        return self._explained().plot(figure)


def report_on(
    check: QuasiIndependenceDiagnostic,
    *,
    as_flags: bool = False,
    other_outcomes_censored: bool = False,
) -> Report:
    """The words and plots of a fitted diagnostic. The command adds what only it knows."""
    check_is_fitted(check)
    settings: dict[str, Any] = check._settings
    defaults = inspect.signature(type(check)).parameters
    context = Context(
        alpha=settings["alpha"],
        unit=settings["time_unit"],
        cause=settings.get("event_of_interest"),
        n_samples=check.n_samples_,
        n_events=check.n_events_,
        n_dropped=check.n_dropped_,
        n_strata=check._n_strata,
        notes=getattr(check, "notes_", []),
        input_notes=check._input_notes,
        roles={role: name for role, name in check._names.items() if role != "on_invalid"},
        formula=check._formula,
        settings={k: v for k, v in settings.items() if v != defaults[k].default and k != "n_jobs"},
        as_flags=as_flags,
        other_outcomes_censored=other_outcomes_censored,
    )
    return Report(check._result, context)


def _birth_years(roles: Roles, cohort: Cohort) -> BirthYears | None:
    column = roles.further.get("birth_year_col")
    if column is None:
        return None
    return BirthYears(str(column.name or "birth_year_col"), cohort.align(read_numbers(column)))
