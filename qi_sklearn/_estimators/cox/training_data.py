"""Read the data of a fit again, and refuse any other. A fitted model keeps none of its rows."""

from typing import Any

import numpy as np
import pandas as pd

from ..._input.cohort import Cohort
from ..._input.columns import as_frame
from ..._input.reading import Covariates, build_cohort
from ..._input.roles import assign_roles
from ..._warn import silenced
from ...exceptions import InvalidDataError
from .risk_prediction import RiskModel, outcome_totals

SAME_DATA = "Pass the one that it was fitted to."
_FIELDS = ["entry", "exit", "event"]
_ROW_ROLES = ("strata", "sample_weight", "id_col", "cluster_col", "sampling_weights_col")


def outcome_arguments(model: RiskModel, frame: pd.DataFrame | None, otherwise: str) -> dict:
    """The names that the fit was given, and for a fit to X and y, a y made of the frame."""
    arguments = dict(model._names)
    if "duration_col" in arguments:
        return arguments
    fields = _FIELDS if model._has_entry else _FIELDS[1:]
    if frame is None or not (model._has_names and set(fields) <= set(frame.columns)):
        raise InvalidDataError(
            f"This {type(model).__name__} was fitted to X and y, so it does not know which columns "
            f"hold the outcome. If X was a data frame, add the columns {', '.join(fields[:-1])} "
            f"and event. Otherwise: {otherwise}"
        )
    return arguments | {"y": frame[fields]}


def roles_given_as_values(model: RiskModel) -> list[str]:
    roles = ["sample_weight" if role == "weights_col" else role for role in model._roles_as_values]
    if model._n_strata > 1 and "strata" not in [*model._names, *roles]:
        roles.append("strata")  # 0.1.0 left no other record of it.
    return roles


def not_kept(model: RiskModel, role: str, remedy: str) -> InvalidDataError:
    return InvalidDataError(
        f"This {type(model).__name__} was given {role} as values, which it does not keep. {remedy}"
    )


def fit_arguments(model: RiskModel, X: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The arguments of the fit. The caller gives those that were values, not names of columns."""
    unknown = sorted(given.keys() - {"y", *_ROW_ROLES})
    if unknown:
        raise TypeError(
            f"Unexpected argument {unknown[0]!r}. Give only what the fit was given as values: y, "
            f"{', '.join(_ROW_ROLES)}."
        )
    for role in roles_given_as_values(model):
        if given.get(role) is None:
            raise not_kept(model, role, f"Pass {role}= here too.")
    if given.get("y") is not None:
        return model._names | given
    return given | outcome_arguments(model, as_frame(X), "Pass y= here too.")


def training_cohort(
    model: RiskModel, X: Any, arguments: dict[str, Any], remedy: str, *, join_rows: bool
) -> Cohort:
    """The cohort that was fitted, with its times prepared as they were then."""
    covariates = Covariates(model._covariate_frame(X), None, model._coding)
    with silenced():  # The fit has said it all.
        roles = assign_roles(X, **arguments, needs_entry=model._has_entry)
        cohort = build_cohort(
            roles, model._as_fitted().on_invalid, covariates,
            allow_recurrence=True, check_design=False, join_rows=join_rows,
        )  # fmt: skip
        cohort = model._prepared_as_fitted(cohort)
    if not _has_same_outcome(model, cohort, is_joined=join_rows or roles.subject is None):
        raise InvalidDataError(
            f"The times and events in this data frame ({cohort.n_samples:,} subjects, "
            f"{cohort.n_events:,} events) are not the model's ({model.n_samples_:,} and "
            f"{model.n_events_:,}). {remedy}"
        )
    return cohort


def _has_same_outcome(model: Any, cohort: Cohort, is_joined: bool) -> bool:
    if (cohort.n_samples, cohort.n_events) != (model.n_samples_, model.n_events_):
        return False
    if model._outcome_totals is not None:
        agrees = np.isclose(outcome_totals(cohort), model._outcome_totals, rtol=1e-10, atol=0)
        # Only the time at risk and the times of the events are the same however rows are split.
        return bool(agrees.all() if is_joined else agrees[0] and agrees[-1])
    # A model of 0.1.0 has only its exit times, among which round-off may have split ties.
    kept = model.fitter_.durations if hasattr(model, "fitter_") else model._baseline.exit_times
    found, kept = np.unique(cohort.index.exit), np.unique(kept)
    return _are_among(found, kept) and _are_among(kept, found)


def _are_among(values: np.ndarray, rising: np.ndarray) -> bool:
    slack = 1e-9 * np.abs(rising).max()
    places = np.searchsorted(rising, values - slack).clip(max=len(rising) - 1)
    return bool((np.abs(rising[places] - values) <= slack).all())
