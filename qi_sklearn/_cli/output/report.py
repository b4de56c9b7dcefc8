"""The results as one HTML page that needs no other file."""

import base64
import io
import warnings
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ..._files.request import DAYS_IN
from ..._files.text import list_values
from ..._version import __version__
from ..analysis import Analysis
from ..flags import as_time
from ..group import Group
from .report_tables import finding_tables, further_tables, numbers_at_risk

_FIGURE_INCHES = (5, 3.7)
_DOTS_PER_INCH = 160


def to_report(analysis: Analysis) -> str:
    source = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(
        source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    overview, preface = analysis.overview(), analysis.preface
    return template.render(
        source=analysis.cohort.name,
        version=__version__,
        overview=overview and overview.to_html(),
        closing=preface and preface.to_html(),
        has_cutoff=analysis.cohort.request.cutoff is not None,
        sections=[_describe_group(group, analysis) for group in analysis.groups],
        settings=_list_settings(analysis),
        notes=analysis.notes,
    )


def _describe_group(group: Group, analysis: Analysis) -> dict[str, Any]:
    section: dict[str, Any] = {
        "heading": analysis.heading(group),
        "verdict": group.verdict,
        "summary": group.with_notes.to_html(),
        "methods": None,
        **dict.fromkeys(("leading_pictures", "tables", "further_pictures", "further_tables"), ()),
    }
    check = group.diagnostic
    if check is not None:
        pictures = [_draw(plot) for plot in check._panel()]
        at_risk = numbers_at_risk(group.rows, analysis.cohort.request, analysis.cohort.time_unit)
        section["leading_pictures"], section["further_pictures"] = pictures[:2], pictures[2:]
        section["tables"] = [at_risk, *finding_tables(group.tables, analysis.settings["alpha"])]
        section["further_tables"] = further_tables(group.tables)
        section["methods"] = check.methods_paragraph()
    if group.curve_page is not None:
        section["tables"] = [group.curve_page.to_html()]
    if group.curve is not None:
        section["further_pictures"] = [_draw(group.curve.plot)]
    return section


def _draw(plot: Callable[..., Any]) -> dict[str, str]:
    """One plot to a picture, so that a phone can stack them: its title, and a PNG in base 64."""
    picture, figure = io.BytesIO(), Figure(figsize=_FIGURE_INCHES, layout="constrained")
    with warnings.catch_warnings():
        # One warning for each letter of a name in a script that the font lacks.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        title = plot(figure.add_subplot()).get_title()
        figure.savefig(picture, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return {"title": title, "png": base64.b64encode(picture.getvalue()).decode("ascii")}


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
