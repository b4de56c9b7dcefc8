"""The results for all groups of a cohort."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._diagnostic.causes import holm
from .._display.page import Page
from .._files.cohort_data import CohortData
from .._files.text import list_rows
from .._parallel import with_progress
from .._report.document.sensitivity import doubt_about_estimates, sensitivity_page
from .._report.phrases import p_phrase
from ..exceptions import QiSklearnError, UndefinedTestError
from .comparison import CurveResults, check_estimands, estimate_as_asked
from .diagnosis import diagnose_group
from .estimands import Estimands
from .group import Group, group_prefix, untested_group
from .windows import examine_windows

_MOST_SERIOUS_FIRST = ("dependent", "inconclusive", "consistent")


@dataclass(frozen=True)
class Analysis:
    cohort: CohortData
    settings: dict[str, Any]  # the diagnostic's
    groups: list[Group]
    n_ungrouped: int
    notes: list[str]
    estimands: Estimands
    curve_results: list[CurveResults] = field(default_factory=list)
    #: An example's own opening page, the tables on it, and its closing words.
    preface: Page | None = None
    preface_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    afterword: str = ""

    @property
    def verdict(self) -> str:
        return min((group.verdict for group in self.groups), key=_MOST_SERIOUS_FIRST.index)

    @property
    def p_value(self) -> float:
        return float(np.fmin.reduce([group.p_value for group in self.groups]))

    @property
    def adjusted_p_values(self) -> np.ndarray:
        """Holm's, over the groups that have a p-value. It holds if they share clusters too."""
        return holm(np.array([group.p_value for group in self.groups]))

    @property
    def adjusted_p_value(self) -> float:
        return float(np.fmin.reduce(self.adjusted_p_values))

    def heading(self, group: Group) -> str | None:
        return None if group.label is None else f"{self.cohort.request.by} = {group.label}"

    def results_for(self, label: str | None) -> CurveResults | None:
        return next((results for results in self.curve_results if results.label == label), None)

    def summary(self, group: Group, with_notes: bool) -> Page:
        if group.report is None:
            assert group.own_page is not None
            return group.own_page
        context = group.report.context
        if self._has_full_sensitivity(group):  # The summary then need not advise one.
            context = replace(context, analysed_by=(None, self.estimands.compare))
        return replace(group.report, context=context).page(notes=with_notes)

    def sensitivity_table(self, group: Group) -> Page | None:
        """The diagnostic's own, unless a full sensitivity analysis takes its place."""
        if group.report is None or self._has_full_sensitivity(group):
            return None
        return sensitivity_page(group.report)

    def _has_full_sensitivity(self, group: Group) -> bool:
        results = self.results_for(group.label) or self.results_across_groups
        return results is not None and results.sensitivity is not None

    @property
    def results_across_groups(self) -> CurveResults | None:
        """The comparison of the groups of --by with each other."""
        return None if self.cohort.request.by is None else self.results_for(None)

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
        caution = "Each verdict is for its group alone."
        if not math.isnan(self.p_value):
            caution += (
                " For dependence in any group, allowing for their number, "
                f"{p_phrase(self.adjusted_p_value)}."
            )
        return Page(f"Verdicts by {by}", [table, caution])


def analyse(
    cohort: CohortData, options: dict[str, Any], notes: list[str], estimands: Estimands
) -> Analysis:
    """`options` are those of the diagnostic that do not depend on the file."""
    request = cohort.request
    notes += [note for note in cohort.notes if note != cohort.note_of_dropped_rows]
    settings = options | {
        "resolution": cohort.resolution,
        "event_of_interest": cohort.event_coding.event_of_interest,
        "time_unit": cohort.time_unit,
        "on_invalid": "drop" if request.drop_invalid else "raise",
    }
    if settings["event_of_interest"] is not None and (cohort.all_rows[request.event] != 0).all():
        settings["censored_value"] = None  # A note on the file has said that nobody is censored.
    if request.event_name is None and request.cutoff is None:
        notes.append("No --event column is named, so every row counts as an event.")
    check_estimands(estimands, cohort)
    groups = _test_each_group(cohort, settings, notes)
    n_ungrouped = len(cohort.all_rows) - sum(len(group.rows) for group in groups)
    analysis = Analysis(cohort, settings, groups, n_ungrouped, notes, estimands)
    if estimands.is_empty:
        return analysis

    # Groups that are compared with each other need the whole cohort.
    parts = [(group.label, group.rows, [group]) for group in groups if group.is_tested]
    if request.by is not None and estimands.compare == request.by:
        parts = [(None, cohort.all_rows.dropna(subset=request.by), groups)]
    results = []
    for label, rows, tested in with_progress(parts, len(parts), "Estimates"):
        try:
            found = estimate_as_asked(label, rows, request, estimands, settings, notes)
        except QiSklearnError as error:
            raise type(error)(group_prefix(label, request) + str(error)) from error
        reports = [group.report for group in tested if group.report is not None]
        results.append(found.with_notes(doubt_about_estimates(reports)))
    return replace(analysis, curve_results=results)


def _test_each_group(cohort: CohortData, settings: dict[str, Any], notes: list[str]) -> list[Group]:
    request, frame = cohort.request, cohort.all_rows
    fit_group = diagnose_group if request.cutoff is None else examine_windows
    if request.by is None:
        return [fit_group(None, frame, cohort, settings, notes)]

    ungrouped = frame.index[frame[request.by].isna()]
    if len(ungrouped):
        notes.append(f"Dropped {list_rows(ungrouped)}, where {request.by!r} has no value.")
    groups = []
    grouped = frame.groupby(frame[request.by], observed=True)
    for label, rows in with_progress(grouped, grouped.ngroups, "Groups"):
        own = rows if request.by in request.identifiers else rows.drop(columns=request.by)
        try:
            groups.append(fit_group(str(label), own, cohort, settings, notes))
        except QiSklearnError as error:
            if (group := untested_group(str(label), rows, cohort, error)) is None:
                raise type(error)(group_prefix(str(label), request) + str(error)) from error
            groups.append(group)
    if not any(group.is_tested for group in groups):
        raise UndefinedTestError(
            f"No group can be tested. {request.by} = {groups[0].label}: {groups[0].notes[0]}"
        )
    return groups
