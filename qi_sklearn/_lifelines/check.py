"""Run the diagnostic on the data and the terms of a fitted model."""

from dataclasses import replace
from typing import Any

from lifelines import CoxTimeVaryingFitter
from lifelines.fitters import BaseFitter, UnivariateFitter
from lifelines.utils import CensoringType
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from .._check.estimator import QuasiIndependenceDiagnostic
from .._estimators.cox.risk_prediction import predictor_of
from .._estimators.wrapped import unwrap
from .._input.columns import as_frame
from .._input.lifelines_fits.regression import regression_study
from .._input.lifelines_fits.study import ModelInputs, given_roles, no_entry
from ..exceptions import InvalidDataError
from .from_curve import curve_study
from .from_estimator import estimator_study
from .from_pipeline import model_input, with_feature_names


def check_quasi_independence(
    fitted_lifelines_model: Any,
    training_df: Any = None,
    y: Any = None,
    *,
    id_col: Any = None,
    cluster_col: Any = None,
    sampling_weights_col: Any = None,
    **options: Any,
) -> QuasiIndependenceDiagnostic:
    """Test whether a model that was fitted with delayed entry may assume quasi-independence.

    The test should adjust for what the model adjusts for, so it takes the model's covariates,
    strata, weights, subjects and clusters. It also takes the resolution and lag of a
    `DelayedEntryCox`, and the causes of an `AalenJohansenFitter`. Whatever the model is, the test
    adjusts by a Cox model without a penalty.

    Parameters
    ----------
    fitted_lifelines_model
        A `CoxPHFitter` or AFT model fitted with ``entry_col=``, or a `CoxTimeVaryingFitter`; a
        `KaplanMeierFitter`, `AalenJohansenFitter` or the like, fitted with ``entry=``; or a
        `DelayedEntryCox` or `LifelinesRegressor`. The last two may be at the end of a fitted
        `Pipeline` or inside a search, and the test then adjusts for the transformed columns.
    training_df : data frame or array, optional
        The data of the fit, whose times and events must be the model's. Regression models and
        `AalenJohansenFitter` need it.
    y : array, optional
        The outcome, if the model was fitted to `X` and `y`. It can be left out if `training_df`
        has the columns ``entry``, ``exit`` and ``event``.
    id_col, cluster_col, sampling_weights_col : str or array, optional
        Roles that the model does not know, as in `QuasiIndependenceDiagnostic.fit`. They replace
        the model's own.
    **options
        Parameters of `QuasiIndependenceDiagnostic`.

    Returns
    -------
    QuasiIndependenceDiagnostic
        The fitted diagnostic. Its ``notes_`` say how the model's weights and clusters were read.

    References
    ----------
    `QuasiIndependenceDiagnostic` gives the sources of the test.

    Examples
    --------
    >>> from lifelines import KaplanMeierFitter
    >>> from qi_sklearn import check_quasi_independence, datasets
    >>> women = datasets.load_channing_house().query("sex == 'Female'")
    >>> curve = KaplanMeierFitter().fit(women["exit"], women["event"], entry=women["entry"])
    >>> check_quasi_independence(curve).verdict_
    'consistent'
    """
    given = given_roles(
        id_col=id_col, cluster_col=cluster_col, sampling_weights_col=sampling_weights_col
    )
    study = _study_of(fitted_lifelines_model, training_df, y, given)
    diagnostic = QuasiIndependenceDiagnostic(**study.options | options)
    diagnostic.fit(study.X, **study.arguments)
    if not study.is_in_users_terms:
        diagnostic._names = {}  # It then advises options, and no whole calls.
    if hasattr(diagnostic, "notes_"):  # With explain=False it has none.
        diagnostic.notes_ = [*diagnostic.notes_, *study.notes]
    diagnostic._input_notes = [*diagnostic._input_notes, *study.notes]
    return diagnostic


def _study_of(model: Any, data: Any, y: Any, given: dict[str, Any]) -> ModelInputs:
    name = type(model).__name__
    if isinstance(model, BaseEstimator):
        return _study_in_scikit_learn(model, data, y, given)
    if not isinstance(model, BaseFitter):
        raise TypeError(
            "Expected a lifelines model, DelayedEntryCox, LifelinesRegressor, or a pipeline or "
            f"search that ends in one of the last two; got {name}. To check data that has no "
            "model, use QuasiIndependenceDiagnostic."
        )
    if y is not None:
        raise TypeError(f"A {name} knows its own outcome, so leave y out.")
    if not hasattr(model, "event_observed"):
        raise NotFittedError(f"This {name} is not fitted yet. Fit it, with entry times, first.")
    if not (isinstance(model, CoxTimeVaryingFitter) or CensoringType.is_right_censoring(model)):
        raise InvalidDataError(
            f"This {name} has left or interval censoring, which is not supported."
        )
    read = curve_study if isinstance(model, UnivariateFitter) else regression_study
    return read(model, data, given)


def _study_in_scikit_learn(estimator: Any, X: Any, y: Any, given: dict[str, Any]) -> ModelInputs:
    transformers, model = unwrap(estimator)
    data, frame = predictor_of(model).data, as_frame(X)
    if not data.has_entry:
        raise no_entry(model, "entry_col")
    if frame is not None and y is None and not transformers:
        return estimator_study(data, frame, None, given)
    study = estimator_study(data, *model_input(transformers, data, X, y, given))
    if not transformers or study.X is None:
        return study
    note = "The test adjusts for the columns that reach the model, after the pipeline's steps."
    named = study.X if data.coding.formula else with_feature_names(study.X, transformers, data)
    return replace(study, X=named, notes=[*study.notes, note], is_in_users_terms=False)
