"""The diagnostic for each group of a cohort."""

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from .. import QuasiIndependenceDiagnostic
from .._display.page import Notes, Page
from ..exceptions import QiSklearnError, QiSklearnWarning, UndefinedTestError
from .reading.cohort import Cohort
from .reading.text import list_rows
from .request import Request
from .wording import with_flags

TABLES = ("components", "tie_rules", "hazard_by_entry", "impact", "tests")
_MOST_SERIOUS_FIRST = ("dependent", "inconclusive", "consistent")


@dataclass(frozen=True)
class Group:
    """One group's results. Without --by, the whole cohort is one group with no label."""

    label: str | None
    #: None if there was nothing to test, and then the notes say why.
    diagnostic: Any
    page: Page
    verdict: str
    p_value: float
    n_samples: int
    n_events: int
    n_dropped: int
    notes: list[str]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        if self.diagnostic is None:
            return {}
        return {name: getattr(self.diagnostic, f"{name}_") for name in TABLES}


@dataclass(frozen=True)
class Analysis:
    cohort: Cohort
    alpha: float
    tied_censoring: str
    groups: list[Group]
    n_ungrouped: int
    notes: list[str]
    #: An example's own opening page, and the tables on it.
    preface: Page | None = None
    preface_tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        return min((group.verdict for group in self.groups), key=_MOST_SERIOUS_FIRST.index)

    @property
    def p_value(self) -> float:
        defined = (group.p_value for group in self.groups if not math.isnan(group.p_value))
        return min(defined, default=math.nan)

    def heading(self, group: Group) -> str | None:
        return None if group.label is None else _title(self.cohort.request, group.label)

    def overview(self) -> Page | None:
        """All groups' verdicts side by side."""
        by = self.cohort.request.by
        if by is None:
            return None
        table = pd.DataFrame(
            [(g.n_samples, g.n_events, g.p_value, g.verdict) for g in self.groups],
            index=pd.Index([group.label for group in self.groups], name=by),
            columns=["subjects", "events", "p", "verdict"],
        )
        caution = "Each group is tested alone; the p-values do not allow for the number of groups."
        return Page(f"Verdicts by {by}", [table, caution])


def analyse(cohort: Cohort, alpha: float, tied_censoring: str, notes: list[str]) -> Analysis:
    request, frame = cohort.request, cohort.frame
    settings = {
        "alpha": alpha,
        "tied_censoring": tied_censoring,
        "on_violation": "ignore",
        "on_invalid": "drop" if request.drop_invalid else "raise",
    }
    if request.event is None:
        notes.append("No --event column is named, so every row counts as an event.")
    if request.by is None:
        groups = [_fit_group(None, frame, request, settings, notes)]
        return Analysis(cohort, alpha, tied_censoring, groups, 0, notes)

    ungrouped = frame.index[frame[request.by].isna()]
    if len(ungrouped):
        notes.append(f"Dropped {list_rows(ungrouped)}, where {request.by!r} has no value.")
    groups = []
    for label, rows in frame.groupby(frame[request.by], observed=True):
        try:
            group = _fit_group(str(label), rows.drop(columns=request.by), request, settings, notes)
        except QiSklearnError as error:
            if not _is_only_untestable(rows, request, error):
                raise type(error)(f"{_title(request, str(label))}: {error}") from error
            group = _untested_group(str(label), rows, request, error)
        groups.append(group)
    if all(group.diagnostic is None for group in groups):
        raise UndefinedTestError(
            f"No group can be tested. {_title(request, groups[0].label)}: {groups[0].notes[0]}"
        )
    return Analysis(cohort, alpha, tied_censoring, groups, len(ungrouped), notes)


def _title(request: Request, label: str | None) -> str:
    return f"{request.by} = {label}"


def _fit_group(
    label: str | None,
    rows: pd.DataFrame,
    request: Request,
    settings: dict[str, Any],
    notes: list[str],
) -> Group:
    diagnostic = QuasiIndependenceDiagnostic(**settings)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", QiSklearnWarning)
        try:
            diagnostic.fit(
                rows,
                request.exit,
                request.event,
                entry_col=request.entry,
                strata=list(request.strata) or None,
                weights_col=request.weights,
            )
        finally:
            lead = "" if label is None else f"{_title(request, label)}: "
            notes += [lead + with_flags(str(warning.message)) for warning in caught]
    page = diagnostic._page()
    return Group(
        label=label,
        diagnostic=diagnostic,
        page=replace(page, blocks=[_reworded(block) for block in page.blocks]),
        verdict=diagnostic.verdict_,
        p_value=diagnostic.p_value_,
        n_samples=diagnostic.n_samples_,
        n_events=diagnostic.n_events_,
        n_dropped=diagnostic.n_dropped_,
        notes=[with_flags(note) for note in diagnostic.notes_],
    )


def _reworded(block: Any) -> Any:
    if isinstance(block, Notes):
        return Notes([with_flags(note) for note in block.items])
    return with_flags(block) if isinstance(block, str) else block


def _is_usable(rows: pd.DataFrame, request: Request) -> pd.Series:
    is_complete = (rows.notna() & ~rows.isin([math.inf, -math.inf])).all(axis="columns")
    return is_complete & (rows[request.entry] < rows[request.exit])


def _is_only_untestable(rows: pd.DataFrame, request: Request, error: Exception) -> bool:
    """Whether the group lacks events or usable rows, rather than holding a fault to refuse."""
    if isinstance(error, UndefinedTestError):
        return True
    has_fault = not request.drop_invalid and (rows[request.entry] > rows[request.exit]).any()
    usable = rows[_is_usable(rows, request)]
    return not has_fault and not _weights(usable, request).any()


def _weights(rows: pd.DataFrame, request: Request) -> pd.Series:
    return pd.Series(1, rows.index) if request.weights is None else rows[request.weights]


def _untested_group(label: str, rows: pd.DataFrame, request: Request, error: Exception) -> Group:
    """A group with nothing to test should not keep the user from the other groups' results."""
    usable = rows[_is_usable(rows, request)]
    weights = _weights(usable, request)
    events = weights if request.event is None else weights * usable[request.event]
    reason = with_flags(str(error))
    return Group(
        label=label,
        diagnostic=None,
        page=Page("Verdict: INCONCLUSIVE (not tested)", [reason]),
        verdict="inconclusive",
        p_value=math.nan,
        n_samples=int(weights.sum()),
        n_events=int(events.sum()),
        n_dropped=len(rows) - len(usable),
        notes=[reason],
    )
