"""Recover the data and the roles of a fitted `DelayedEntryCox` or `LifelinesRegressor`."""

from dataclasses import replace
from typing import Any

import pandas as pd

from .._estimators.cox.training_data import TrainingData
from .._input.lifelines_fits.row_roles import are_subjects, is_named, subject_note
from .._input.lifelines_fits.study import GIVE_THE_SAME_DATA, ModelInputs, beside
from .._input.roles import OUTCOME_ROLES

_USE_THE_DIAGNOSTIC = (
    "Call QuasiIndependenceDiagnostic().fit with the arguments of the model's fit. In a pipeline, "
    "make the diagnostic the step before the model, and give both steps the same arguments."
)


def estimator_study(
    data: TrainingData, frame: pd.DataFrame, y: Any, given: dict[str, Any]
) -> ModelInputs:
    """`frame` holds the model's covariates, and its outcome unless `y` does."""
    if y is None:
        roles = data.outcome_arguments(frame, "Pass y too.")
    else:
        roles = {k: name for k, name in data.names.items() if k not in OUTCOME_ROLES} | {"y": y}
    for role in data.roles_given_as_values():
        if role in ("strata", "sample_weight"):
            raise data.not_kept(role, _USE_THE_DIAGNOSTIC)
        if role not in given:
            raise data.not_kept(role, f"Pass {role}= here too.")
        roles[role] = given[role]
    cohort = data.cohort(frame, roles, GIVE_THE_SAME_DATA, join_rows=True)
    notes, index, name = [], cohort.index, data.names.get("cluster_col")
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
        notes.append("The given sampling weights are used instead of the model's frequencies.")
    study = beside(frame[data.coding.sources], frame, roles | given)
    arguments = study.arguments | {"formula": data.coding.formula_text}
    # A resolution or a lag of 0 is the model's default and no declaration, so it is not passed on.
    options = {k: v for k, v in data.preparation.items() if v != 0 or k == "lag_only_after"}
    options["on_invalid"] = data.on_invalid
    return replace(study, arguments=arguments, notes=notes, options=options)
