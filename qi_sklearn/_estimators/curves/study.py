"""From a caller's data to the cohort that curves are fitted to, in groups and with its times ready.

The columns of ``by`` become the first columns of the strata. They are then screened like any other
role, and each stratum of the cohort is one curve.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._input.cohort import Cohort
from ..._input.columns import Column
from ..._input.reading import Covariates, build_cohort
from ..._input.roles import Roles, assign_roles
from ..._input.strata import stratum_names, stratum_values
from ..._input.target import check_aligned, check_same_rows
from ..._numerics.jit import Integers
from ..._recording.preparation import prepare
from ..._recording.resolution import TIME_RULES
from ..._spelling import option
from ...exceptions import InvalidDataError
from ..options import Rule, one_of, whole_number
from . import wording
from .members import changes_within_subjects
from .scenario import SCENARIO_RULES

# More curves than this cannot be read, and suggest that a measurement was given as the groups.
MAX_CURVES = 100


def _is_number_of_resamples(value: object) -> bool:
    is_whole, _ = whole_number(0)
    return is_whole(value) and value != 1


_is_time_or_none, _ = TIME_RULES["lag_only_after"]
RULES: dict[str, Rule] = TIME_RULES | {
    "method": one_of(*wording.TITLES),
    "start": (_is_time_or_none, "None or a time, as a number"),
    "n_resamples": (_is_number_of_resamples, "0, or a whole number above 1"),
    **SCENARIO_RULES,
}


@dataclass(frozen=True)
class Study:
    X: Any
    roles: Roles
    recorded: Cohort
    cohort: Cohort  # after any rounding and lag
    n_by: int  # how many of the strata's columns are those of `by`
    notes: list[str]  # on what was done to the times

    @property
    def n_strata(self) -> int:
        """Without the groups of `by`."""
        return len({labels[self.n_by :] for labels in labels_of_each_stratum(self.recorded)})


def read_study(
    curve: Any,
    X: Any,
    *outcome: Any,
    by: Any,
    formula: str | None = None,
    uses_covariates: bool = False,
    **given: Any,
) -> Study:
    """`curve` is the estimator whose parameters say how to read the rows and the times."""
    roles = assign_roles(X, *outcome, needs_entry=False, **given)
    groups = group_columns(X, by, roles)
    names = stratum_names(by, roles.frame, roles.n_rows) or []
    named_twice = set(names) & set(roles.names.get("strata", []))
    strata = [column for column in roles.strata if column.name not in named_twice]
    roles = replace(roles, strata=[*groups, *strata], taken=[*roles.taken, *names])
    recorded = build_cohort(
        roles,
        curve.on_invalid,
        Covariates(X, formula) if uses_covariates else None,
        has_causes=hasattr(curve, "censored_value"),
        censored_value=getattr(curve, "censored_value", 0),
    )
    check_number_of_curves(recorded.index.n_strata, "strata" if strata else "by")
    if groups and recorded.subjects is not None:
        group = group_of_each_stratum(recorded, len(groups))[recorded.index.stratum]
        if changes_within_subjects(recorded, group):
            raise InvalidDataError(
                f"{option('by')} changes within a subject. Group by what is known at entry."
            )
    prepared = prepare(recorded, curve.resolution, curve.lag, curve.lag_only_after, curve.time_unit)
    notes = list(prepared.notes)
    if prepared.n_rounded:
        notes.append(wording.ROUNDED)
    if prepared.lag and prepared.cohort.index.entry.min() > recorded.index.entry.min():
        notes.append(wording.LAGGED)
    return Study(X, roles, recorded, prepared.cohort, len(groups), notes)


def group_columns(X: Any, by: Any, roles: Roles) -> list[Column]:
    check_aligned(X, by=by)
    names = stratum_names(by, roles.frame, roles.n_rows)
    if names is None:
        columns = stratum_values(by)
    elif roles.frame is None and names:
        raise InvalidDataError("by= names a column, but the data is not a data frame.")
    else:
        columns = [Column.from_frame(roles.frame, name, "by") for name in names]
    check_same_rows([roles.outcome.exit, *columns])
    return columns


def labels_of_each_stratum(cohort: Cohort) -> list[tuple]:
    """Those of ``by``, and then those of ``strata``."""
    if cohort.stratum_labels is None:
        return [()]
    return [label if isinstance(label, tuple) else (label,) for label in cohort.stratum_labels]


def strata_within_groups(study: Study) -> tuple[list[tuple], Integers]:
    """The labels of ``strata`` alone, and for each stratum of the cohort, its place among them."""
    own = [labels[study.n_by :] for labels in labels_of_each_stratum(study.cohort)]
    distinct = list(dict.fromkeys(own))
    return distinct, np.array([distinct.index(labels) for labels in own])


def group_of_each_stratum(cohort: Cohort, n_by: int) -> Integers:
    codes: dict[tuple, int] = {}
    labels = labels_of_each_stratum(cohort)
    return np.array([codes.setdefault(label[:n_by], len(codes)) for label in labels])


def check_number_of_curves(count: int, role: str) -> None:
    if count > MAX_CURVES:
        raise InvalidDataError(
            f"{option(role)} asks for {count:,} curves, and the limit is {MAX_CURVES}. Use coarser "
            f"groups; give families or centres as {option('cluster_col')}."
        )
