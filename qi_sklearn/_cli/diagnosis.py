"""One group under the diagnostic, and the second look at a dependence on an age scale."""

import math
import re
from dataclasses import replace
from typing import Any

import pandas as pd

from .. import QuasiIndependenceDiagnostic
from .._diagnostic.wording import p_phrase
from .._files.cohort_data import CohortData
from .._files.request import Request
from .._warn import silenced
from ..exceptions import QiSklearnError
from .flags import as_flag
from .group import TABLES, Group, lead, noting_warnings, roles_within_group

_NAMED_FOR_BIRTH = re.compile(r"birth|born|dob|yob", re.IGNORECASE)
_ADULT_AGE = 18
_CLOSE_CORRELATION = 0.9


def diagnose_group(
    label: str | None,
    rows: pd.DataFrame,
    cohort: CohortData,
    settings: dict[str, Any],
    notes: list[str],
) -> Group:
    """`settings` are the diagnostic's."""
    with noting_warnings(label, cohort.request, notes):
        check = _diagnose(rows, cohort.request, settings)
    check._other_outcomes_censored = cohort.event_coding.are_others_censored
    birth_year_p = math.nan
    if check.verdict_ == "dependent" and _can_add_birth_year(rows, cohort):
        birth_year_p, finding = _try_birth_year(check, rows, cohort, settings)
        notes.append(lead(label, cohort.request) + finding)
    if cohort.without_closing is not None:
        notes.append(lead(label, cohort.request) + _without_closing(rows, cohort, settings))
    return Group(
        label=label,
        summary=check._page(),
        with_notes=check._page(notes=True),
        verdict=check.verdict_,
        p_value=check.p_value_,
        n_samples=check.n_samples_,
        n_events=check.n_events_,
        n_dropped=check.n_dropped_,
        notes=check.notes_,
        rows=rows,
        diagnostic=check,
        question=check._wording.question(),
        birth_year_p=birth_year_p,
        tables={name: getattr(check, f"{name}_") for name in TABLES},
    )


def _diagnose(rows: pd.DataFrame, request: Request, settings: dict[str, Any]) -> Any:
    check = QuasiIndependenceDiagnostic(on_violation="ignore", n_jobs=-1, **settings)
    return check.fit(rows, **roles_within_group(request))


def _without_closing(rows: pd.DataFrame, cohort: CohortData, settings: dict[str, Any]) -> str:
    """The closing date was inferred, so the user should see what it changed."""
    unclosed = cohort.without_closing
    assert unclosed is not None
    with silenced():
        check = _diagnose(
            unclosed.all_rows.loc[rows.index, rows.columns],
            cohort.request,
            settings | {"resolution": unclosed.resolution},
        )
    return (
        f"If the events after the study closed were counted, the verdict would be "
        f"{check.verdict_} ({p_phrase(check.p_value_)})."
    )


def _can_add_birth_year(rows: pd.DataFrame, cohort: CohortData) -> bool:
    request = cohort.request
    if cohort.origin_years is None or request.origin in request.adjusted_for:
        return False
    is_age = _NAMED_FOR_BIRTH.search(str(request.origin)) or (
        rows[request.entry].median() >= _ADULT_AGE
    )
    return bool(is_age) and cohort.origin_years[rows.index].nunique() > 1


def _try_birth_year(
    check: Any, rows: pd.DataFrame, cohort: CohortData, settings: dict[str, Any]
) -> tuple[float, str]:
    """On an age scale, a hazard that changes over the calendar looks like dependence.

    The p-value given the year of birth, and a note. `check` is told of it, for its advice.
    """
    assert cohort.origin_years is not None
    origin, years = str(cohort.request.origin), cohort.origin_years[rows.index]
    request = replace(cohort.request, covariates=(*cohort.request.covariates, origin))
    rows = rows.copy(deep=False)
    rows[origin] = years
    opening = f"With the year of birth as a covariate ({as_flag('covariates', origin)})"
    try:
        with silenced():
            given_birth = _diagnose(rows, request, settings)
    except QiSklearnError:
        given_birth = None
    if given_birth is None or given_birth.verdict_ == "inconclusive":
        return math.nan, f"{opening}, there is no test."
    p = check._birth_year_p = float(given_birth.p_value_)
    note = f"{opening}, {p_phrase(p)}."
    is_close = abs(years.corr(rows[request.entry])) > _CLOSE_CORRELATION
    if is_close and given_birth.verdict_ == "consistent" and not _rules_out(given_birth, check):
        check._birth_year_p = math.nan
        note += (
            " But it is so closely tied to the age at entry that the data cannot tell a trend "
            "over the calendar from a trend over entry."
        )
    return p, note


def _rules_out(later: Any, first: Any) -> bool:
    """Whether an interval of the later fit misses the ratio that the first one found."""
    found = first.contrasts_["hazard_ratio"].reindex(later.contrasts_.index)
    return bool(((found < later.contrasts_["lower"]) | (found > later.contrasts_["upper"])).any())
