"""The study behind a `DelayedEntryCox` or a `LifelinesRegressor`."""

from dataclasses import replace
from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._estimators.cox.regression import DelayedEntryCox
from .._estimators.cox.risk_prediction import RiskModel
from .._estimators.cox.training_data import (
    not_kept,
    outcome_arguments,
    roles_given_as_values,
    training_cohort,
)
from .._input.lifelines_fits.row_roles import are_subjects, is_named, subject_note
from .._input.lifelines_fits.study import (
    GIVE_THE_SAME_DATA,
    Study,
    beside,
    no_entry,
    required_frame,
)

_USE_THE_DIAGNOSTIC = "Give QuasiIndependenceDiagnostic().fit the arguments of the model's fit."


def estimator_study(model: RiskModel, data: Any, given: dict[str, Any]) -> Study:
    check_is_fitted(model)
    if not model._has_entry:
        raise no_entry(model, "entry_col")
    frame, coding = required_frame(model, data), model._coding
    roles = outcome_arguments(model, frame, _USE_THE_DIAGNOSTIC)
    for role in roles_given_as_values(model):
        if role in ("strata", "sample_weight"):
            raise not_kept(model, role, _USE_THE_DIAGNOSTIC)
        if role not in given:
            raise not_kept(model, role, f"Pass {role}= here too.")
        roles[role] = given[role]
    cohort = training_cohort(model, frame, roles, GIVE_THE_SAME_DATA, join_rows=True)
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
    return replace(study, arguments=arguments, notes=notes, options=_options_of(model._as_fitted()))


def _options_of(model: RiskModel) -> dict[str, Any]:
    """A resolution or a lag of 0 is the model's default and no declaration, so is not passed on."""
    options: dict[str, Any] = {"on_invalid": model.on_invalid}
    if isinstance(model, DelayedEntryCox) and model._changes_times():
        options["lag_only_after"] = model.lag_only_after
        if model.resolution != 0:
            options["resolution"] = model.resolution_
        if model.lag:
            options["lag"] = model.lag
    return options
