"""The check to run before a Cox fit."""

import math
from collections.abc import Callable
from numbers import Real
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
from .._stored import public
from .._warn import warn
from ..exceptions import InconclusiveWarning
from .methods_paragraph import methods_paragraph
from .migration import additions_since_first_release
from .risk_profile import number_at_risk, scatter_of
from .steps import Options, examine
from .wording import Wording, p_phrase, sample_phrase

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _is_lag(value: Any) -> bool:
    if isinstance(value, str):
        return value == "auto"
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf


@public
class QuasiIndependenceDiagnostic(CohortTest):
    """Decide whether a delayed-entry fit can be trusted, with one p-value.

    Give it the same arguments as the Cox fit that is to follow. It tests, given the covariates
    and strata, for a trend, a curve or waves in the hazard over entry time, and for a different
    hazard just after entry. The test is fixed in advance, uses no random numbers, and needs no
    assumption about entry and censoring times.

    Parameters
    ----------
    alpha : float, default=0.05
        The level of the test.
    tied_censoring : {"auto", "include", "half", "exclude"}, default="auto"
        How much a row censored at an event's own time counts in its risk set. ``"auto"`` gives a
        test that is valid without knowing; naming the right rule gives more power.
    lag : "auto" or float, default="auto"
        Start follow-up this long after entry. ``"auto"`` is the step to which entry times (or
        event times) alone were rounded, and otherwise 0.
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
    lag_, suggested_lag_ : float
        The lag that was used; and one to try if the dependence may be an effect just after
        entry, or else NaN.
    survival_ : pandas.DataFrame
        Survival from ``start`` to a representative ``time``, with limits: by Kaplan-Meier, and
        allowing for entry time and the covariates. `notes_` explains a missing row.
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
    _rules: ClassVar[dict[str, Rule]] = {
        "tied_censoring": one_of("auto", *TIE_SHARES),
        "lag": (_is_lag, '"auto", or a number of at least 0'),
        "check_model": SHARED_RULES["robust"],
        "time_unit": (lambda v: v is None or isinstance(v, str), 'a word such as "years", or None'),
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
    ) -> None:
        self.alpha = alpha
        self.tied_censoring = tied_censoring
        self.lag = lag
        self.check_model = check_model
        self.time_unit = time_unit
        self.on_violation = on_violation
        self.on_invalid = on_invalid
        self.n_jobs = n_jobs

    def _fit_cohort(self, cohort: Cohort) -> None:
        options = Options(
            self.alpha, self.tied_censoring, self.lag, self.check_model, self.time_unit
        )
        with threads(self.n_jobs, cohort.index.n_rows):
            found = examine(cohort, options)
        self._findings, self.verdict_ = found.findings, found.findings.verdict
        self._set_p_value(found.log_p)
        self.lag_, self.suggested_lag_ = found.lag, found.findings.suggested_lag
        tables = found.tables
        self.components_, self.tie_rules_ = tables["components"], tables["tie_rules"]
        self.model_checks_, self.tests_ = tables["model_checks"], tables["tests"]
        self.impact_, self.survival_ = tables["impact"], tables["survival"]
        self.hazard_by_entry_ = tables["hazard_by_entry"]
        self.hazard_by_follow_up_ = tables["hazard_by_follow_up"]
        self.notes_, self._curves = found.notes, tables["curves"]
        self._scatter, self._at_risk = scatter_of(cohort.index), number_at_risk(cohort.index)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "verdict_" in state and "lag_" not in state:
            vars(self).update(additions_since_first_release(vars(self)))

    def _record_input(self, X: Any, roles: Roles, cohort: Cohort) -> None:
        super()._record_input(X, roles, cohort)
        is_dropping = self.on_invalid == "drop" and cohort.n_dropped > 0
        self._names = roles.names | ({"on_invalid": "drop"} if is_dropping else {})

    @property
    def _wording(self) -> Wording:
        settings: dict[str, Any] = self._settings
        alpha, unit = settings["alpha"], settings["time_unit"]
        return Wording(self._findings, self.p_value_, alpha, unit, self._n_strata > 1, self._names)

    def _violation(self) -> str:
        return (
            f"Quasi-independence is rejected ({p_phrase(self.p_value_, 4)}). "
            f"{self._wording.finding()} For more, fit the diagnostic with "
            'on_violation="ignore" and call print_summary().'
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

    def _describe(self, decimals: int = 3) -> Page:
        return self._wording.page(self._sample, self.survival_, self.impact_, self.notes_, decimals)

    def _methods_paragraph(self) -> str:
        return methods_paragraph(self._wording, self._sample, self.components_, self.model_checks_)

    def _repr_html_(self) -> str:
        is_fitted = self.__sklearn_is_fitted__()
        return self._page().to_html() if is_fitted else estimator_html_repr(self)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": repr(self), "text/html": self._repr_html_()}

    def plot_survival(self, ax: "Axes | None" = None) -> "Axes":
        """The Kaplan-Meier curve, and survival allowing for entry time and the covariates."""
        check_is_fitted(self)
        return plots.survival_curves(self._curves, self.survival_, self._wording.unit, ax)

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
        return plots.forest_of_tests(self.tests_, normal_quantile(self._wording.alpha), ax)

    def plot_risk_set(self, ax: "Axes | None" = None) -> "Axes":
        """The number at risk over time, over all strata."""
        check_is_fitted(self)
        return plots.risk_set_size(self._at_risk, self._wording.unit, ax)

    def _panel(self) -> list[Callable[..., "Axes"]]:
        """The curves and the hazard plot that fits the finding; then the data and the tests."""
        findings = self._findings
        hazards = [self.plot_hazard_ratio, self.plot_hazard_by_follow_up]
        if findings.shape[0] == "just after entry" and len(self.hazard_by_follow_up_):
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
        return plots.panel(self._wording.title(), self._wording.finding(), self._panel(), figure)
