"""Read the rows on which a fitted model is to be scored."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._input.cohort import Cohort
from ..._input.reading import Covariates, build_cohort
from ..._input.roles import OUTCOME_ROLES, assign_roles
from ..._warn import warn
from ...exceptions import InvalidDataError, StudyDesignWarning
from .concordance import weight_argument
from .training_data import TrainingData


def scored_cohort(
    data: TrainingData, X: Any, y: Any, given: dict[str, Any], by_subject: bool = False
) -> Cohort:
    """Rows to score, with the roles of the fit unless others are `given`.

    With `by_subject`, the score follows each subject from their own entry, to one event at most.
    """
    arguments = {role: name for role, name in data.names.items() if role != "cluster_col"}
    if isinstance(y, str):
        arguments["duration_col"], y = y, None
    elif y is not None:
        arguments = {k: name for k, name in arguments.items() if k not in OUTCOME_ROLES}
    if given["sample_weight"] is not None:
        is_sampled = "sampling_weights_col" in [*data.names, *data.roles_as_values]
        arguments.pop("weights_col", None)
        arguments.pop("sampling_weights_col", None)
        arguments |= weight_argument(given["sample_weight"], is_sampled)
    elif "sampling_weights_col" in data.roles_as_values:
        warn(
            "The fit was given sampling weights as values, but this score has none, so it "
            "describes the sample and not the cohort. Pass them as sample_weight to the score "
            "too, or name their column in the fit.",
            StudyDesignWarning,
        )
    for role in ("strata", "id_col"):
        if given.get(role) is not None:
            arguments[role] = given[role]
    if data.n_strata > 1 and "strata" not in arguments:
        raise InvalidDataError("The model is stratified, so a score needs strata= too.")
    if not (by_subject or data.preparation):
        arguments.pop("id_col", None)  # Risk sets are formed from rows.
    elif "id_col" in data.roles_as_values and "id_col" not in arguments:
        raise InvalidDataError(
            "This score needs each subject's own entry, but the fit was given its subjects as "
            "values, which it does not keep. Either name their column in the fit, or pass them as "
            "id_col to a scorer from metrics.get_scorer."
        )
    roles = assign_roles(X, y, **arguments, needs_entry=data.has_entry)
    covariates = Covariates(data.covariate_frame(X), None, data.coding)
    cohort = build_cohort(
        roles, data.on_invalid, covariates, allow_recurrence=not by_subject, check_design=False
    )
    cohort = data.prepared(cohort)
    if not by_subject:
        return cohort
    if not roles.outcome.has_entry:  # Follow-up counts from 0, and holds the events at 0.
        start = np.full(cohort.index.n_rows, np.nextafter(0, -1))
        cohort = replace(cohort, index=replace(cohort.index, entry=start))
    return cohort
