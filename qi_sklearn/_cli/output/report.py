"""The results as one HTML page that needs no other file."""

import base64
import io
import warnings
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from ... import __version__
from ..._display.tables import format_p, table_to_html
from ..analysis import TABLES, Analysis, Group
from ..reading.text import list_values
from ..reading.values.times import DAYS_IN_A_YEAR

_FIGURE_INCHES = (11, 8)
_DOTS_PER_INCH = 130


def to_report(analysis: Analysis) -> str:
    source = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(
        source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    opening = [page for page in (analysis.overview(), analysis.preface) if page is not None]
    return template.render(
        source=analysis.cohort.name,
        version=__version__,
        opening=[Markup(page.to_html()) for page in opening],
        sections=[_describe_group(group) for group in analysis.groups],
        settings=_list_settings(analysis),
        notes=analysis.notes,
    )


def _describe_group(group: Group) -> dict[str, Any]:
    is_tested = group.diagnostic is not None
    return {
        "label": group.label,
        "verdict": group.verdict,
        "p": format_p(group.p_value, 3),
        "summary": Markup(group.page.to_html()),
        "picture": _draw(group.diagnostic) if is_tested else None,
        "tables": {
            TABLES[name]: Markup(table_to_html(table))
            for name, table in group.tables.items()
            if not table.empty
        },
        "methods": group.diagnostic._methods_paragraph() if is_tested else None,
    }


def _draw(diagnostic: Any) -> str:
    """The panel of plots, as a PNG in base 64."""
    picture = io.BytesIO()
    with warnings.catch_warnings():
        # One warning for each letter of a name in a script that the font lacks.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        figure = diagnostic.plot(figure=Figure(figsize=_FIGURE_INCHES, layout="constrained"))
        figure.savefig(picture, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return base64.b64encode(picture.getvalue()).decode("ascii")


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
        "Event": event,
        "Covariates": ", ".join(request.covariates) or "none",
        "Strata": ", ".join(request.strata),
        "Groups": request.by,
        "Weights": request.weights,
        "Significance level": f"{analysis.alpha:g}",
        "Tied censoring": analysis.tied_censoring,
    }
    return {name: value for name, value in settings.items() if value}
