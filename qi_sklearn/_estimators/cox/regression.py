"""The Cox model with delayed entry, in near-linear time."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._display import cox_plots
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
from ..base import needs_refit
from ..options import SHARED_RULES, Rule, check_choice, check_options
from ..variance import small_robust_errors
from .baseline import Baseline
from .coefficients import as_printed, coefficient_table
from .concordance import log_likelihood_of
from .effects import effect_curve, numeric_ranges
from .fitting import fit_problems, maximised
from .from_lifelines import differences, read_lifelines_fit
from .proportional_hazards import changing_effects, proportionality_table
from .record import CoxRecord
from .residuals import KINDS, FittedRows
from .risk_prediction import RiskModel, predictor_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Interval(NamedTuple):
    lower: pd.DataFrame
    upper: pd.DataFrame


class DelayedEntryCox(RiskModel):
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
        One less the level of the intervals in `summary`, the plots and the predictions.
    max_iter : int, default=50
        The most Newton steps to take.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or entry after exit.
    n_jobs : int, optional
        Threads, counted as in joblib. The result does not depend on them.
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
        Of the coefficients.
    log_likelihood_ : float
        The log partial likelihood, without the penalty.
    n_iter_, n_samples_, n_events_, n_dropped_ : int
        Newton steps; subjects and their events, after any lag; and invalid rows left out.
    resolution_ : float or dict
        As declared or inferred.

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
    _baseline: Baseline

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
        return predictor_of(self).survival(X, times, entry, strata)

    def predict_survival_interval(
        self,
        X: Any,
        times: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        strata: Any = None,
    ) -> Interval:
        """Pointwise limits for `predict_survival_function`, which takes the same arguments.

        They are those of R's ``survfit(fit, newdata, start.time, conf.type="log-log")``, but that
        R counts events at `start.time` itself, and whoever is alive at `entry` has outlived them.

        Returns
        -------
        lower, upper : pandas.DataFrame
            Both are 1 until the first event after `entry`.
        """
        model, request = self._record(), predictor_of(self).request(X, times, entry, strata)
        baseline, is_used = self._baseline, ~model.is_left_out
        if baseline.means is None:
            raise needs_refit(self, "risk sets' means")
        covariance = model.finite_covariance(is_used)[np.ix_(is_used, is_used)]
        if model.needs_robust_variance and baseline.excess is None:
            warn(
                "This model was fitted by an earlier release, whose limits ignore what clusters "
                "and sampling weights do to the baseline hazard. They may be far too narrow, so "
                "fit it again.",
                StudyDesignWarning,
            )
        lower, upper = baseline.survival_limits(
            replace(request, covariates=request.covariates[:, is_used]),
            self._risk(request.covariates),
            covariance,
            model.alpha,
        )
        return Interval(request.table(lower), request.table(upper))

    def predict_percentile(
        self, X: Any, p: float = 0.5, *, entry: ArrayLike | None = None, strata: Any = None
    ) -> pd.Series:
        """For each row of `X`, the time at which its predicted survival falls below `p`.

        As in lifelines, `p` is the probability of survival, so ``p=0.75`` gives the time by which
        a quarter have had the event. The other arguments are those of `predict_survival_function`.

        Returns
        -------
        pandas.Series
            The times count from the origin, so subtract `entry` to get the time that remains. A
            time is infinite if the curve stays above `p` until the data ends.
        """
        check_options({"p": p}, {"p": SHARED_RULES["alpha"]})
        return predictor_of(self).percentile(X, p, entry, strata)

    def predict_median(
        self, X: Any, *, entry: ArrayLike | None = None, strata: Any = None
    ) -> pd.Series:
        """For each row of `X`, the median time of the event: `predict_percentile` at one half."""
        return self.predict_percentile(X, 0.5, entry=entry, strata=strata)

    def compute_residuals(self, df: Any, kind: str, **values: Any) -> pd.DataFrame:
        """Residuals that respect entry times, as R's ``residuals.coxph`` defines them.

        Parameters
        ----------
        df : data frame or array
            The data of the fit, in any order of rows.
        kind : str
            - ``"martingale"``, ``"deviance"``: one column, named for the kind.
            - ``"score"``; ``"delta_beta"``, by about how much a coefficient falls without the
              row: a column for each covariate.
            - ``"schoenfeld"``; ``"scaled_schoenfeld"``, which is the coefficient plus the number
              of events times the residual times the model-based covariance: a column for each
              covariate, and a row for each event, in order of stratum and time.
        **values
            Whatever `fit` was given as values, not as columns' names: `y`, `strata`,
            `sample_weight`, `id_col`, `cluster_col` or `sampling_weights_col`.

        Returns
        -------
        pandas.DataFrame
            Indexed by the labels of `df`. The first four kinds have a row for each of its rows,
            in its order. A row that took no part in the fit, as when a lag outlasts it, gets
            NaN, with a warning. Only ``"delta_beta"`` is multiplied by the row's weight.
        """
        check_choice("kind", kind, KINDS)
        return FittedRows.read(self._record(), df, values).table(kind)

    def check_assumptions(self, df: Any, time_transform: str = "km", **values: Any) -> pd.DataFrame:
        """Test proportional hazards, by the score test of each term × g(time): R's ``cox.zph``.

        A penalised model's terms are tested without the penalty.

        Parameters
        ----------
        df, **values
            As in `compute_residuals`.
        time_transform : {"km", "rank", "identity", "log"}, default="km"
            g: one less the Kaplan-Meier curve, the rank among all rows' exits, time, or its log.

        Returns
        -------
        pandas.DataFrame
            ``test_statistic``, ``df`` and ``p``, for each term and for all, ``"GLOBAL"``. Like
            R's, these take rows for independent and weights for counts. A model with robust
            errors also gets ``robust_statistic`` and ``robust_p``, which are the ones to report.
        """
        return proportionality_table(FittedRows.read(self._record(), df, values), time_transform)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each covariate's hazard ratio, with its limits."""
        summary = self.summary
        if summary.empty:
            raise InvalidDataError("The model has no covariates, so it has no hazard ratios.")
        ratios = summary.filter(like="exp(coef)").set_axis(["estimate", "lower", "upper"], axis=1)
        return cox_plots.draw_hazard_ratios(ratios, self._as_fitted().alpha, ax)

    def plot_schoenfeld(
        self,
        df: Any,
        time_transform: str = "km",
        *,
        columns: str | list[str] | None = None,
        figure: "Figure | None" = None,
        **values: Any,
    ) -> "Figure":
        """Draw the scaled Schoenfeld residuals, with a smooth: each log hazard ratio over time.

        Parameters
        ----------
        df, time_transform, **values
            As in `check_assumptions`.
        columns : str or list of str, optional
            Terms, or names from `covariate_names_`. By default all, up to 24.
        figure : matplotlib.figure.Figure, optional
            An empty figure to draw on.
        """
        rows = FittedRows.read(self._record(), df, values)
        effects = changing_effects(rows, time_transform, columns)
        return cox_plots.draw_changing_effects(effects, time_transform, rows.model.alpha, figure)

    def plot_effect(
        self,
        covariate: Any,
        *,
        reference: float | None = None,
        at: dict[Any, Any] | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the hazard ratio along a numeric covariate, through a spline or any other terms.

        Parameters
        ----------
        covariate : str
            A column of the data.
        reference : float, optional
            Where the ratio is 1. By default, the median of the fitted rows.
        at : dict, optional
            Values of other columns, which matter only if they interact with this one. By default
            each is at its median or first category.
        ax : matplotlib.axes.Axes, optional
        """
        model = self._record()
        effect = effect_curve(model, covariate, reference, at or {})
        return cox_plots.draw_effect(effect, model.alpha, ax)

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
        return Page(title, [Facts(facts), table, Notes(self._problems)], decimals)
