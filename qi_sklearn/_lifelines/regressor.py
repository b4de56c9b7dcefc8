"""A lifelines regression model as a scikit-learn estimator."""

import copy
import functools
import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter, WeibullAFTFitter
from lifelines.fitters import ParametericAFTRegressionFitter
from pandas.api.types import infer_dtype

from .._display.page import Facts, Page
from .._estimators.cox.baseline import Baseline
from .._estimators.cox.fitting import event_times
from .._estimators.cox.risk_prediction import RiskModel
from .._estimators.options import Rule
from .._input.cohort import Cohort
from .._input.messages import listed
from .._numerics.cox.likelihood import RiskSets
from .._numerics.jit import Flags, Floats, Integers
from .._warn import warn
from ..exceptions import InvalidDataError, ModelFitWarning

MAX_SUBJECTS = 10_000_000  # Frequencies become repeated rows, so each subject takes memory.
_PREFIX = "fitter__"
# A column is collinear if the earlier ones leave less than this fraction of it, which is round-off.
_COLLINEAR = 1e-10


class LifelinesRegressor(RiskModel):
    """Use a lifelines Cox or AFT model in pipelines and grid searches, with delayed entry.

    The fitter's settings are parameters named ``fitter__penalizer`` and so on. The curves and
    robust errors of `CoxPHFitter` ignore entry times: use `metrics.predict_survival` for the
    first, and `DelayedEntryCox` for the second. `score` is the concordance over comparable pairs.

    A column that is constant or collinear, as a rare category may be in one fold, is left out of
    the fit with a warning.

    Parameters
    ----------
    fitter : lifelines.CoxPHFitter or a lifelines AFT fitter
        Only its settings are used; it is never changed.
    fit_options : dict, optional
        Options of lifelines' optimiser, such as ``{"step_size": 0.5}`` for a Cox model or
        ``{"maxiter": 1000}`` for a parametric one. As in lifelines, `fit` takes them too.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or entry after exit.

    Attributes
    ----------
    fitter_ : lifelines model
        The fitted copy, whose methods take the data frame of the fit. Its own baseline hazard
        and concordance may ignore entry times.
    n_samples_, n_events_, n_dropped_ : int
        The numbers of subjects, of events, and of rows that were left out.

    References
    ----------
    Davidson-Pilon (2019), lifelines: survival analysis in Python, Journal of Open Source
    Software 4.

    Examples
    --------
    >>> from lifelines import CoxPHFitter
    >>> from qi_sklearn import LifelinesRegressor, datasets
    >>> df = datasets.load_channing_house()
    >>> model = LifelinesRegressor(CoxPHFitter()).set_params(fitter__penalizer=0.01)
    >>> round(model.fit(df, "exit", "event", entry_col="entry").score(df), 3)
    0.528
    """

    _rules: ClassVar[dict[str, Rule]] = {
        "fit_options": (lambda value: value is None or isinstance(value, Mapping), "a dict or None")
    }

    def __init__(
        self, fitter: Any, *, fit_options: dict[str, Any] | None = None, on_invalid: str = "raise"
    ) -> None:
        self.fitter = fitter
        self.fit_options = fit_options
        self.on_invalid = on_invalid

    @functools.wraps(RiskModel.fit)  # scikit-learn routes metadata by that signature.
    def fit(self, *data: Any, fit_options: dict[str, Any] | None = None, **roles: Any) -> Self:
        standing = self.fit_options
        self.fit_options = standing if fit_options is None else fit_options
        try:
            return super().fit(*data, **roles)
        finally:
            self.fit_options = standing

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters. With `deep`, they include the settings of the fitter."""
        settings = _settings(self.fitter) if deep else {}
        return super().get_params(deep) | {_PREFIX + name: v for name, v in settings.items()}

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Changing a setting of the fitter replaces it with a new one."""
        changes = {n.removeprefix(_PREFIX): v for n, v in params.items() if n.startswith(_PREFIX)}
        super().set_params(**{n: v for n, v in params.items() if not n.startswith(_PREFIX)})
        settings = _settings(self.fitter)
        unknown = sorted(changes.keys() - settings.keys())
        if unknown:
            raise ValueError(
                f"{type(self.fitter).__name__} has no setting {unknown[0]!r}; it has "
                f"{list(settings)}."
            )
        if any(value is not settings[name] for name, value in changes.items()):
            self.fitter = type(self.fitter)(**settings | changes)
        return self

    def _default_strata(self) -> Any:
        return getattr(self.fitter, "strata", None)

    def _fit_cohort(self, cohort: Cohort) -> None:
        is_cox = isinstance(self.fitter, CoxPHFitter)
        if not (is_cox or isinstance(self.fitter, ParametericAFTRegressionFitter)):
            raise TypeError(
                "fitter must be a lifelines model that takes covariates and entry times, such as "
                f"CoxPHFitter() or WeibullAFTFitter(); got {self.fitter!r}."
            )
        times, index = event_times(cohort, "include"), cohort.index
        if cohort.n_samples > MAX_SUBJECTS:
            raise InvalidDataError(
                f"There are {cohort.n_samples:,} subjects, but the limit of LifelinesRegressor is "
                f"{MAX_SUBJECTS:,}. Use DelayedEntryCox, which takes larger cohorts."
            )
        if index.n_strata > 1 and not is_cox:
            raise InvalidDataError(
                "lifelines' AFT models take no strata. Give those columns as covariates instead."
            )
        self._terms = cohort.covariate_names
        settings = _settings(self.fitter) | ({"strata": None} if is_cox else {})
        is_used = self._usable_columns(cohort)
        if np.shape(self.fitter.penalizer) == is_used.shape:
            settings["penalizer"] = np.asarray(settings["penalizer"])[is_used]
        frame, roles = self._in_lifelines_form(cohort)
        frame = frame.drop(columns=np.array(self._terms)[~is_used])
        fitter = type(self.fitter)(**settings)
        try:
            self.fitter_ = fitter.fit(frame, **roles, fit_options=dict(self.fit_options or {}))
        except TypeError as error:
            if not any(repr(name) in str(error) for name in self.fit_options or ()):
                raise
            raise ValueError(f"lifelines does not take these fit_options: {error}") from error
        if cohort.coding.sources != self._terms:
            # lifelines has seen only the coded columns, and its methods will be given the sources.
            regressors = self.fitter_.regressors
            regressors.transform_df = functools.partial(
                cohort.coding.call_coded, copy.copy(regressors).transform_df
            )
        self._baseline = None
        if is_cox:  # lifelines' own ignores entry times.
            log_hazard = self._risk(cohort.covariates)
            with np.errstate(all="ignore"):  # A fit that has run away still predicts risks.
                sets = RiskSets.at(times, index.centred(log_hazard), "efron")
                centres = index.centres(log_hazard)[times.rows]
                self._baseline = Baseline.of(sets, centres, cohort.stratum_labels)

    def _usable_columns(self, cohort: Cohort) -> Flags:
        """lifelines fails on a column that adds nothing, as a rare dummy may in one fold."""
        covariates, index = cohort.covariates, cohort.index
        has_intercept = getattr(self.fitter, "fit_intercept", True)
        if has_intercept:  # Each stratum of a Cox model has, in effect, an intercept of its own.
            covariates = covariates - covariates[index.stratum_starts[:-1]][index.stratum]
        is_used = (covariates != 0).any(axis=0)
        if not np.any(self.fitter.penalizer) and is_used.sum() <= len(covariates):
            columns = covariates[:, is_used]
            unexplained = np.abs(np.diagonal(np.linalg.qr(columns, mode="r")))
            is_used[is_used] = unexplained > _COLLINEAR * np.linalg.norm(columns, axis=0)
        if not is_used.all():
            note = (
                f"Left out {listed(np.array(self._terms)[~is_used])}: in these rows, each is "
                "constant or is determined by the strata and the other columns, so its effect "
                "cannot be estimated. Predictions ignore it."
            )
            warn(note, ModelFitWarning)
            self._input_notes = [*self._input_notes, note]
        return is_used

    def _in_lifelines_form(self, cohort: Cohort) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The cohort under the caller's column names where it has any, and their roles."""
        index, roles = cohort.index, dict[str, Any]()
        frame = pd.DataFrame(cohort.covariates, columns=self._terms)
        outcome = {"entry_col": index.entry, "duration_col": index.exit, "event_col": index.event}
        if "duration_col" in self._names and "event_col" not in self._names:
            del outcome["event_col"]
        for role, values in outcome.items():
            name = self._names.get(role)
            roles[role] = name if isinstance(name, str) and name not in frame else f"({role})"
            frame[roles[role]] = values
        strata = _stratum_columns(cohort, self._names.get("strata"), frame.columns)
        for name, values in strata.items():
            frame[name] = values
        if strata:
            roles["strata"] = list(strata)
        # lifelines' own weights do not equal repeated rows when events are tied.
        return frame.loc[frame.index.repeat(index.weight.astype(int))].reset_index(drop=True), roles

    def _risk(self, covariates: Floats) -> Floats:
        frame = pd.DataFrame(covariates, columns=self._terms)
        if not isinstance(self.fitter_, CoxPHFitter):
            return -np.log(np.asarray(self.fitter_.predict_median(frame))).reshape(-1)
        coefficients = self.fitter_.params_
        if coefficients.index.nlevels > 1:
            coefficients = coefficients.get("beta_", coefficients.iloc[:0])
        return covariates @ coefficients.reindex(self._terms, fill_value=0.0).to_numpy()

    def _log_hazard(self, covariates: Floats) -> Floats:
        if isinstance(self.fitter_, CoxPHFitter):
            return self._risk(covariates)
        is_weibull = isinstance(self.fitter_, WeibullAFTFitter)
        if is_weibull and list(self.fitter_.params_["rho_"].index) == ["Intercept"]:
            shape = np.exp(self.fitter_.params_["rho_", "Intercept"])
            return shape * self._risk(covariates)
        raise InvalidDataError(
            f"The hazards of this {type(self.fitter_).__name__} are not proportional, so it has no "
            'partial likelihood. Score it by "brier", "auc" or "concordance".'
        )

    def _cumulative_hazard(
        self, covariates: Floats, strata: Integers, entry: Floats, times: Floats
    ) -> Floats:
        if isinstance(self.fitter_, CoxPHFitter):
            return super()._cumulative_hazard(covariates, strata, entry, times)
        frame = pd.DataFrame(covariates, columns=self._terms)
        return _aft_hazard(self.fitter_, frame, entry, times)

    def _table(self) -> pd.DataFrame:
        """lifelines' table of coefficients, with model-based errors."""
        return self.fitter_.summary

    def _describe(self, decimals: int = 3) -> Page:
        table = self.summary[["coef", "exp(coef)", "se(coef)", "z", "p"]]
        title = f"{type(self.fitter_).__name__} with delayed entry"
        return Page(title, [Facts(self._sample_facts()), table], decimals)


def _aft_hazard(fitter: Any, frame: pd.DataFrame, entry: Floats, times: Floats) -> Floats:
    """The cumulative hazard from `entry` to `times`, which may differ from subject to subject.

    lifelines takes only times that all subjects share. But in an AFT model, log time is a
    location plus a scale times an error whose distribution is the same for everyone. So each
    subject's times can be mapped onto the curve of one typical subject.
    """
    if not len(frame):
        return np.empty((len(times), 0))
    with np.errstate(all="ignore"):
        location, upper = (
            np.log(np.asarray(fitter.predict_percentile(frame, p=p)).reshape(-1))
            for p in (0.5, 0.25)
        )
        scale = upper - location
        distance = np.abs(location - np.log(np.median(fitter.durations))) + np.abs(np.log(scale))
    typical = np.nan_to_num(distance, nan=np.inf).argmin()

    def from_origin(ends: Floats) -> Floats:
        with np.errstate(all="ignore"):
            error = (np.log(np.maximum(ends, 0)) - location) / scale
            mapped = np.exp(location[typical] + scale[typical] * error)
        hazard, is_inside = mapped.copy(), (mapped > 0) & (mapped < np.inf)
        if is_inside.any():
            curve = fitter.predict_cumulative_hazard(frame.iloc[[typical]], times=mapped[is_inside])
            hazard[is_inside] = curve.to_numpy()[:, 0]
        return hazard

    return (from_origin(times) - from_origin(entry)).clip(0)


def _settings(fitter: Any) -> dict[str, Any]:
    """lifelines keeps each constructor argument as an attribute of the same name."""
    names = dict.fromkeys([*inspect.signature(type(fitter).__init__).parameters, "alpha"])
    kept = {name: vars(fitter)[name] for name in names if name in getattr(fitter, "__dict__", ())}
    if kept.get("knots") is not None and "n_baseline_knots" in kept:
        kept["n_baseline_knots"] = None  # lifelines counts the knots, and refuses to be given both.
    return kept


def _stratum_columns(cohort: Cohort, names: list[Any] | None, taken: pd.Index) -> dict[str, Any]:
    labels, codes = cohort.stratum_labels, cohort.index.stratum
    if labels is None or len(labels) == 1:
        return {}
    levels = [np.asarray(labels.get_level_values(k)) for k in range(labels.nlevels)]
    can_be_sorted = not any(infer_dtype(level).startswith("mixed") for level in levels)
    if names and can_be_sorted and all(isinstance(n, str) and n not in taken for n in names):
        return {name: level[codes] for name, level in zip(names, levels, strict=True)}
    return {"(strata)": codes}
