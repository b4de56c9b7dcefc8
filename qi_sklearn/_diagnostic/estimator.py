"""The check to run before a Cox fit."""

import math
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd
from sklearn.utils import estimator_html_repr
from sklearn.utils.validation import check_is_fitted

from .._display import plots
from .._display.page import Page
from .._estimators.base import CohortTest
from .._estimators.options import Rule, one_of
from .._input.cohort import Cohort
from .._numerics.index import TIE_SHARES
from .._numerics.tails import normal_quantile
from .._stored import public
from .._warn import warn
from ..exceptions import InconclusiveWarning
from . import wording
from .marginal import marginal_tests
from .risk_profile import number_at_risk, scatter_of
from .steps import examine

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
        How much a row censored at an event's own time counts in its risk set. ``"auto"`` tries
        all three if there are such rows.
    on_violation : {"warn", "raise", "ignore"}, default="warn"
        What `fit` does on a ``"dependent"`` verdict. An ``"inconclusive"`` one gives a warning,
        unless this is ``"ignore"``.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or entry after exit.

    Attributes
    ----------
    verdict_ : {"consistent", "dependent", "inconclusive"}
        Inconclusive means that the tie rules disagree, or that there is too little data.
    p_value_ : float
        The largest over the tie rules tried. NaN, with a note, if there is too little data.
    components_ : pandas.DataFrame
        The score tests that make up the p-value.
    tie_rules_ : pandas.DataFrame
        The p-value under each rule tried.
    tests_ : pandas.DataFrame
        The paper's five marginal tests and, if any row is censored, its three tests of
        censoring. ``reliable`` is false for those that need Assumption 3B when it is rejected,
        and for those that the tie rule sways; ``note`` says which.
    impact_ : pandas.DataFrame
        Each covariate's hazard ratio, without and with a smooth effect of entry time.
        ``percent_change`` is in the ratio between a covariate's two values, or, if it has more,
        in the ratio for one standard deviation.
    hazard_by_entry_ : pandas.DataFrame
        That effect: the hazard ratio against the median entrant, with a pointwise band.
    notes_ : list of str
        What else to know about this cohort.
    n_samples_, n_events_, n_dropped_ : int
        Subjects, their events, and rows left out.

    Examples
    --------
    >>> from qi_sklearn import QuasiIndependenceDiagnostic, datasets
    >>> df = datasets.make_left_truncated("exponential-nonlinear", random_state=0)
    >>> check = QuasiIndependenceDiagnostic(on_violation="ignore")
    >>> check.fit(df, "exit", "event", entry_col="entry").verdict_
    'dependent'
    """

    _uses_covariates = True
    _rules: ClassVar[dict[str, Rule]] = {"tied_censoring": one_of("auto", *TIE_SHARES)}

    def __init__(
        self,
        *,
        alpha: float = 0.05,
        tied_censoring: str = "auto",
        on_violation: str = "warn",
        on_invalid: str = "raise",
    ) -> None:
        self.alpha = alpha
        self.tied_censoring = tied_censoring
        self.on_violation = on_violation
        self.on_invalid = on_invalid

    def _fit_cohort(self, cohort: Cohort) -> None:
        self._findings = findings = examine(cohort, self.tied_censoring, self.alpha)
        test = findings.deciding
        self.verdict_ = findings.verdict
        self._set_p_value(math.nan if test is None else test.log_p)
        self.components_ = pd.DataFrame() if test is None else test.components
        self.tie_rules_ = pd.DataFrame(
            {"p": [math.exp(test.log_p) for test in findings.tests.values()]},
            pd.Index(list(findings.tests), name="tied_censoring"),
        )
        self.tests_ = marginal_tests(cohort.index, self.tied_censoring, self.alpha)
        self.impact_, self.hazard_by_entry_ = findings.impact, findings.curve
        self.notes_ = wording.notes_on(findings, self.tests_)
        self._scatter, self._at_risk = scatter_of(cohort.index), number_at_risk(cohort.index)

    def _violation(self) -> str:
        return (
            f"Quasi-independence is rejected ({wording.p_phrase(self.p_value_, 4)}). "
            f"{wording.verdict_in_words(self._findings)} For more, fit the diagnostic with "
            'on_violation="ignore" and call print_summary().'
        )

    def _after_fit(self) -> None:
        super()._after_fit()
        if self.verdict_ == "inconclusive" and self.on_violation != "ignore":
            warn(f"No verdict. {wording.verdict_in_words(self._findings)}", InconclusiveWarning)

    def _table(self) -> pd.DataFrame:
        """The verdict, as one row; the statistic is that of the strongest component."""
        statistic, parts = math.nan, self.components_
        if len(parts):
            statistic = parts.loc[(parts["p"] / parts["weight"]).idxmin(), "test_statistic"]
        return self._summary_frame(statistic, "combined").assign(verdict=self.verdict_)

    @property
    def _sample(self) -> str:
        return wording.sample_phrase(self.n_samples_, self.n_events_, self.n_dropped_)

    def _describe(self, decimals: int = 3) -> Page:
        return wording.summary_page(
            self._findings, self._sample, self._n_strata, self.notes_, decimals
        )

    def _methods_paragraph(self) -> str:
        return wording.methods_paragraph(self._findings, self._sample, self._n_strata)

    def _repr_html_(self) -> str:
        is_fitted = self.__sklearn_is_fitted__()
        return self._page().to_html() if is_fitted else estimator_html_repr(self)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": repr(self), "text/html": self._repr_html_()}

    def plot_entry_exit(self, ax: "Axes | None" = None) -> "Axes":
        """Entry against exit, with the unobservable region shaded; binned above 3,000 rows."""
        check_is_fitted(self)
        return plots.entry_against_exit(self._scatter, ax)

    def plot_hazard_ratio(self, ax: "Axes | None" = None) -> "Axes":
        """The hazard ratio by entry time, given the covariates, with its band."""
        check_is_fitted(self)
        return plots.hazard_ratio_by_entry(self.hazard_by_entry_, self._findings.alpha, ax)

    def plot_tests(self, ax: "Axes | None" = None) -> "Axes":
        """The marginal tests as a forest plot: a bar misses zero when its test rejects."""
        check_is_fitted(self)
        return plots.forest_of_tests(self.tests_, normal_quantile(self._findings.alpha), ax)

    def plot_risk_set(self, ax: "Axes | None" = None) -> "Axes":
        """The number at risk over time, over all strata."""
        check_is_fitted(self)
        return plots.risk_set_size(self._at_risk, ax)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw all four plots under the verdict, on `figure` or on a new one."""
        check_is_fitted(self)
        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=(11, 8), layout="constrained")
        drawers = self.plot_entry_exit, self.plot_hazard_ratio, self.plot_risk_set, self.plot_tests
        for place, draw in enumerate(drawers, start=1):
            draw(figure.add_subplot(2, 2, place))
        figure.suptitle(self._describe().title, fontweight="bold")
        return figure
