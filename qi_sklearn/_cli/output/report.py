"""Which pages and plots go into the HTML report, and in what order."""

from dataclasses import replace
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from ..._display.page import Facts, Notes, Page
from ..._files.request import DAYS_IN
from ..._files.text import list_values
from ..._report.document.as_html import Plot, Section, to_html
from ..._report.document.at_risk import (
    Observation,
    groups_with_numbers_at_risk,
    with_numbers_at_risk,
)
from ..._report.document.tables import finding_tables, further_tables
from ..analysis import Analysis
from ..comparison import CurveResults
from ..flags import as_time
from ..group import Group, frequencies, usable_rows

_ABOUT_DELAYED_ENTRY = (
    "With delayed entry, Kaplan-Meier curves and Cox models assume that the time of entry says "
    "nothing about a subject's later risk. This report tests that assumption."
)
_ABOUT_WINDOWS = (
    "Where only events inside a window are seen, estimates assume that the window says nothing "
    "about the time of the event. This report tests that assumption."
)


def to_report(analysis: Analysis) -> str:
    cohort, overview = analysis.cohort, analysis.overview()
    settings = Page("Data and settings", [Facts(_list_settings(analysis)), Notes(analysis.notes)])
    closing = [settings]
    if (preface := analysis.preface) is not None:
        closing.insert(0, replace(preface, blocks=[*preface.blocks, analysis.afterword]))
    across = _estimates(analysis.results_across_groups, analysis)
    sections = [
        Section(parts=[overview, *across] if overview else []),
        *(_section_of(group, analysis) for group in analysis.groups),
        Section(parts=closing),
    ]
    introduction = _ABOUT_DELAYED_ENTRY if cohort.request.cutoff is None else _ABOUT_WINDOWS
    return to_html(cohort.name, introduction, sections)


def _section_of(group: Group, analysis: Analysis) -> Section:
    parts: list[Page | list[Plot]] = [analysis.summary(group, with_notes=True)]
    if group.report is not None:
        report, observed = group.report, _observation_of(group, analysis)
        curve, *others = (plot for plot in report.panel() if plot != report.plot_sensitivity)
        table = analysis.sensitivity_table(group)
        curves = [curve] if table is None else [curve, report.plot_sensitivity]
        parts += [] if table is None else [table]
        parts += [
            [with_numbers_at_risk(plot, observed) for plot in curves],
            *_estimates(analysis.results_for(group.label), analysis),
            Page("Methods of the test", [report.methods_paragraph()]),
            others,
            *finding_tables(group.tables, analysis.settings["alpha"]),
            *further_tables(group.tables, analysis.settings["alpha"]),
        ]
    if group.curve_page is not None:
        parts.append(group.curve_page)
    if group.curve is not None:
        parts.append([group.curve.plot])
    return Section(heading=analysis.heading(group), verdict=group.verdict, parts=parts)


def _estimates(results: CurveResults | None, analysis: Analysis) -> list[Page | list[Plot]]:
    """Each page, followed by its plots."""
    if results is None:
        return []
    pages, sensitivity = list(results.pages), results.sensitivity
    parts: list[Page | list[Plot]] = []
    if results.fit_curves is not None:
        page = pages.pop(0).with_notes(_what_the_curves_ignore(analysis))
        cause = analysis.settings["event_of_interest"]
        parts += [page, [groups_with_numbers_at_risk(results.fit_curves(), results.span, cause)]]
    parts += pages
    if sensitivity is not None:
        plots = [sensitivity.plot]
        if results.comparison is not None:
            plots.append(partial(_plot_hazard_ratios, sensitivity))
        methods = Page("Methods of the sensitivity analysis", [sensitivity.methods_paragraph()])
        parts += [plots, methods]
    return parts


def _plot_hazard_ratios(sensitivity: Any, ax: Any) -> Any:
    """The second of the pair of plots. The first goes to a figure that is thrown away."""
    return sensitivity.plot([Figure().add_subplot(), ax])[1]


def _what_the_curves_ignore(analysis: Analysis) -> list[str]:
    request, compared = analysis.cohort.request, analysis.estimands.compare
    ignored = list(request.strata)
    if analysis.settings["event_of_interest"] is not None:
        ignored += request.adjusted_for
    names = list_values((name for name in ignored if name != compared), most=20)
    return [f"Unlike the table, the curves below do not allow for {names}."] if names else []


def _observation_of(group: Group, analysis: Analysis) -> Observation:
    request = analysis.cohort.request
    rows = usable_rows(group.rows, request)
    columns = rows[request.entry], rows[request.exit_name], frequencies(rows, request)
    return Observation(*(column.to_numpy() for column in columns))


def _list_settings(analysis: Analysis) -> dict[str, str]:
    request = analysis.cohort.request
    event, origin = request.event, request.origin
    if request.event_value:
        event = f"{event} is {list_values(request.event_value, most=50)}"
    if analysis.cohort.is_from_dates:
        origin = f"{origin} (times are in years of {DAYS_IN['years']} days)"
    settings = {
        "Time origin": origin,
        "Entry": request.entry,
        "Exit": request.exit,
        "Follow-up": request.follow_up,
        "Unit of follow-up": request.follow_up_unit,
        "Closing date": request.closing_date,
        "Cutoff": request.cutoff,
        "Time unit": analysis.settings["time_unit"],
        "Event": event,
        "Date of the event": request.event_date,
        "Censored": list_values(request.censored_value, most=50),
        "Covariates": ", ".join(request.adjusted_for) or "none",
        "Formula": request.formula,
        "Strata": ", ".join(request.strata),
        "Groups": request.by,
        "Compared groups": analysis.estimands.compare,
        "Weights": request.weights,
        "Sampling weights": request.sampling_weights,
        "Subjects": request.id,
        "Clusters": request.cluster,
        "Significance level": f"{analysis.settings['alpha']:g}",
    }
    if analysis.settings["lag_only_after"] is not None:
        settings["Lag only for entry after"] = as_time(analysis.settings["lag_only_after"])
    if request.cutoff is None:
        resolutions = (as_time(g.diagnostic.resolution_) for g in analysis.groups if g.is_tested)
        settings |= {
            "Tied censoring": analysis.settings["tied_censoring"],
            "Resolution": "; ".join(dict.fromkeys(resolutions)),
            "Lag": as_time(analysis.settings["lag"]),
        }
    return {name: value for name, value in settings.items() if value}
