"""Run the diagnostic on the data and the terms of a fitted lifelines model."""

from typing import Any

import numpy as np
import pandas as pd
from lifelines import CoxTimeVaryingFitter
from lifelines.fitters import BaseFitter, UnivariateFitter
from lifelines.utils import CensoringType
from sklearn.exceptions import NotFittedError

from .._diagnostic.estimator import QuasiIndependenceDiagnostic
from .._input.columns import Column, as_frame
from .._input.target import outcome_from_values
from ..exceptions import InvalidDataError

_CHAINED_SHARE = 0.2
_ONE_ROW_EACH = (
    "The start of a later interval is not an entry time, and the test needs one row for each "
    "subject. Collapse the rows to the first start, last stop, final event and baseline "
    "covariates, and pass that to QuasiIndependenceDiagnostic."
)


def check_quasi_independence(
    fitted_lifelines_model: Any, training_df: pd.DataFrame | None = None, **options: Any
) -> QuasiIndependenceDiagnostic:
    """Check the assumption behind a lifelines fit with delayed entry.

    Parameters
    ----------
    fitted_lifelines_model
        A `CoxPHFitter` or AFT model fitted with ``entry_col=``, whose covariates, formula, strata
        and weights are used; or a `KaplanMeierFitter`, or the like, fitted with
        ``entry=``. The adjustment is always by a Cox model, without any penalty.
    training_df : pandas.DataFrame, optional
        The data of the fit. Regression models need it.
    **options
        Parameters of `QuasiIndependenceDiagnostic`.

    Returns
    -------
    QuasiIndependenceDiagnostic
        Fitted.

    Examples
    --------
    >>> from lifelines import KaplanMeierFitter
    >>> from qi_sklearn import check_quasi_independence, datasets
    >>> women = datasets.load_channing_house().query("sex == 'Female'")
    >>> curve = KaplanMeierFitter().fit(women["exit"], women["event"], entry=women["entry"])
    >>> check_quasi_independence(curve).verdict_
    'consistent'
    """
    model, name = fitted_lifelines_model, type(fitted_lifelines_model).__name__
    if not isinstance(model, BaseFitter):
        raise TypeError(
            f"Expected a lifelines model; got {name}. For data, use QuasiIndependenceDiagnostic."
        )
    if isinstance(model, CoxTimeVaryingFitter):
        raise InvalidDataError(f"{name} takes start-stop data. {_ONE_ROW_EACH}")
    if not hasattr(model, "event_observed"):
        raise NotFittedError(f"This {name} is not fitted yet. Fit it, with entry times, first.")
    if not CensoringType.is_right_censoring(model):
        raise InvalidDataError(
            f"This {name} has left or interval censoring, which is not supported."
        )
    diagnostic = QuasiIndependenceDiagnostic(**options)
    if isinstance(model, UnivariateFitter):
        if not hasattr(model, "entry"):
            raise InvalidDataError(
                f"{name} does not keep its entry times. Use QuasiIndependenceDiagnostic."
            )
        if model.entry is None or not np.any(model.entry):
            raise _no_entry(name, "entry")
        outcome = outcome_from_values(
            *map(np.asarray, (model.entry, model.durations, model.event_observed))
        )
        weights = getattr(model, "weights", None)
        return diagnostic.fit(
            None, outcome, sample_weight=None if weights is None else np.asarray(weights)
        )
    if getattr(model, "entry_col", None) is None:
        raise _no_entry(name, "entry_col")
    training_df = as_frame(training_df)
    if training_df is None:
        raise InvalidDataError(
            f"A {name} does not keep its covariates. Pass the data frame that it was fitted to: "
            "check_quasi_independence(model, df)."
        )
    if len(training_df) != len(model.durations):
        raise InvalidDataError(
            f"The model was fitted to {len(model.durations):,} rows, but this data frame has "
            f"{len(training_df):,}. Pass the one that it was fitted to; to check other data, use "
            "QuasiIndependenceDiagnostic."
        )
    frame, roles = _with_model_terms(model, training_df)
    _refuse_start_stop_data(model, training_df)
    return diagnostic.fit(frame, **roles)


def _no_entry(name: str, argument: str) -> InvalidDataError:
    return InvalidDataError(
        f"This {name} was fitted without entry times, so it assumes nothing about them. If entry "
        f"is delayed, fit a model that takes {argument}=."
    )


def _column(df: pd.DataFrame, name: Any, role: str) -> pd.Series:
    return pd.Series(Column.from_frame(df, name, f"the model's {role}").values)


def _with_model_terms(model: Any, df: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The columns that have a role, beside the model's own design matrix."""
    roles = {
        role: getattr(model, role, None)
        for role in ("duration_col", "event_col", "entry_col", "weights_col")
    }
    strata = getattr(model, "strata", None)
    strata = [] if strata is None else strata if isinstance(strata, list) else [strata]
    named = [*roles.items(), *(("strata", name) for name in strata)]
    columns = {name: _column(df, name, role).array for role, name in named if name is not None}
    try:
        design = model.regressors.transform_df(df.reset_index(drop=True))
    except Exception as error:  # lifelines lets through whatever pandas or formulaic raised.
        raise InvalidDataError(
            f"Cannot build the model's covariates from this data frame ({error}). Pass the one "
            "that it was fitted to."
        ) from error
    design = design.reindex(range(len(df)))
    terms = {term: design[parameter, term].to_numpy() for parameter, term in design.columns}
    terms.pop("Intercept", None)
    return pd.DataFrame(terms | columns, df.index), roles | {"strata": strata or None}


def _refuse_start_stop_data(model: Any, df: pd.DataFrame) -> None:
    cluster = getattr(model, "cluster_col", None)
    if cluster is not None and _column(df, cluster, "cluster_col").duplicated().any():
        raise InvalidDataError(
            f"Several rows share a value of {cluster!r}, but the test needs independent subjects. "
            f"If these are start-stop rows: {_ONE_ROW_EACH}"
        )
    # In start-stop data a row begins where the one above it ends, far more often than by chance.
    entry, exit = df[model.entry_col].to_numpy(), df[model.duration_col].to_numpy()
    n_chained = (entry[1:] == exit[:-1]).sum()
    n_by_chance = pd.Series(entry).map(pd.Series(exit).value_counts(normalize=True)).sum()
    if n_chained > 3 * n_by_chance + max(_CHAINED_SHARE * len(df), 5):
        raise InvalidDataError(
            f"{n_chained:,} of {len(df):,} rows begin where the row above ends, as in start-stop "
            f"data with several rows per subject. {_ONE_ROW_EACH}"
        )
