"""One group under --cutoff: the test of double truncation, and then the curve."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from .. import DoubleTruncationCurve, DoubleTruncationTest
from .._display.page import Notes, Page
from .._files.cohort_data import CohortData
from .._files.request import Request
from .._report.document.pages import notes_of, page_of
from .._warn import silenced
from ..exceptions import QiSklearnError
from .group import Group, limit_resamples, noting_warnings, roles_within_group


def examine_windows(
    label: str | None,
    rows: pd.DataFrame,
    cohort: CohortData,
    settings: dict[str, Any],
    notes: list[str],
) -> Group:
    request = cohort.request
    roles = roles_within_group(request)
    test: Any = DoubleTruncationTest(alpha=settings["alpha"], on_invalid=settings["on_invalid"])
    with noting_warnings(label, request, notes):
        test.fit(rows, **roles)
    verdict = "dependent" if test.p_value_ <= test.alpha else "consistent"
    verdict = "inconclusive" if math.isnan(test.p_value_) else verdict
    page = page_of(test)
    page = replace(page, title=f"Verdict: {verdict.upper()}. {page.title}")
    tables = {"double_truncation": test.summary.reset_index(drop=True)}
    tables["double_truncation_curve"] = pd.DataFrame()

    curve, curve_page = _estimate(rows, request, roles, settings)
    if curve is not None:
        tables["double_truncation_curve"] = curve.cumulative_density_.join(
            curve.confidence_interval_
        )
        if verdict == "dependent":
            doubt = "The test above rejects what this curve assumes, so the curve may be biased."
            curve_page = curve_page.with_notes([doubt])
    return Group(
        label=label,
        verdict=verdict,
        p_value=test.p_value_,
        n_samples=test.n_samples_,
        n_events=test.n_events_,
        n_dropped=test.n_dropped_,
        notes=notes_of(page, curve_page),
        rows=rows,
        own_page=page,
        curve=curve,
        curve_page=curve_page,
        tables=tables,
    )


def _estimate(
    rows: pd.DataFrame, request: Request, roles: dict[str, Any], settings: dict[str, Any]
) -> tuple[Any, Page]:
    """The curve, or None if there is none, and its page, which ends in notes."""
    refusal = Page("The distribution of the event time is not estimated", [Notes([])])
    if request.strata:
        reason = "Strata need a curve each. For those, give --by in place of --strata."
        return None, refusal.with_notes([reason])
    # The seed is fixed so that one file gives one output.
    shared = {name: settings[name] for name in ("alpha", "on_invalid", "time_unit")}
    curve: Any = DoubleTruncationCurve(random_state=0, **shared)
    remarks = []
    if request.entry is not None:  # Under right truncation alone, the limits need no resamples.
        remarks = limit_resamples(curve, len(rows), "DoubleTruncationCurve")
    try:
        with silenced():  # The test has told of dropped rows, and the page has the curve's own.
            curve.fit(rows, **roles)
    except QiSklearnError as error:
        return None, refusal.with_notes([str(error)])
    return curve, page_of(curve).with_notes(remarks)
