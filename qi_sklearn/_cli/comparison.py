"""The results of --compare, --horizon and --anchor, each from the library's own call."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd
from sklearn.base import clone

from .. import CumulativeIncidence, SensitivityAnalysis, SurvivalCurve, compare_groups
from .._display.page import Page
from .._files.cohort_data import CohortData, whole_formula
from .._files.limits import check_groups
from .._files.request import Request
from .._files.text import as_text, list_values
from .._report.document.comparison import comparison_page
from .._report.document.pages import page_of, without_repeats
from .._spelling import spelled_by
from .._warn import silenced
from ..exceptions import InvalidDataError, QiSklearnError
from .estimands import Estimands
from .flags import as_flag
from .group import limit_resamples, roles_within_group

_SHARED_SETTINGS = ("resolution", "lag_only_after", "time_unit", "alpha", "on_invalid")
_CHOSEN_HORIZON = (
    "The horizon is a late time at which enough subjects are still at risk. For a paper, choose it "
    "in advance and give it with --horizon."
)


@dataclass(frozen=True)
class CurveResults:
    """For the whole cohort, or for the group of --by that has this label."""

    label: str | None
    pages: list[Page]
    span: tuple[float, float]  # the start and the horizon
    comparison: pd.DataFrame | None
    #: It fits the curves of the compared groups, which only the report needs.
    fit_curves: Callable[[], Any] | None
    sensitivity: Any

    def with_notes(self, notes: list[str]) -> "CurveResults":
        first, *others = self.pages
        return replace(self, pages=[first.with_notes(notes), *others])


def check_estimands(estimands: Estimands, cohort: CohortData) -> None:
    """Refuse what cannot be done before the diagnostic starts, so that no work is lost."""
    has_causes = cohort.event_coding.event_of_interest is not None
    if has_causes and (estimands.anchors or (estimands.compare is None and not estimands.is_empty)):
        flag = "--anchor" if estimands.anchors else "--horizon without --compare"
        raise InvalidDataError(
            f"{flag} is for survival, and not for the risk of one among competing causes. Leave it "
            "out, or name every cause in --event-value to estimate survival free of them all."
        )
    column = estimands.compare or cohort.request.by
    if column is None:
        return
    groups = _as_groups(cohort.all_rows[column]).cat.categories
    check_groups(column, len(groups))
    for group, _ in estimands.anchors:
        if group is not None and group not in groups:
            raise InvalidDataError(
                f"--anchor names the group {group!r}, but those in column {column!r} are "
                f"{list_values(groups)}."
            )


def estimate_as_asked(
    label: str | None,
    rows: pd.DataFrame,
    request: Request,
    estimands: Estimands,
    settings: dict[str, Any],
    said: list[str],
) -> CurveResults:
    """`settings` are the diagnostic's, and `said` holds the notes that the user has seen."""
    column, cause = estimands.compare, settings["event_of_interest"]
    if column is not None:
        rows = rows.assign(**{column: _as_groups(rows[column])})
        others = {
            role: tuple(name for name in getattr(request, role) if name != column)
            for role in ("covariates", "strata")
        }
        request = replace(request, **others)  # type: ignore[arg-type]
    roles: dict[str, Any] = roles_within_group(request) | {"by": column}
    roles.pop("formula", None)
    is_adjusted = whole_formula(request) != "1"
    if is_adjusted:
        roles["formula"] = whole_formula(request)
    if is_adjusted and column is not None:
        roles["population"] = rows
    curve = _unfitted_curve(is_adjusted, settings)

    pages, table, fit_curves, analysis = [], None, None, None
    horizon: Any = estimands.horizon
    # Each page ends with the warnings of its own fit.
    with silenced(), spelled_by(_in_a_comparison):
        if cause is None:
            anchors = dict(estimands.anchors)
            anchor = anchors.get(None) or (anchors.get(label) if column is None else anchors)
            anchored = clone(curve).set_params(anchor=anchor or None)
            analysis, page = _vary_hazard(anchored, estimands, rows, roles)
            pages.append(page)
        if analysis is not None:
            _, horizon = span = _span_of(analysis.summary)
        if column is not None:
            table = compare_groups(rows, **roles, horizon=horizon, curve=curve, cause=cause)
            span = _span_of(table)
            page = comparison_page(table, column, curve.alpha, curve.time_unit, cause)
            pages.insert(0, page.with_notes([_CHOSEN_HORIZON] * (estimands.horizon is None)))
            fit_curves = partial(_fit_curves, curve, span[0], rows, roles)
    return CurveResults(label, without_repeats(pages, said), span, table, fit_curves, analysis)


def _span_of(table: pd.DataFrame) -> tuple[float, float]:
    return table.attrs["start"], table.attrs["horizon"]


def _as_groups(column: pd.Series) -> pd.Series:
    """As a covariate, the column of groups may have been read as numbers."""
    if column.dtype == "category":
        return column
    return column.astype("category").cat.rename_categories(as_text)


def _in_a_comparison(name: str, value: Any) -> str:
    if name == "start":
        return f"{as_flag(name, value)} (an argument of the curves in Python)"
    return as_flag("compare" if name == "by" else name, value)


def _unfitted_curve(is_adjusted: bool, settings: dict[str, Any]) -> Any:
    shared = {name: settings[name] for name in _SHARED_SETTINGS}
    shared["lag"] = 0 if settings["lag"] == "auto" else settings["lag"]
    if settings["event_of_interest"] is not None:
        return CumulativeIncidence(censored_value=settings.get("censored_value", 0), **shared)
    # The seed is fixed so that one file gives one output.
    return SurvivalCurve("cox" if is_adjusted else "kaplan-meier", random_state=0, **shared)


def _vary_hazard(
    curve: Any, estimands: Estimands, rows: pd.DataFrame, roles: dict[str, Any]
) -> tuple[Any, Page]:
    """The sensitivity analysis and its page, or None and a page that says why there is none."""
    remarks = limit_resamples(curve, len(rows), "SensitivityAnalysis")
    analysis: Any = SensitivityAnalysis(curve, horizon=estimands.horizon)
    try:
        analysis.fit(rows, **roles)
    except QiSklearnError as error:
        # The comparison can stand without it, if it has a horizon.
        if estimands.compare is None or estimands.horizon is None or estimands.anchors:
            raise
        return None, Page("The hazard before entry cannot be varied", [str(error)])
    return analysis, page_of(analysis).with_notes(remarks)


def _fit_curves(curve: Any, start: float, rows: pd.DataFrame, roles: dict[str, Any]) -> Any:
    """One curve for each group, whatever the strata. Risks are left unadjusted."""
    curve = clone(curve).set_params(start=start)
    is_survival = isinstance(curve, SurvivalCurve)
    if is_survival:
        limit_resamples(curve, len(rows), "SurvivalCurve")
    unused = ["strata"] if is_survival else ["strata", "formula", "population"]
    with silenced():
        return curve.fit(rows, **{role: v for role, v in roles.items() if role not in unused})
