"""Run the diagnostic on the data and the terms of a fitted model."""

from typing import Any

import pandas as pd
from lifelines import CoxTimeVaryingFitter
from lifelines.fitters import BaseFitter, UnivariateFitter
from lifelines.utils import CensoringType
from sklearn.exceptions import NotFittedError

from .._check.estimator import QuasiIndependenceDiagnostic
from .._estimators.cox.risk_prediction import RiskModel
from .._input.lifelines_fits.regression import regression_study
from .._input.lifelines_fits.study import Study, given_roles
from ..exceptions import InvalidDataError
from .from_curve import curve_study
from .from_estimator import estimator_study


def check_quasi_independence(
    fitted_lifelines_model: Any,
    training_df: pd.DataFrame | None = None,
    *,
    id_col: Any = None,
    cluster_col: Any = None,
    sampling_weights_col: Any = None,
    **options: Any,
) -> QuasiIndependenceDiagnostic:
    """Check the assumption behind a fit with delayed entry.

    The model's covariates, strata, weights, subjects and clusters are used, as are a
    `DelayedEntryCox`'s resolution and lag, and an `AalenJohansenFitter`'s causes. The adjustment
    is always by a Cox model, without any penalty.

    Parameters
    ----------
    fitted_lifelines_model
        A `CoxPHFitter` or AFT model fitted with ``entry_col=``, or a `CoxTimeVaryingFitter`; a
        `KaplanMeierFitter`, `AalenJohansenFitter` or the like, fitted with ``entry=``; or a
        `DelayedEntryCox` or `LifelinesRegressor`.
    training_df : pandas.DataFrame, optional
        The data of the fit, whose times and events must be the model's. Regression models and
        `AalenJohansenFitter` need it.
    id_col, cluster_col, sampling_weights_col : str or array, optional
        Roles that the model does not know, as in `QuasiIndependenceDiagnostic.fit`. They take
        the place of the model's own.
    **options
        Parameters of `QuasiIndependenceDiagnostic`.

    Returns
    -------
    QuasiIndependenceDiagnostic
        Fitted. Its ``notes_`` say how the model's weights and clusters were read.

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
    study = _study_of(fitted_lifelines_model, training_df, given)
    diagnostic = QuasiIndependenceDiagnostic(**study.options | options)
    diagnostic.fit(study.X, **study.arguments)
    if not study.is_in_users_terms:
        diagnostic._names = {}  # It then advises options, and no whole calls.
    diagnostic.notes_ = [*diagnostic.notes_, *study.notes]
    diagnostic._input_notes = [*diagnostic._input_notes, *study.notes]
    return diagnostic


def _study_of(model: Any, data: Any, given: dict[str, Any]) -> Study:
    name = type(model).__name__
    if isinstance(model, RiskModel):
        return estimator_study(model, data, given)
    if not isinstance(model, BaseFitter):
        raise TypeError(
            f"Expected a lifelines model, DelayedEntryCox or LifelinesRegressor; got {name}. For "
            "data, use QuasiIndependenceDiagnostic."
        )
    if not hasattr(model, "event_observed"):
        raise NotFittedError(f"This {name} is not fitted yet. Fit it, with entry times, first.")
    if not (isinstance(model, CoxTimeVaryingFitter) or CensoringType.is_right_censoring(model)):
        raise InvalidDataError(
            f"This {name} has left or interval censoring, which is not supported."
        )
    read = curve_study if isinstance(model, UnivariateFitter) else regression_study
    return read(model, data, given)
