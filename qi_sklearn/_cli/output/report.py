"""Which pages and plots go into the HTML report, and in what order."""

from ..._display.page import Facts, Notes, Page
from ..._files.request import DAYS_IN
from ..._files.text import list_values
from ..._report.document.as_html import Plot, Section, to_html
from ..._report.document.at_risk import Observation, with_numbers_at_risk
from ..._report.document.tables import finding_tables, further_tables
from ..analysis import Analysis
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
    sections = [
        Section(parts=[overview] if overview else []),
        *(_section_of(group, analysis) for group in analysis.groups),
        Section(parts=[analysis.preface, settings] if analysis.preface else [settings]),
    ]
    introduction = _ABOUT_DELAYED_ENTRY if cohort.request.cutoff is None else _ABOUT_WINDOWS
    return to_html(cohort.name, introduction, sections)


def _section_of(group: Group, analysis: Analysis) -> Section:
    parts: list[Page | list[Plot]] = [group.with_notes]
    if group.report is not None:
        curve, hazard, *others = group.report.panel()
        parts += [
            [with_numbers_at_risk(curve, _observation_of(group, analysis)), hazard],
            *finding_tables(group.tables, analysis.settings["alpha"]),
            Page("Methods", [group.report.methods_paragraph()]),
            others,
            *further_tables(group.tables, analysis.settings["alpha"]),
        ]
    if group.curve_page is not None:
        parts.append(group.curve_page)
    if group.curve is not None:
        parts.append([group.curve.plot])
    return Section(heading=analysis.heading(group), verdict=group.verdict, parts=parts)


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
