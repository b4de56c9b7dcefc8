"""The Cox model with delayed entry, in near-linear time."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._display.page import Facts, Notes, Page
from ..._display.tables import format_level, format_number
from ..._input.cohort import Cohort
from ..._input.columns import Column, as_frame, read_numbers
from ..._input.messages import counted
from ..._input.strata import match_strata
from ..._input.target import check_same_order
from ..._numerics.cox.newton import fit_cox
from ..._numerics.jit import Floats
from ..._numerics.tails import normal_log_p, normal_quantile
from ..._parallel import threads
from ..._stored import public
from ..._warn import warn
from ...exceptions import InvalidDataError, ModelFitWarning, StudyDesignWarning
from ..base import bits
from .baseline import Baseline
from .fitting import MIN_CLUSTERS, event_times, fit_problems
from .risk_prediction import RiskModel


@public
class DelayedEntryCox(RiskModel):
    """Cox proportional hazards regression for left-truncated, right-censored data.

    The baseline hazard, the robust errors and the concordance all respect the entry times.

    Parameters
    ----------
    ties : {"efron", "breslow"}, default="efron"
        The rule for tied events.
    penalizer : float, default=0.0
        A ridge penalty on the standardised coefficients, scaled as in lifelines.
    robust : bool, default=False
        Use sandwich standard errors, with each subject as its own cluster. With `cluster_col`
        or `sampling_weights_col` they are used in any case, as in R.
    tied_censoring : {"include", "half", "exclude"}, default="include"
        How much a row censored at an event's own time counts in its risk set.
    alpha : float, default=0.05
        One less the level of the intervals in `summary`.
    max_iter : int, default=50
        The most Newton steps to take.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or entry after exit.
    n_jobs : int, optional
        Threads, counted as in joblib. The result does not depend on them.

    Attributes
    ----------
    coef_, standard_errors_ : numpy.ndarray
        In the order of `covariate_names_`. A constant or collinear column is left out, with a
        warning: its coefficient is 0 and its error NaN, as is the error of an infinite one.
    covariate_names_ : list of str
        The columns after dummy coding.
    covariance_ : numpy.ndarray
        Of the coefficients.
    log_likelihood_ : float
        The log partial likelihood, without the penalty.
    n_iter_, n_samples_, n_events_, n_dropped_ : int
        Newton steps, subjects, their events, and rows left out.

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
    ) -> None:
        self.ties = ties
        self.penalizer = penalizer
        self.robust = robust
        self.tied_censoring = tied_censoring
        self.alpha = alpha
        self.max_iter = max_iter
        self.on_invalid = on_invalid
        self.n_jobs = n_jobs

    def _fit_cohort(self, cohort: Cohort) -> None:
        with threads(self.n_jobs, cohort.index.n_rows):
            fit = fit_cox(
                event_times(cohort, self.tied_censoring), cohort.covariates, self.ties,
                penalizer=self.penalizer, max_steps=self.max_iter,
            )  # fmt: skip
        self.covariate_names_ = cohort.covariate_names
        self._problems = fit_problems(fit, self.covariate_names_)
        for problem in self._problems:
            warn(problem, ModelFitWarning)
        self._is_robust = self.robust or cohort.needs_robust_variance
        self.coef_, self.covariance_ = fit.for_all_columns(
            cohort.units() if self._is_robust else None
        )
        if 0 < cohort.n_clusters < MIN_CLUSTERS:
            self._problems.append(
                f"With only {counted(cohort.n_clusters, 'cluster')}, robust errors are too small. "
                "If the covariates vary within clusters, give the column as strata= instead."
            )
            warn(self._problems[-1], StudyDesignWarning)
        self.standard_errors_ = np.sqrt(self.covariance_.diagonal())
        unit, height = cohort.weight_unit, float(fit.risk_sets.log_likelihood)
        n_events = float(fit.risk_sets.times.n_events.sum())
        self.log_likelihood_ = unit * (height - math.log(unit) * n_events)
        self.n_iter_, self._n_fitted = max(fit.n_steps, 1), len(fit.coefficients)
        # It has no chi-square distribution if rows are clustered or sampled.
        gain = np.nan if cohort.needs_robust_variance else height - fit.null_log_likelihood
        self._likelihood_ratio = 2 * gain
        self._baseline = Baseline.of(fit, cohort.covariates @ self.coef_, cohort.stratum_labels)

    def _risk(self, covariates: Floats) -> Floats:
        return covariates @ self.coef_

    def predict(self, X: Any) -> np.ndarray:
        """The log partial hazard of each row: covariates times coefficients, not centred."""
        return super().predict(X)

    @property
    def baseline_cumulative_hazard_(self) -> pd.DataFrame:
        """At zero covariates, indexed by exit time, with one column for each stratum."""
        check_is_fitted(self)
        return self._baseline.table()

    def predict_survival_function(
        self,
        X: Any,
        times: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        strata: Any = None,
    ) -> pd.DataFrame:
        """Survival curves, with a row for each time and a column for each row of `X`.

        Parameters
        ----------
        X : data frame or array
            The covariates, and the strata columns if the fit named any.
        times : array-like, optional
            By default, the exit times of the fit.
        entry : float or array-like, optional
            Condition on being alive at this time. By default the curves start at the earliest
            entry of the fit, where few may have been at risk.
        strata : array-like, optional
            A label for each row, if the fit was given labels rather than columns.
        """
        log_hazard, baseline, frame = self.predict(X), self._baseline, as_frame(X)
        times = np.unique(baseline.exit_times) if times is None else _read_times(times, "times")
        start = _read_times(-np.inf if entry is None else entry, "entry")
        if len(start) not in (1, len(log_hazard)):
            raise InvalidDataError("entry must be one time, or one for each row of X.")
        if isinstance(entry, pd.Series) and frame is not None:
            check_same_order("X and entry", frame.index, entry.index)
        if (times > (last := baseline.exit_times.max())).any():
            warn(
                f"The data ends at {last:g}. Past that the curves are held flat, and mean nothing.",
                ModelFitWarning,
            )
        strata = self._names.get("strata") if strata is None else strata
        codes = match_strata(strata, frame, len(log_hazard), baseline.stratum_labels)
        curves = baseline.survival(times, log_hazard, codes, np.broadcast_to(start, len(codes)))
        return pd.DataFrame(curves, times, None if frame is None else frame.index)

    def _table(self) -> pd.DataFrame:
        """The coefficients, with lifelines' column names."""
        level, margin = format_level(self.alpha), normal_quantile(self.alpha)
        coef, error = self.coef_, self.standard_errors_
        lower, upper = coef - margin * error, coef + margin * error
        with np.errstate(divide="ignore", invalid="ignore"):
            z = coef / error
        log_p = np.array([normal_log_p(value, "two-sided") for value in z])
        with np.errstate(over="ignore"):
            columns = {
                "coef": coef,
                "exp(coef)": np.exp(coef),
                "se(coef)": error,
                f"coef lower {level}": lower,
                f"coef upper {level}": upper,
                f"exp(coef) lower {level}": np.exp(lower),
                f"exp(coef) upper {level}": np.exp(upper),
                "z": z,
                "p": np.exp(log_p),
                "-log2(p)": [bits(value) for value in log_p],
            }
        return pd.DataFrame(columns, pd.Index(self.covariate_names_, name="covariate"))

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
        table = self.summary
        table = table.drop(columns=["-log2(p)", *table.filter(regex="^coef .")])
        table.columns = table.columns.str.removeprefix("exp(coef) ")
        return Page(
            "Cox model with delayed entry", [Facts(facts), table, Notes(self._problems)], decimals
        )


def _read_times(values: ArrayLike, role: str) -> Floats:
    times = read_numbers(Column.from_values(np.atleast_1d(values), role))
    if np.isnan(times).any():
        raise InvalidDataError(f"{role} holds missing values; give a number for each.")
    return times
