"""Fit the Cox model with delayed entry, in near-linear time, and summarise the fit.

What can be asked of a fitted model is in the three `*_methods` modules.
"""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..._display.page import Facts, Notes, Page
from ..._display.tables import format_number
from ..._input.cohort import Cohort
from ..._input.covariates import covariate_frame
from ..._input.lifelines_fits.study import given_roles
from ..._input.messages import counted
from ..._input.roles import Roles
from ..._numerics.cox.likelihood import score_residuals
from ..._numerics.cox.newton import CoxFit
from ..._numerics.jit import Floats
from ..._parallel import threads
from ..._recording.preparation import prepare
from ..._recording.resolution import TIME_RULES, Given
from ..._warn import warn
from ...exceptions import InvalidDataError, ModelFitWarning, StudyDesignWarning
from ..options import Rule
from ..variance import small_robust_errors
from .baseline import Baseline
from .check_methods import CheckMethods
from .coefficients import as_printed, coefficient_table, reading_notes
from .concordance import log_likelihood_of
from .effect_methods import EffectMethods
from .effects import numeric_ranges
from .fitting import fit_problems, maximised
from .from_lifelines import differences, read_lifelines_fit
from .prediction_methods import PredictionMethods
from .record import CoxRecord


class DelayedEntryCox(EffectMethods, CheckMethods, PredictionMethods):
    """Cox proportional hazards regression for left-truncated, right-censored data.

    The baseline hazard, the robust errors and the concordance all respect the entry times. With
    no entry times, everyone is at risk from the start. The model keeps none of its rows, so the
    methods that check it take the data again, and refuse any other.

    Parameters
    ----------
    ties : {"efron", "breslow"}, default="efron"
        The rule for tied events.
    penalizer : float, default=0.0
        A ridge penalty on the standardised coefficients, scaled as in lifelines.
    robust : bool, default=False
        Use sandwich standard errors, with each subject as its own cluster. With `cluster_col`,
        `sampling_weights_col` or repeated events of one `id_col` they are used in any case, as
        in R.
    tied_censoring : {"include", "half", "exclude"}, default="include"
        How much a row censored at an event's own time counts in its risk set.
    alpha : float, default=0.05
        One minus the level of the intervals in `summary`, the plots and the predictions.
    max_iter : int, default=50
        The most Newton steps to take.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or entry after exit.
    n_jobs : int, optional
        The number of threads, counted as in joblib. The result does not depend on it.
    resolution : float, dict or "auto", default=0
        The step in which the times were recorded, as in `prepare_times`; 0 is exact.
    lag : float, default=0
        Start each subject's follow-up this long after entry. Those who leave sooner are left out.
    lag_only_after : float, optional
        Lag only those who enter after this time, such as 0 for all but those seen from the origin.

    Attributes
    ----------
    coef_, standard_errors_ : numpy.ndarray
        In the order of `covariate_names_`. A constant or collinear column is left out, with a
        warning: its coefficient is 0 and its error NaN, as is the error of an infinite one.
    covariate_names_ : list of str
        The columns after dummy coding.
    covariance_ : numpy.ndarray
        The covariance matrix of the coefficients.
    log_likelihood_ : float
        The log partial likelihood, without the penalty.
    n_iter_, n_samples_, n_events_, n_dropped_ : int
        The numbers of Newton steps, of subjects and their events after any lag, and of invalid
        rows that were left out.
    resolution_ : float or dict
        The step of the times, as it was declared or inferred.

    References
    ----------
    Cox (1972), Regression models and life-tables, Journal of the Royal Statistical Society B 34.

    Andersen and Gill (1982), Cox's regression model for counting processes: a large sample study,
    Annals of Statistics 10.

    Therneau and Grambsch (2000), Modeling Survival Data: Extending the Cox Model, Springer.

    Examples
    --------
    >>> from qi_sklearn import DelayedEntryCox, datasets
    >>> df = datasets.load_channing_house()
    >>> model = DelayedEntryCox().fit(df, "exit", "event", entry_col="entry")
    >>> model.summary[["coef", "se(coef)", "p"]].round(4)
                   coef  se(coef)       p
    covariate
    sex[T.Male]  0.3219    0.1733  0.0633
    """

    _honours = ("cluster_col", "sampling_weights_col")
    _needs_entry = False
    _rules: ClassVar[dict[str, Rule]] = TIME_RULES

    def __init__(
        self,
        *,
        ties: str = "efron",
        penalizer: float = 0.0,
        robust: bool = False,
        tied_censoring: str = "include",
        alpha: float = 0.05,
        max_iter: int = 50,
        on_invalid: str = "raise",
        n_jobs: int | None = None,
        resolution: Given = 0,
        lag: float = 0,
        lag_only_after: float | None = None,
    ) -> None:
        self.ties = ties
        self.penalizer = penalizer
        self.robust = robust
        self.tied_censoring = tied_censoring
        self.alpha = alpha
        self.max_iter = max_iter
        self.on_invalid = on_invalid
        self.n_jobs = n_jobs
        self.resolution = resolution
        self.lag = lag
        self.lag_only_after = lag_only_after

    @classmethod
    def from_lifelines(
        cls,
        fitted_model: Any,
        df: pd.DataFrame,
        *,
        id_col: Any = None,
        cluster_col: Any = None,
        sampling_weights_col: Any = None,
    ) -> "DelayedEntryCox":
        """Fit a lifelines Cox model again, for its residuals, checks, limits and plots.

        The terms, strata, clusters and ridge penalty are the model's, and its weights are read as
        in `check_quasi_independence`. Robust errors and the baseline hazard differ from
        lifelines', which ignore entry times. Any difference in the coefficients is reported.

        Parameters
        ----------
        fitted_model : lifelines.CoxPHFitter or lifelines.CoxTimeVaryingFitter
        df : pandas.DataFrame
            The data of its fit.
        id_col, cluster_col, sampling_weights_col : str or array, optional
            Roles that the model does not know, as in `fit`.
        """
        given = given_roles(
            id_col=id_col, cluster_col=cluster_col, sampling_weights_col=sampling_weights_col
        )
        roles, covariates, notes = read_lifelines_fit(fitted_model, df, given)
        is_robust = fitted_model.robust or getattr(fitted_model, "cluster_col", None) is not None
        penalizer, alpha = float(fitted_model.penalizer), fitted_model.alpha
        model = cls(penalizer=penalizer, robust=bool(is_robust), alpha=alpha)
        model._begin_fit()
        model._fit_roles(covariates.X, roles, covariates)
        notes += differences(model._record(), fitted_model, roles)
        model._input_notes = [*model._input_notes, *notes]
        return model

    def _prepared(self, cohort: Cohort, roles: Roles) -> Cohort:
        if not roles.outcome.has_entry and (self.lag or self.resolution != 0):
            raise InvalidDataError(
                "resolution and lag say when an entrant is at risk, but no entry times were "
                "given. Pass entry_col=, or leave both at 0."
            )
        prepared = prepare(cohort, self.resolution, self.lag, self.lag_only_after)
        self.resolution_ = prepared.resolution
        return replace(prepared.cohort, notes=[*cohort.notes, *prepared.notes])

    def _preparation(self) -> dict[str, Any]:
        if not (self.resolution_ or self._settings["lag"]):
            return {}
        lags = {name: self._settings[name] for name in ("lag", "lag_only_after")}
        return {"resolution": self.resolution_, **lags}

    def _fit_cohort(self, cohort: Cohort) -> None:
        with threads(self.n_jobs, cohort.index.n_rows):
            fit = maximised(cohort, self._settings)
        self.covariate_names_ = cohort.covariate_names
        self._problems = fit_problems(fit, self.covariate_names_, cohort)
        for problem in self._problems:
            warn(problem, ModelFitWarning)
        self._has_wild_values = bool(fit.wild_values)
        self._choose_variance(cohort)
        self.coef_, self.covariance_ = fit.for_all_columns()
        self._model_covariance: Floats | None = self.covariance_ / cohort.weight_unit
        self._baseline = Baseline.with_limits(fit, cohort)
        if self._is_robust:
            self._make_robust(fit, cohort)
        self.standard_errors_ = np.sqrt(self.covariance_.diagonal())
        self.log_likelihood_ = log_likelihood_of(fit.risk_sets, cohort.weight_unit)
        self.n_iter_, self._n_fitted = max(fit.n_steps, 1), len(fit.coefficients)
        gain = fit.risk_sets.log_likelihood - fit.null_log_likelihood
        # It has no chi-square distribution unless the rows are independent and unweighted.
        self._likelihood_ratio = np.nan if self._needs_robust_variance else 2 * float(gain)

    def _make_robust(self, fit: CoxFit, cohort: Cohort) -> None:
        units = cohort.units()
        influences = units.totals(score_residuals(fit.risk_sets, fit.columns)) @ fit.covariance
        sandwich = (influences.T * units.copies) @ influences
        self.covariance_ = replace(fit, covariance=sandwich).for_all_columns()[1]
        if self._needs_robust_variance:
            self._baseline = self._baseline.with_jackknife(fit, cohort, influences)

    def _choose_variance(self, cohort: Cohort) -> None:
        n_recurrent = 0
        if cohort.subjects is not None:
            n_recurrent = int((np.bincount(cohort.subjects[cohort.index.event]) > 1).sum())
        self._needs_robust_variance = cohort.needs_robust_variance or n_recurrent > 0
        self._is_robust = self.robust or self._needs_robust_variance
        if n_recurrent and not (self.robust or cohort.needs_robust_variance):
            self._problems.append(
                f"Events recur in {counted(n_recurrent, 'subject')}, so the standard errors are "
                "robust, with each subject as a cluster."
            )
        if problem := small_robust_errors(cohort, has_recurrent_events=n_recurrent > 0):
            self._problems.append(problem)
            warn(problem, StudyDesignWarning)

    def _record_input(self, X: Any, roles: Roles, cohort: Cohort) -> None:
        super()._record_input(X, roles, cohort)
        self._ranges: dict[Any, dict] | None = {}
        if cohort.coding.sources:
            frame = covariate_frame(X) if roles.frame is None else roles.frame
            self._ranges = numeric_ranges(cohort.coding, frame, cohort.source_rows)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "n_samples_" in state and "resolution_" not in state:  # Stored by 0.1.0 or 0.2.0.
            self.resolution_, self._ranges, self._has_wild_values = 0, None, False
            self._settings = {"resolution": 0, "lag": 0, "lag_only_after": None} | self._settings
            self._is_robust = state.get("_is_robust", self.robust)
            self._needs_robust_variance = bool(np.isnan(self._likelihood_ratio))
            self._model_covariance = None if self._is_robust else self.covariance_

    def _record(self) -> CoxRecord:
        return CoxRecord(
            data=self._training_data(),
            settings=self._settings,
            coef=self.coef_,
            covariance=self.covariance_,
            model_covariance=self._model_covariance,
            log_likelihood=self.log_likelihood_,
            is_robust=self._is_robust,
            needs_robust_variance=self._needs_robust_variance,
            has_outliers=self._has_wild_values,
            ranges=self._ranges,
        )

    def _table(self) -> pd.DataFrame:
        return coefficient_table(
            self.coef_, self.standard_errors_, self.covariate_names_, self.alpha
        )

    def _describe(self, decimals: int = 3) -> Page:
        ratio = format_number(self._likelihood_ratio, decimals)
        facts = self._sample_facts() | {
            "ties": self.ties,
            "penalizer": f"{self.penalizer:g}",
            "standard errors": "robust" if self._is_robust else "model-based",
            "log partial likelihood": format_number(self.log_likelihood_, decimals),
        }
        if not np.isnan(self._likelihood_ratio):
            facts["likelihood ratio"] = f"{ratio} on {self._n_fitted} df"
        table = as_printed(self.summary, self.alpha)
        title = "Cox model with delayed entry" if self._has_entry else "Cox model"
        notes = [*self._problems, *reading_notes(self._record())]
        return Page(title, [Facts(facts), table, Notes(notes)], decimals)
