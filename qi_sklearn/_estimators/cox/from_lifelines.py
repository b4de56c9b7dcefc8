"""A fitted lifelines Cox model, as the roles and coding of a `DelayedEntryCox`."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from ..._input.columns import as_frame
from ..._input.covariates import Coding
from ..._input.lifelines_fits.regression import regression_roles, warn_of_exclusive_or
from ..._input.messages import listed
from ..._input.reading import Covariates
from ..._input.roles import Roles, assign_roles
from ..._warn import warn
from ...exceptions import InvalidDataError, ModelFitWarning
from .record import CoxRecord
from .training_data import SAME_DATA

# lifelines stops sooner than we do, on a large cohort by about this many standard errors.
_SAME_COEFFICIENT = 0.05


def read_lifelines_fit(
    fitter: Any, data: Any, given: dict[str, Any]
) -> tuple[Roles, Covariates, list[str]]:
    """The roles and covariates of the fit, and notes on how they were read."""
    _require_supported(fitter)
    frame = as_frame(data)
    if frame is None:
        raise InvalidDataError(
            f"lifelines does not keep the data; df must be a data frame. {SAME_DATA}"
        )
    arguments, notes = regression_roles(fitter, frame, given)
    roles = assign_roles(frame, **arguments, needs_entry=False)
    return roles, Covariates(frame, None, _coding(fitter, frame)), notes


def _require_supported(fitter: Any) -> None:
    from lifelines import CoxPHFitter, CoxTimeVaryingFitter  # It is slow to import.

    name = type(fitter).__name__
    if not isinstance(fitter, CoxPHFitter | CoxTimeVaryingFitter):
        raise TypeError(f"Expected lifelines' CoxPHFitter or CoxTimeVaryingFitter; got {name}.")
    if not hasattr(fitter, "params_"):
        raise NotFittedError(f"This {name} is not fitted yet. Fit it first.")
    if getattr(fitter, "baseline_estimation_method", "breslow") != "breslow":
        raise InvalidDataError(
            f"This {name} has a parametric baseline hazard, and DelayedEntryCox has none. Fit "
            "DelayedEntryCox to the data instead."
        )
    if np.ndim(fitter.penalizer) or (fitter.penalizer and fitter.l1_ratio):
        raise InvalidDataError(
            f"This {name} has a lasso penalty, or one for each covariate; DelayedEntryCox has only "
            "one ridge penalty for all. Fit DelayedEntryCox to the data instead."
        )


def _coding(fitter: Any, frame: pd.DataFrame) -> Coding:
    """Use lifelines' own coding, so that a spline keeps its knots."""
    names, spec = list(map(str, fitter.params_.index)), fitter.regressors.mappings["beta_"]
    if isinstance(spec, list):
        return Coding(spec, {}, None, names)
    warn_of_exclusive_or(names, frame)
    return Coding.of_lifelines(spec, fitter.formula, names, frame)


def differences(model: CoxRecord, fitter: Any, roles: Roles) -> list[str]:
    """Explain coefficients that are not lifelines', or refuse the data if nothing does."""
    differs = np.abs(model.coef - fitter.params_) > _SAME_COEFFICIENT * model.standard_errors
    if not differs.any():
        return []
    fact = f"The coefficients of {listed(fitter.params_.index[differs])} are not lifelines'"
    if fitter.penalizer and (roles.weights is not None or roles.subject is not None):
        reason = "it scales a penalty by the rows, however they are weighted or split"
    elif roles.weights is not None and not roles.is_sampled:
        reason = "when events are tied, its weights do not equal repeated rows, as they do here"
    else:
        raise InvalidDataError(
            f"{fact}, so the covariates or strata in this data frame are not the model's, or its "
            f"fit did not converge. {SAME_DATA}"
        )
    note = f"{fact}: {reason}."
    warn(note, ModelFitWarning)
    return [note]
