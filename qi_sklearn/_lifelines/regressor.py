"""A lifelines regression model as a scikit-learn estimator."""

import inspect
from typing import Any, Self

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter
from lifelines.fitters import ParametericAFTRegressionFitter

from .._display.page import Facts, Page
from .._estimators.cox.fitting import event_times
from .._estimators.cox.risk_prediction import RiskModel
from .._input.cohort import Cohort
from .._numerics.jit import Floats
from .._stored import public
from ..exceptions import InvalidDataError

MAX_SUBJECTS = 10_000_000
_PREFIX = "fitter__"


@public
class LifelinesRegressor(RiskModel):
    """Use a lifelines Cox or AFT model in pipelines and grid searches, with delayed entry.

    The fitter's settings are parameters named ``fitter__penalizer`` and so on. The wrapper has
    no survival curves and no robust errors, since those of `CoxPHFitter` ignore entry times;
    `DelayedEntryCox` has both. Its `score` is the concordance over comparable pairs.

    Parameters
    ----------
    fitter : lifelines.CoxPHFitter or a lifelines AFT fitter
        Only its settings are used; it is never changed.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing values, or entry after exit.

    Attributes
    ----------
    fitter_ : lifelines model
        The fitted copy. Its own baseline hazard and concordance may ignore entry times.
    n_samples_, n_events_, n_dropped_ : int
        Subjects, their events, and rows left out.

    Examples
    --------
    >>> from lifelines import CoxPHFitter
    >>> from qi_sklearn import LifelinesRegressor, datasets
    >>> df = datasets.load_channing_house()
    >>> model = LifelinesRegressor(CoxPHFitter()).set_params(fitter__penalizer=0.01)
    >>> round(model.fit(df, "exit", "event", entry_col="entry").score(df), 3)
    0.528
    """

    def __init__(self, fitter: Any, *, on_invalid: str = "raise") -> None:
        self.fitter = fitter
        self.on_invalid = on_invalid

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters; with `deep`, the fitter's settings too."""
        settings = _settings(self.fitter) if deep else {}
        return super().get_params(deep) | {_PREFIX + name: v for name, v in settings.items()}

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Changing a setting of the fitter replaces it with a new one."""
        changes = {n.removeprefix(_PREFIX): v for n, v in params.items() if n.startswith(_PREFIX)}
        super().set_params(**{n: v for n, v in params.items() if not n.startswith(_PREFIX)})
        settings = _settings(self.fitter)
        if unknown := sorted(changes.keys() - settings.keys()):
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
        index = event_times(cohort, "include").index
        if cohort.n_samples > MAX_SUBJECTS:
            raise InvalidDataError(
                f"The limit is {MAX_SUBJECTS:,} subjects; there are {cohort.n_samples:,}. Use "
                "DelayedEntryCox."
            )
        if index.n_strata > 1 and not is_cox:
            raise InvalidDataError("lifelines' AFT models take no strata. Use them as covariates.")
        self._terms = cohort.covariate_names
        outcome = {"entry_col": index.entry, "duration_col": index.exit, "event_col": index.event}
        if index.n_strata > 1:
            outcome["strata"] = index.stratum
        roles = {role: f"({role})" for role in outcome}
        frame = pd.DataFrame(cohort.covariates, columns=self._terms)
        frame = frame.assign(**{roles[role]: values for role, values in outcome.items()})
        # lifelines' own weights do not equal repeated rows when events are tied.
        frame = frame.loc[frame.index.repeat(index.weight.astype(int))].reset_index(drop=True)
        settings = _settings(self.fitter) | ({"strata": None} if is_cox else {})
        self.fitter_ = type(self.fitter)(**settings).fit(frame, **roles)

    def _risk(self, covariates: Floats) -> Floats:
        frame = pd.DataFrame(covariates, columns=self._terms)
        if not isinstance(self.fitter_, CoxPHFitter):
            return -np.log(np.asarray(self.fitter_.predict_median(frame))).reshape(-1)
        coefficients = self.fitter_.params_
        if coefficients.index.nlevels > 1:
            coefficients = coefficients.get("beta_", coefficients.iloc[:0])
        return covariates @ coefficients.reindex(self._terms).to_numpy()

    def _table(self) -> pd.DataFrame:
        """lifelines' table of coefficients, with model-based errors."""
        return self.fitter_.summary

    def _describe(self, decimals: int = 3) -> Page:
        table = self.summary[["coef", "exp(coef)", "se(coef)", "z", "p"]]
        title = f"{type(self.fitter_).__name__} with delayed entry"
        return Page(title, [Facts(self._sample_facts()), table], decimals)


def _settings(fitter: Any) -> dict[str, Any]:
    """lifelines keeps each constructor argument as an attribute of the same name."""
    names = dict.fromkeys([*inspect.signature(type(fitter).__init__).parameters, "alpha"])
    return {name: vars(fitter)[name] for name in names if name in getattr(fitter, "__dict__", ())}
