"""Scores of predictions under delayed entry, for `cross_validate` and `GridSearchCV`.

References
----------
Efron (1977), The efficiency of Cox's likelihood function for censored data, Journal of the
American Statistical Association 72.

Graf, Schmoor, Sauerbrei and Schumacher (1999), Assessment and comparison of prognostic
classification schemes for survival data, Statistics in Medicine 18.

Uno, Cai, Tian and Wei (2007), Evaluating prediction rules for t-year survivors with censored
regression models, Journal of the American Statistical Association 102.
"""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRequest

from ._estimators.cox.at_horizon import auc_of, brier_score_of
from ._estimators.cox.concordance import concordance_of, partial_log_likelihood_of, read_risk
from ._estimators.cox.risk_prediction import predictor_of
from ._estimators.cox.scored_rows import scored_cohort
from ._estimators.options import check_choice
from ._estimators.wrapped import as_input, transformed, unwrap
from ._input.columns import as_frame
from ._input.target import check_aligned

__all__ = ["get_scorer", "partial_log_likelihood", "predict_survival"]

_AT_HORIZON = ("brier", "auc")
_NAMES = ("log-likelihood", "concordance", *_AT_HORIZON)


def partial_log_likelihood(
    y: Any, risk: ArrayLike, *, strata: ArrayLike | None = None, sample_weight: Any = None
) -> float:
    """Cox's log partial likelihood: the sum over the events, by Efron's rule for ties.

    Parameters
    ----------
    y : array
        The outcome, from `make_target`.
    risk : array-like
        The log hazard of each row, as from `DelayedEntryCox.predict`.
    strata, sample_weight : array-like, optional
        The stratum and the weight of each row. Whole numbers are treated as frequencies.

    Examples
    --------
    >>> from qi_sklearn import make_target, metrics
    >>> y = make_target([0, 0, 3], [2, 5, 4])  # Each of the first two events is one of two.
    >>> round(metrics.partial_log_likelihood(y, [0, 0, 0]), 4)
    -1.3863
    """
    return partial_log_likelihood_of(*read_risk(y, risk, strata, sample_weight))


def predict_survival(
    estimator: Any, X: Any, times: ArrayLike, *, entry: ArrayLike | None = None, strata: Any = None
) -> pd.DataFrame:
    """Survival curves, with a row for each time and a column for each row of `X`.

    Parameters
    ----------
    estimator : DelayedEntryCox or LifelinesRegressor
        A fitted model, which may be at the end of a `Pipeline` or inside a search. The baseline
        hazard of a `CoxPHFitter` ignores entry times, so this function estimates its own.
    X : data frame or array
        The subjects, in the form that `estimator.predict` takes. One row of a data frame, such as
        ``df.iloc[3]``, is one subject.
    times, entry, strata
        As in `DelayedEntryCox.predict_survival_function`.
    """
    transformers, model = unwrap(estimator)
    if transformers:
        X = as_input(transformers, X)
        check_aligned(X, entry=entry, strata=strata)
    curves = predictor_of(model).survival(transformed(transformers, X), times, entry, strata)
    frame = as_frame(X) if transformers else None
    return curves if frame is None else curves.set_axis(frame.index, axis="columns")


def get_scorer(name: str, horizon: float | None = None) -> "_Scorer":
    """Make a scorer for `scoring=` that allows for delayed entry. A higher score is better.

    It scores a `DelayedEntryCox` or a `LifelinesRegressor`, alone or in a pipeline or a search.

    Parameters
    ----------
    name : {"log-likelihood", "concordance", "brier", "auc"}
        - ``"log-likelihood"`` is the `partial_log_likelihood` of the held-out rows, in their own
          risk sets. It is a sum over the events, so compare models on the same folds.
        - ``"concordance"`` is the model's own `score`.
        - ``"brier"`` is *minus* the mean squared error of the predicted probability of surviving
          from entry to the horizon.
        - ``"auc"`` is the probability that a subject with an event by the horizon has a lower
          predicted survival than one without. On an age scale it gives the model credit for the
          effect of age, which the first two scores do not.
    horizon : float, optional
        A length of follow-up, counted from each subject's own entry. ``"brier"`` and ``"auc"``
        need it.

    Notes
    -----
    The Brier score and the AUC describe the cohort as enrolled, so truncation needs no weights.
    Censoring is weighted by Kaplan-Meier on the follow-up of the scored rows, which assumes that
    it does not depend on entry or the covariates. Both scores equal scikit-survival's unless
    events are tied with censorings, where it overweights the events. A Cox model's curves are flat
    past the end of its data.

    These two scores judge a prediction that is made at entry, so they refuse start-stop rows whose
    covariates or strata change before the horizon. A subject is censored at a gap between rows.

    A model's `resolution` and `lag` apply to the scored rows too, so scores cannot be used to
    choose those two settings. With metadata routing on, a scorer asks for
    `strata`, `sample_weight` and `id_col`.

    Examples
    --------
    >>> from qi_sklearn import DelayedEntryCox, datasets, metrics
    >>> df = datasets.load_channing_house()
    >>> model = DelayedEntryCox().fit(df, "exit", "event", entry_col="entry")
    >>> round(metrics.get_scorer("auc", horizon=60)(model, df), 2)
    0.69
    """
    check_choice("name", name, _NAMES)
    if name not in _AT_HORIZON:
        if horizon is not None:
            raise ValueError(f'"{name}" uses all the follow-up, so it takes no horizon.')
        return _Scorer(name, None)
    if isinstance(horizon, bool) or not (isinstance(horizon, Real) and 0 < horizon < math.inf):
        raise ValueError(
            f'"{name}" needs horizon=, a length of follow-up above 0 in the unit of the times; '
            f"got {horizon!r}."
        )
    return _Scorer(name, float(horizon))


@dataclass(frozen=True, repr=False)
class _Scorer:
    name: str
    horizon: float | None

    def __call__(
        self,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        strata: Any = None,
        sample_weight: Any = None,
        id_col: Any = None,
    ) -> float:
        given = {"strata": strata, "sample_weight": sample_weight, "id_col": id_col}
        check_aligned(X, y=y, **given)
        transformers, model = unwrap(estimator)
        predictor = predictor_of(model)
        cohort = scored_cohort(
            predictor.data, transformed(transformers, X), y, given, self.horizon is not None
        )
        if self.horizon is not None:
            if self.name == "auc":
                return auc_of(predictor, cohort, self.horizon)
            return -brier_score_of(predictor, cohort, self.horizon)
        if self.name == "concordance":
            return concordance_of(cohort, predictor.risk(cohort.covariates))
        return partial_log_likelihood_of(cohort, predictor.log_hazard(cohort.covariates))

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner=repr(self))
        for role in ("strata", "sample_weight", "id_col"):
            request.score.add_request(param=role, alias=True)
        return request

    def _accept_sample_weight(self) -> bool:
        """scikit-learn asks this of each scorer in a dict, when a search is given weights."""
        return True

    def __repr__(self) -> str:
        horizon = "" if self.horizon is None else f", horizon={self.horizon:g}"
        return f"get_scorer({self.name!r}{horizon})"
