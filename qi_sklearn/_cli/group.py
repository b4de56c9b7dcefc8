"""One group's results, and what every way of getting them shares."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from .._display.page import Page
from .._files.cohort_data import CohortData, is_complete, roles_of
from .._files.request import Request
from .._report.report import Report
from ..exceptions import QiSklearnWarning, UndefinedTestError

TABLES = (
    "components", "tie_rules", "hazard_by_entry", "impact", "tests",
    "hazard_by_follow_up", "survival", "model_checks", "readings", "by_cause", "incidence",
    "contrasts", "sensitivity",
)  # fmt: skip
# With more rows, limits that need resamples would take minutes, and are narrow anyway.
_MOST_ROWS_RESAMPLED = 100_000


@dataclass(frozen=True, kw_only=True)
class Group:
    """One group's results. Without --by, the whole cohort is one group with no label."""

    label: str | None
    verdict: str
    p_value: float
    n_samples: int
    n_events: int
    n_dropped: int
    notes: list[str]
    rows: pd.DataFrame
    is_tested: bool = True
    diagnostic: Any = None
    report: Report | None = None  # the diagnostic's words and plots
    own_page: Page | None = None  # in place of a report
    curve: Any = None  # with --cutoff
    curve_page: Page | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def limit_resamples(curve: Any, n_rows: int, python_name: str) -> list[str]:
    """Turn off the curve's resamples in a large cohort, and return the note that says so."""
    if n_rows <= _MOST_ROWS_RESAMPLED:
        return []
    curve.set_params(n_resamples=0)
    return [
        f"Above {_MOST_ROWS_RESAMPLED:,} rows the command leaves out the limits that need "
        f"resamples. {python_name} gives them in Python."
    ]


def roles_within_group(request: Request) -> dict[str, Any]:
    """A group's rows lack the column of groups, so no formula is needed to leave it out."""
    return roles_of(replace(request, by=None))


@contextmanager
def noting_warnings(label: str | None, request: Request, notes: list[str]) -> Iterator[None]:
    """Add warnings to `notes`, even if the fit fails."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", QiSklearnWarning)
        try:
            yield
        finally:
            notes += [group_prefix(label, request) + str(warning.message) for warning in caught]


def group_prefix(label: str | None, request: Request) -> str:
    return "" if label is None else f"{request.by} = {label}: "


def untested_group(
    label: str, rows: pd.DataFrame, cohort: CohortData, error: Exception
) -> Group | None:
    """A group that lacks events or usable rows should not keep the user from the others' results.

    The result is None if the error is about a fault in the rows, which must be refused.
    """
    request = cohort.request
    usable = usable_rows(rows, request)
    counts = frequencies(usable, request)
    events = counts[cohort.event_coding.is_event(usable, request)]
    if request.cutoff is not None:
        is_fault = not request.drop_invalid or counts.any()
    else:
        is_reversed = (rows[request.entry] > rows[request.exit_name]).any()
        is_fault = (is_reversed and not request.drop_invalid) or events.any()
    if is_fault and not isinstance(error, UndefinedTestError):
        return None
    subjects = counts if request.id is None else counts[~usable[request.id].duplicated()]
    return Group(
        label=label,
        verdict="inconclusive",
        p_value=math.nan,
        n_samples=int(subjects.sum()),
        n_events=int(events.sum()),
        n_dropped=len(rows) - len(usable),
        notes=[str(error)],
        rows=rows,
        is_tested=False,
        own_page=Page("Verdict: INCONCLUSIVE (not tested)", [str(error)]),
    )


def usable_rows(rows: pd.DataFrame, request: Request) -> pd.DataFrame:
    entry = -math.inf if request.entry is None else rows[request.entry]
    exit = rows[request.exit_name]
    is_seen = entry < exit if request.cutoff is None else exit.between(entry, rows[request.cutoff])
    return rows[is_complete(rows) & is_seen]


def frequencies(rows: pd.DataFrame, request: Request) -> pd.Series:
    return pd.Series(1, rows.index) if request.weights is None else rows[request.weights]
