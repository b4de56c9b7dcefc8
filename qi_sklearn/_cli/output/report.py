"""The results as one HTML page that needs no other file."""

import base64
import io
import warnings
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ..._version import __version__
from ..analysis import Analysis
from ..group import Group
from ..reading.text import list_values
from ..reading.values.times import DAYS_IN_A_YEAR
from .report_tables import finding_tables, further_tables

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
        sections=[
            _describe_group(group, analysis.heading(group), analysis.settings["alpha"])
            for group in analysis.groups
        ],
        settings=_list_settings(analysis),
        notes=analysis.notes,
    )


def _describe_group(group: Group, heading: str | None, alpha: float) -> dict[str, Any]:
    check = group.diagnostic
    draws = [] if check is None else check._panel()
    return {
        "heading": heading,
        "verdict": group.verdict,
        "summary": group.page.to_html(),
        "leading_pictures": list(filter(None, map(_draw, draws[:2]))),
        "tables": [] if check is None else finding_tables(group.tables, alpha),
        "further_pictures": list(filter(None, map(_draw, draws[2:]))),
        "further_tables": [] if check is None else further_tables(group.tables),
        "methods": None if check is None else check._methods_paragraph(),
    }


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
    if analysis.cohort.is_in_years:
        origin = f"{origin} (times are in years of {DAYS_IN_A_YEAR} days)"
    settings = {
        "Time origin": origin,
        "Entry": request.entry,
        "Exit": request.exit,
        "Cutoff": request.cutoff,
        "Time unit": analysis.settings["time_unit"],
        "Event": event,
        "Covariates": ", ".join(request.covariates) or "none",
        "Strata": ", ".join(request.strata),
        "Groups": request.by,
        "Weights": request.weights,
        "Sampling weights": request.sampling_weights,
        "Subjects": request.id,
        "Clusters": request.cluster,
        "Significance level": f"{analysis.settings['alpha']:g}",
    }
    if request.cutoff is None:
        settings |= {
            "Tied censoring": analysis.settings["tied_censoring"],
            "Lag": str(analysis.settings["lag"]),
        }
    return {name: value for name, value in settings.items() if value}
