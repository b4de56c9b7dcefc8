"""The check to run before a Cox fit."""

import inspect
import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd
from sklearn.utils import estimator_html_repr
from sklearn.utils.validation import check_is_fitted

from .._display import plots
from .._display.page import Page
from .._estimators.base import CohortTest
from .._estimators.options import SHARED_RULES, Rule, one_of
from .._input.cohort import Cohort
from .._input.roles import Roles
from .._numerics.index import TIE_SHARES
from .._numerics.tails import normal_quantile
from .._parallel import threads
from .._recording.frames import is_lagged
from .._recording.resolution import TIME_RULES, Given, is_length_or_auto
from .._warn import warn
from ..exceptions import InconclusiveWarning
from .advice import Advice
from .calls import Calls
from .causes import for_cause
from .entry_effect import RECENT
from .estimates import Estimates
from .methods_paragraph import methods_paragraph
from .migration import upgraded_results
from .options import Options
from .risk_profile import number_at_risk, scatter_of
from .steps import examine
from .summary import summary_page
from .wording import Wording, joined, p_phrase, sample_phrase

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LAGGED_ALREADY = "These times were lagged by prepare_times, so no resolution is inferred again."


def _is_cause(value: Any) -> bool:
    return value is None or (isinstance(value, Hashable) and value not in (0, "0"))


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
        The cause to test, if the event column names competing causes, with 0 for censored.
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
        entry, or else NaN.
    contrasts_ : pandas.DataFrame
        The hazard ratios that the summary quotes, with limits.
    survival_ : pandas.DataFrame
        Survival from ``start`` to a representative ``time``, with limits: by ``"kaplan-meier"``,
        ``"cox-entry"``, ``"cox"`` and, if a lag is suggested, ``"lagged"``. `notes_` explains a
        missing row.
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
    _takes = "several rows"
    _rules: ClassVar[dict[str, Rule]] = TIME_RULES | {
        "tied_censoring": one_of("auto", *TIE_SHARES),
        "lag": (is_length_or_auto, '"auto", or a number of at least 0'),
        "check_model": SHARED_RULES["robust"],
        "event_of_interest": (_is_cause, "None, or one cause other than 0, which means censored"),
    }
    # What the command knows, and can tell the summary.
    _other_outcomes_censored = False
    _birth_year_p: float | None = None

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

    @property
    def _has_causes(self) -> bool:  # type: ignore[override]
        return self.event_of_interest is not None

    def _prepared(self, cohort: Cohort, roles: Roles) -> Cohort:
        if self.resolution == "auto" and is_lagged(roles.frame):
            return replace(cohort, notes=[*cohort.notes, _LAGGED_ALREADY])
        return cohort

    def _fit_cohort(self, cohort: Cohort) -> None:
        options = Options(**{name: getattr(self, name) for name in Options.__dataclass_fields__})
        if _LAGGED_ALREADY in cohort.notes:
            options = replace(options, resolution=0)
        with threads(self.n_jobs, cohort.index.n_rows):
            found = examine(cohort, options)
        self._findings, self.verdict_ = found.findings, found.findings.verdict
        self._set_p_value(found.log_p)
        self.resolution_, self.notes_ = found.resolution, found.notes
        self.lag_, self.suggested_lag_ = found.findings.lag, found.findings.suggested_lag
        tables = found.tables
        self.readings_, self.contrasts_ = tables["readings"], tables["contrasts"]
        self.components_, self.tie_rules_ = tables["components"], tables["tie_rules"]
        self.model_checks_, self.tests_ = tables["model_checks"], tables["tests"]
        self.impact_, self.survival_ = tables["impact"], tables["survival"]
        self.by_cause_, self.incidence_ = tables["by_cause"], tables["incidence"]
        self.hazard_by_entry_ = tables["hazard_by_entry"]
        self.hazard_by_follow_up_ = tables["hazard_by_follow_up"]
        self._curves, self._formula = tables["curves"], cohort.coding.formula or ""
        self._scatter = scatter_of(for_cause(cohort, self.event_of_interest).index)
        self._at_risk = number_at_risk(cohort.index)

    def _count_events(self, cohort: Cohort) -> int:
        return for_cause(cohort, self.event_of_interest).n_events

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "verdict_" in state:
            self.__dict__.update(upgraded_results(self.__dict__))

    def _record_input(self, X: Any, roles: Roles, cohort: Cohort) -> None:
        super()._record_input(X, roles, cohort)
        given = [*roles.outcome, roles.weights, roles.subject, roles.cluster, roles.strata or None]
        are_all_named = sum(role is not None for role in given) == len(roles.names)
        self._names = roles.names if are_all_named else {}

    @property
    def _wording(self) -> Wording:
        settings: dict[str, Any] = self._settings
        return Wording(
            findings=self._findings,
            p_value=self.p_value_,
            alpha=settings["alpha"],
            unit=settings["time_unit"],
            is_stratified=self._n_strata > 1,
            cause=settings.get("event_of_interest"),
            contrasts=self.contrasts_,
            impact=self.impact_,
            readings=self.readings_,
            model_checks=self.model_checks_,
        )

    @property
    def _estimates(self) -> Estimates:
        tables = self.survival_, self.incidence_, self.by_cause_
        return Estimates(self._wording, *tables, self._other_outcomes_censored)

    @property
    def _advice(self) -> Advice:
        defaults = inspect.signature(type(self)).parameters
        settings: dict[str, Any] = {
            name: value
            for name, value in self._settings.items()
            if value != defaults[name].default and name != "n_jobs"
        }
        roles = {role: name for role, name in self._names.items() if role != "on_invalid"}
        calls = Calls(roles, self._formula, settings)
        others = self._estimates.dependent_causes.index.drop(self._wording.cause, errors="ignore")
        return Advice(self._wording, calls, self._n_strata, self._birth_year_p, others.tolist())

    def _violation(self) -> str:
        return joined(
            f"Quasi-independence is rejected ({p_phrase(self.p_value_, 4)}).",
            self._wording.finding(),
            self._wording.question(),
            'For more, fit the diagnostic with on_violation="ignore" and call print_summary().',
        )

    def _after_fit(self) -> None:
        super()._after_fit()
        if self.verdict_ == "inconclusive" and self.on_violation != "ignore":
            warn(f"No verdict. {self._findings.obstacle}", InconclusiveWarning)

    def _table(self) -> pd.DataFrame:
        """The verdict, as one row; the statistic is that of the strongest component."""
        statistic, parts = math.nan, self.components_
        if len(parts):
            statistic = parts.loc[(parts["p"] / parts["weight"]).idxmin(), "test_statistic"]
        return self._summary_frame(statistic, "combined").assign(verdict=self.verdict_)

    @property
    def _sample(self) -> str:
        counts = self.n_samples_, self.n_events_, self.n_dropped_, self._n_strata
        return sample_phrase(self._findings, *counts)

    def _page(self, decimals: int = 3, notes: bool = False) -> Page:
        check_is_fitted(self)
        return summary_page(
            self._estimates, self._advice, self._sample, self._input_notes, self.notes_, decimals,
            with_notes=notes,
        )  # fmt: skip

    def print_summary(
        self, decimals: int = 3, style: str | None = None, notes: bool = False
    ) -> None:
        """Print the verdict, its size and the next step.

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
        check_is_fitted(self)
        return methods_paragraph(self._wording, self._sample, self.components_)

    def _repr_html_(self) -> str:
        is_fitted = self.__sklearn_is_fitted__()
        return self._page().to_html() if is_fitted else estimator_html_repr(self)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": repr(self), "text/html": self._repr_html_()}

    def plot_survival(self, ax: "Axes | None" = None) -> "Axes":
        """Survival under each assumption that the summary gives; or the risk of each cause."""
        check_is_fitted(self)
        estimates, unit = self._estimates, self._wording.unit
        table, labels, titles = estimates.table, estimates.labels(), estimates.titles
        return plots.curves_with_limits(self._curves, table, labels, titles, unit, ax)

    def plot_hazard_ratio(self, ax: "Axes | None" = None) -> "Axes":
        """The hazard ratio by entry time, given the covariates, with its band."""
        check_is_fitted(self)
        words = self._wording
        return plots.hazard_ratio_by_entry(self.hazard_by_entry_, words.alpha, words.unit, ax)

    def plot_hazard_by_follow_up(self, ax: "Axes | None" = None) -> "Axes":
        """The hazard ratio by time since entry, given the covariates, and any suggested lag."""
        check_is_fitted(self)
        words, bands = self._wording, self.hazard_by_follow_up_
        return plots.hazard_ratio_by_follow_up(
            bands, self.suggested_lag_, words.alpha, words.unit, ax
        )

    def plot_entry_exit(self, ax: "Axes | None" = None) -> "Axes":
        """Entry against exit, with the unobservable region shaded; binned above 3,000 rows."""
        check_is_fitted(self)
        return plots.entry_against_exit(self._scatter, self._wording.unit, ax)

    def plot_tests(self, ax: "Axes | None" = None) -> "Axes":
        """The marginal tests as a forest plot: a bar misses zero when its test rejects."""
        check_is_fitted(self)
        words = self._wording
        remark = words.why_marginal_tests_differ(self.tests_)
        return plots.forest_of_tests(self.tests_, normal_quantile(words.alpha), remark, ax)

    def plot_risk_set(self, ax: "Axes | None" = None) -> "Axes":
        """The number at risk over time, over all strata."""
        check_is_fitted(self)
        return plots.risk_set_size(self._at_risk, self._wording.unit, ax)

    def _panel(self) -> list[Callable[..., "Axes"]]:
        """The curves and the hazard plot that fits the finding; then the data and the tests."""
        findings = self._findings
        hazards = [self.plot_hazard_ratio, self.plot_hazard_by_follow_up]
        if findings.shape[0] == RECENT and len(self.hazard_by_follow_up_):
            hazards.reverse()
        return [
            self.plot_risk_set if self._curves.empty else self.plot_survival,
            hazards[0],
            hazards[1] if findings.cause == "either" else self.plot_entry_exit,
            self.plot_tests if self.tests_["z"].notna().any() else self.plot_risk_set,
        ]

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw four of the plots under the finding, on `figure` or on a new one."""
        check_is_fitted(self)
        words = self._wording
        doubt = "Another reading gives another verdict: see the summary."
        is_in_doubt = words.question() or words.do_added_terms_decide
        finding = joined(words.finding(), doubt if is_in_doubt else "")
        return plots.panel(words.title(), finding, self._panel(), figure)
