"""The study behind a `DelayedEntryCox` or a `LifelinesRegressor`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._estimators.cox.risk_prediction import RiskModel, outcome_totals
from .._input.cohort import Cohort
from .._input.columns import Column
from .._input.reading import Covariates, read_cohort
from .._input.roles import assign_roles
from .._warn import silenced
from ..exceptions import InvalidDataError
from .row_roles import are_subjects, is_named, subject_note
from .study import GIVE_THE_SAME_DATA, Study, beside, required_frame

_FIELDS = ["entry", "exit", "event"]
_USE_THE_DIAGNOSTIC = "Give QuasiIndependenceDiagnostic().fit the arguments of the model's fit."


def estimator_study(model: RiskModel, data: Any, given: dict[str, Any]) -> Study:
    check_is_fitted(model)
    frame, coding = required_frame(model, data), model._coding
    on_invalid = model._as_fitted().on_invalid
    roles = _roles_of(model, frame, given)
    for name in coding.sources:
        Column.from_frame(frame, name, "a covariate in the fit")
    with silenced():  # The diagnostic reads the same rows, and will say the same.
        cohort = read_cohort(
            assign_roles(frame, **roles), on_invalid, Covariates(frame, None, coding),
            allow_recurrence=True, check_design=False,
        )  # fmt: skip
    if not _is_same_cohort(model, cohort):
        raise InvalidDataError(
            f"The times and events in this data frame ({cohort.n_samples:,} subjects, "
            f"{cohort.n_events:,} events) are not the model's ({model.n_samples_:,} and "
            f"{model.n_events_:,}). {GIVE_THE_SAME_DATA}"
        )
    notes, index, name = [], cohort.index, model._names.get("cluster_col")
    is_open = "id_col" not in roles | given and not is_named(given.get("cluster_col"), name)
    if (
        is_open
        and name is not None
        and cohort.clusters is not None
        and are_subjects(cohort.clusters, index.entry, index.exit, index.event)
    ):
        roles["id_col"] = roles.pop("cluster_col")
        notes.append(subject_note(name))
    if "sampling_weights_col" in given and roles.pop("weights_col", None) is not None:
        notes.append("The given sampling weights are used in the place of the model's frequencies.")
    study = beside(frame[coding.sources], frame, roles | given)
    arguments = study.arguments | {"formula": coding.formula_text}
    return replace(study, arguments=arguments, notes=notes, options={"on_invalid": on_invalid})


def _roles_of(model: RiskModel, frame: pd.DataFrame, given: dict[str, Any]) -> dict[str, Any]:
    """The arguments of the model's fit. The caller must supply those that were values."""
    roles, name = dict(model._names), type(model).__name__
    if "duration_col" not in roles:
        if not (model._has_names and set(_FIELDS) <= set(frame.columns)):
            raise InvalidDataError(
                f"This {name} was fitted to X and y, so it does not know which columns hold the "
                "outcome. If X was a data frame, add the columns entry, exit and event. "
                f"Otherwise: {_USE_THE_DIAGNOSTIC}"
            )
        roles["y"] = frame[_FIELDS]
    as_values = list(model._roles_as_values)
    if model._n_strata > 1 and "strata" not in roles:  # 0.1.0 left no other record of it.
        as_values.append("strata")
    for role in as_values:
        if role not in given:
            is_ours = role not in ("strata", "weights_col")
            raise InvalidDataError(
                f"This {name} was given {'sample_weight' if role == 'weights_col' else role} as "
                "values, which it does not keep. "
                + (f"Pass {role}= here too." if is_ours else _USE_THE_DIAGNOSTIC)
            )
        roles[role] = given[role]
    return roles


def _is_same_cohort(model: Any, cohort: Cohort) -> bool:
    if (cohort.n_samples, cohort.n_events) != (model.n_samples_, model.n_events_):
        return False
    if model._outcome_totals is not None:
        return np.allclose(outcome_totals(cohort), model._outcome_totals, rtol=1e-10, atol=0)
    # A model of 0.1.0 has only its exit times, among which round-off may have split ties.
    kept = model.fitter_.durations if hasattr(model, "fitter_") else model._baseline.exit_times
    found, kept = np.unique(cohort.index.exit), np.unique(kept)
    return _are_among(found, kept) and _are_among(kept, found)


def _are_among(values: np.ndarray, rising: np.ndarray) -> bool:
    slack = 1e-9 * np.abs(rising).max()
    places = np.searchsorted(rising, values - slack).clip(max=len(rising) - 1)
    return bool((np.abs(rising[places] - values) <= slack).all())
