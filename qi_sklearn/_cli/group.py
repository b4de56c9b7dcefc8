"""The diagnostic of one group."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from .. import QuasiIndependenceDiagnostic
from .._diagnostic.wording import p_phrase
from .._display.page import Page
from .._warn import silenced
from ..exceptions import QiSklearnError, QiSklearnWarning, UndefinedTestError
from .flags import as_flag
from .formula import with_columns
from .reading.cohort import Cohort
from .request import Request

TABLES = (
    "components", "tie_rules", "hazard_by_entry", "impact", "tests",
    "hazard_by_follow_up", "survival", "model_checks", "readings", "by_cause", "incidence",
    "contrasts",
)  # fmt: skip
_NAMED_FOR_BIRTH = re.compile(r"birth|born|dob|yob", re.IGNORECASE)
_ADULT_AGE = 18
_MOST_CORRELATION = 0.9


@dataclass(frozen=True, kw_only=True)
class Group:
    """One group's results. Without --by, the whole cohort is one group with no label."""

    label: str | None
    summary: Page
    with_notes: Page  # the summary, with all its notes
    verdict: str
    p_value: float
    n_samples: int
    n_events: int
    n_dropped: int
    notes: list[str]
    rows: pd.DataFrame
    is_tested: bool = True
    diagnostic: Any = None
    question: str = ""  # that would settle which reading of the times is right
    birth_year_p: float = math.nan
    curve: Any = None  # with --cutoff
    curve_page: Page | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def roles_of(request: Request) -> dict[str, Any]:
    """The arguments of `fit` that every estimator for delayed entry takes."""
    return {
        "duration_col": request.exit_name,
        "event_col": request.event_name,
        "entry_col": request.entry,
        "strata": list(dict.fromkeys(request.strata)) or None,
        "weights_col": request.weights,
        "id_col": request.id,
        "cluster_col": request.cluster,
        "sampling_weights_col": request.sampling_weights,
    }


def fit_with_roles(estimator: Any, rows: pd.DataFrame, roles: dict[str, Any]) -> Any:
    others = dict(roles)
    return estimator.fit(rows, others.pop("duration_col"), others.pop("event_col"), **others)


@contextmanager
def noting_warnings(label: str | None, request: Request, notes: list[str]) -> Iterator[None]:
    """Add warnings to `notes`, even if the fit fails."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", QiSklearnWarning)
        try:
            yield
        finally:
            notes += [_lead(label, request) + str(warning.message) for warning in caught]


def _lead(label: str | None, request: Request) -> str:
    return "" if label is None else f"{request.by} = {label}: "


def diagnose_group(
    label: str | None,
    rows: pd.DataFrame,
    cohort: Cohort,
    settings: dict[str, Any],
    notes: list[str],
) -> Group:
    """`settings` are the diagnostic's."""
    with noting_warnings(label, cohort.request, notes):
        check = _diagnose(rows, cohort.request, settings)
    check._other_outcomes_censored = cohort.outcomes.are_others_censored
    birth_year_p = math.nan
    if check.verdict_ == "dependent" and _can_add_birth_year(rows, cohort):
        birth_year_p, finding = _try_birth_year(rows, cohort, settings)
        check._birth_year_p = None if math.isnan(birth_year_p) else birth_year_p
        notes.append(_lead(label, cohort.request) + finding)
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
    roles = roles_of(request)
    if request.formula is not None:
        added = [name for name in request.covariates if name not in request.strata]
        roles["formula"] = with_columns(request.formula, added)
    check = QuasiIndependenceDiagnostic(on_violation="ignore", n_jobs=-1, **settings)
    return fit_with_roles(check, rows, roles)


def _can_add_birth_year(rows: pd.DataFrame, cohort: Cohort) -> bool:
    request = cohort.request
    if cohort.origin_years is None or request.origin in request.adjusted_for:
        return False
    is_age = _NAMED_FOR_BIRTH.search(str(request.origin)) or (
        rows[request.entry].median() >= _ADULT_AGE
    )
    return bool(is_age) and cohort.origin_years[rows.index].nunique() > 1


def _try_birth_year(
    rows: pd.DataFrame, cohort: Cohort, settings: dict[str, Any]
) -> tuple[float, str]:
    """On an age scale, a hazard that changes over the calendar looks like dependence."""
    assert cohort.origin_years is not None
    origin, years = str(cohort.request.origin), cohort.origin_years[rows.index]
    if abs(years.corr(rows[cohort.request.entry])) > _MOST_CORRELATION:
        return math.nan, (
            "The year of birth all but fixes the age at entry, since enrolment was brief. The data "
            "cannot tell a trend over the calendar from a trend over entry."
        )
    request = replace(cohort.request, covariates=(*cohort.request.covariates, origin))
    rows = rows.copy(deep=False)
    rows[origin] = years
    try:
        with silenced():
            p = float(_diagnose(rows, request, settings).p_value_)
    except QiSklearnError:
        p = math.nan
    outcome = "there is no test" if math.isnan(p) else p_phrase(p)
    return p, f"With the year of birth as a covariate ({as_flag('covariates', origin)}), {outcome}."


def is_only_untestable(rows: pd.DataFrame, cohort: Cohort, error: Exception) -> bool:
    """Whether the group lacks events or usable rows, rather than holding a fault to refuse."""
    if isinstance(error, UndefinedTestError):
        return True
    request = cohort.request
    usable = usable_rows(rows, request)
    counts = frequencies(usable, request)
    if request.cutoff is not None:
        return request.drop_invalid and not counts.any()
    has_fault = not request.drop_invalid and (rows[request.entry] > rows[request.exit_name]).any()
    return not has_fault and not counts[cohort.outcomes.is_event(usable, request)].any()


def untested_group(label: str, rows: pd.DataFrame, cohort: Cohort, error: Exception) -> Group:
    """A group with nothing to test should not keep the user from the other groups' results."""
    request = cohort.request
    usable = usable_rows(rows, request)
    counts = frequencies(usable, request)
    subjects = counts if request.id is None else counts[~usable[request.id].duplicated()]
    page = Page("Verdict: INCONCLUSIVE (not tested)", [str(error)])
    return Group(
        label=label,
        summary=page,
        with_notes=page,
        verdict="inconclusive",
        p_value=math.nan,
        n_samples=int(subjects.sum()),
        n_events=int(counts[cohort.outcomes.is_event(usable, request)].sum()),
        n_dropped=len(rows) - len(usable),
        notes=[str(error)],
        rows=rows,
        is_tested=False,
    )


def usable_rows(rows: pd.DataFrame, request: Request) -> pd.DataFrame:
    is_complete = (rows.notna() & ~rows.isin([math.inf, -math.inf])).all(axis="columns")
    entry = -math.inf if request.entry is None else rows[request.entry]
    exit = rows[request.exit_name]
    is_seen = entry < exit if request.cutoff is None else exit.between(entry, rows[request.cutoff])
    return rows[is_complete & is_seen]


def frequencies(rows: pd.DataFrame, request: Request) -> pd.Series:
    return pd.Series(1, rows.index) if request.weights is None else rows[request.weights]
