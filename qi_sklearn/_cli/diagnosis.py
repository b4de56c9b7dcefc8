"""One group under the diagnostic."""

from typing import Any

import pandas as pd

from .. import QuasiIndependenceDiagnostic
from .._check.estimator import report_on
from .._files.cohort_data import CohortData
from .._input.column_signs import is_named_for_birth
from .._report.phrases import p_phrase
from .._warn import silenced
from .group import TABLES, Group, group_prefix, noting_warnings, roles_within_group

# Few studies enrol people so many years after any origin but their birth.
_ADULT_AGE = 18


def diagnose_group(
    label: str | None,
    rows: pd.DataFrame,
    cohort: CohortData,
    settings: dict[str, Any],
    notes: list[str],
) -> Group:
    """`settings` are the diagnostic's."""
    request, roles = cohort.request, roles_within_group(cohort.request)
    check: Any = QuasiIndependenceDiagnostic(on_violation="ignore", n_jobs=-1, **settings)
    with noting_warnings(label, request, notes):
        check.fit(rows, **roles, birth_year_col=_birth_years(rows, cohort))
    if cohort.without_closing is not None:
        finding = _without_closing(rows, cohort.without_closing, settings)
        notes.append(group_prefix(label, request) + finding)
    are_others_censored = cohort.event_coding.are_others_censored
    report = report_on(check, as_flags=True, other_outcomes_censored=are_others_censored)
    return Group(
        label=label,
        verdict=check.verdict_,
        p_value=check.p_value_,
        n_samples=check.n_samples_,
        n_events=check.n_events_,
        n_dropped=check.n_dropped_,
        notes=check.notes_,
        rows=rows,
        diagnostic=check,
        report=report,
        tables={name: getattr(check, f"{name}_") for name in TABLES},
    )


def _birth_years(rows: pd.DataFrame, cohort: CohortData) -> pd.Series | None:
    """The years of the origin, if that is a birth and the user has not adjusted for it."""
    request = cohort.request
    if cohort.origin_years is None or request.origin in request.adjusted_for:
        return None
    if not (is_named_for_birth(request.origin) or rows[request.entry].median() >= _ADULT_AGE):
        return None
    return cohort.origin_years[rows.index].rename(request.origin)


def _without_closing(rows: pd.DataFrame, unclosed: CohortData, settings: dict[str, Any]) -> str:
    """The closing date was inferred, so the user should see what it changed."""
    settings = settings | {"resolution": unclosed.resolution}
    check: Any = QuasiIndependenceDiagnostic(on_violation="ignore", explain=False, **settings)
    with silenced():
        own_rows = unclosed.all_rows.loc[rows.index, rows.columns]
        check.fit(own_rows, **roles_within_group(unclosed.request))
    return (
        "If the events after the study closed were counted, the verdict would be "
        f"{check.verdict_} ({p_phrase(check.p_value_)})."
    )
