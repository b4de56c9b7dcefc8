"""The test of one group: the diagnostic, or with --cutoff the test of double truncation."""

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from .. import DoubleTruncationTest, QuasiIndependenceDiagnostic
from .._display.page import Notes, Page
from ..exceptions import QiSklearnWarning, UndefinedTestError
from .request import Request
from .wording import with_flags

TABLES = (
    "components", "tie_rules", "hazard_by_entry", "impact", "tests",
    "hazard_by_follow_up", "survival", "model_checks",
)  # fmt: skip


@dataclass(frozen=True)
class Group:
    """One group's results. Without --by, the whole cohort is one group with no label."""

    label: str | None
    page: Page
    verdict: str
    p_value: float
    n_samples: int
    n_events: int
    n_dropped: int
    notes: list[str]
    is_tested: bool = True
    diagnostic: Any = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def fit_group(
    label: str | None,
    rows: pd.DataFrame,
    request: Request,
    settings: dict[str, Any],
    notes: list[str],
) -> Group:
    """`settings` are the diagnostic's. Warnings are added to `notes`, even if the fit fails."""
    roles: dict[str, Any] = {
        "entry_col": request.entry,
        "strata": list(request.strata) or None,
        "weights_col": request.weights,
        "id_col": request.id,
        "cluster_col": request.cluster,
        "sampling_weights_col": request.sampling_weights,
    }
    test: Any = QuasiIndependenceDiagnostic(on_violation="ignore", n_jobs=-1, **settings)
    if request.cutoff is not None:
        test = DoubleTruncationTest(alpha=settings["alpha"], on_invalid=settings["on_invalid"])
        roles["cutoff_col"] = request.cutoff
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", QiSklearnWarning)
        try:
            test.fit(rows, request.exit, request.event, **roles)
        finally:
            lead = "" if label is None else f"{request.by} = {label}: "
            notes += [lead + with_flags(str(warning.message)) for warning in caught]
    if request.origin is not None or request.event_value:
        test._names = {}  # A call in Python could not take the file's columns as they are.
    page = test._page()
    page = replace(page, blocks=[_reworded(block) for block in page.blocks])
    counts = test.n_samples_, test.n_events_, test.n_dropped_
    if request.cutoff is None:
        tables = {name: getattr(test, f"{name}_") for name in TABLES}
        own_notes = [with_flags(note) for note in test.notes_]
        return Group(
            label, page, test.verdict_, test.p_value_, *counts, own_notes, True, test, tables
        )
    verdict = "dependent" if test.p_value_ <= test.alpha else "consistent"
    verdict = "inconclusive" if math.isnan(test.p_value_) else verdict
    title = f"Verdict: {verdict.upper()}. {page.title}"
    tables = {"double_truncation": test.summary.reset_index(drop=True)}
    own_notes = page.blocks[-1].items
    return Group(
        label, replace(page, title=title), verdict, test.p_value_, *counts, own_notes, tables=tables
    )


def _reworded(block: Any) -> Any:
    if isinstance(block, Notes):
        return Notes([with_flags(note) for note in block.items])
    return with_flags(block) if isinstance(block, str) else block


def is_only_untestable(rows: pd.DataFrame, request: Request, error: Exception) -> bool:
    """Whether the group lacks events or usable rows, rather than holding a fault to refuse."""
    if isinstance(error, UndefinedTestError):
        return True
    if request.cutoff is not None:
        return request.drop_invalid and not _counts(_usable(rows, request), request).any()
    has_fault = not request.drop_invalid and (rows[request.entry] > rows[request.exit]).any()
    return not has_fault and not _counts(_usable(rows, request), request).any()


def untested_group(label: str, rows: pd.DataFrame, request: Request, error: Exception) -> Group:
    """A group with nothing to test should not keep the user from the other groups' results."""
    usable = _usable(rows, request)
    counts = _counts(usable, request)
    events = counts if request.event is None else counts * usable[request.event]
    subjects = counts if request.id is None else counts[~usable[request.id].duplicated()]
    reason = with_flags(str(error))
    return Group(
        label=label,
        page=Page("Verdict: INCONCLUSIVE (not tested)", [reason]),
        verdict="inconclusive",
        p_value=math.nan,
        n_samples=int(subjects.sum()),
        n_events=int(events.sum()),
        n_dropped=len(rows) - len(usable),
        notes=[reason],
        is_tested=False,
    )


def _usable(rows: pd.DataFrame, request: Request) -> pd.DataFrame:
    is_complete = (rows.notna() & ~rows.isin([math.inf, -math.inf])).all(axis="columns")
    entry, exit = -math.inf if request.entry is None else rows[request.entry], rows[request.exit]
    is_seen = entry < exit if request.cutoff is None else exit.between(entry, rows[request.cutoff])
    return rows[is_complete & is_seen]


def _counts(rows: pd.DataFrame, request: Request) -> pd.Series:
    return pd.Series(1, rows.index) if request.weights is None else rows[request.weights]
