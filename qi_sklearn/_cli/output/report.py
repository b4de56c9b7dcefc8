"""The results as one HTML page that needs no other file."""

import base64
import io
import warnings
from dataclasses import replace
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..._display.page import Block, Notes, Page
from ..._display.tables import format_level
from ..._version import __version__
from ..analysis import Analysis, Group
from ..reading.text import list_values
from ..reading.values.times import DAYS_IN_A_YEAR

_FIGURE_INCHES = (11, 8)
_DOTS_PER_INCH = 130
_CURVE_POINTS = 5
_ABOUT_CHANGE = "For a covariate with more than two values, the change is per standard deviation."
_ABOUT_KERNELS = (
    "Each test compares pairs of subjects: g compares their entry times, and h their times of "
    "event or, for the censoring target, of censoring. These tests do not decide the verdict."
)


def to_report(analysis: Analysis) -> str:
    source = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(
        source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    opening = [page for page in (analysis.overview(), analysis.preface) if page is not None]
    return template.render(
        source=analysis.cohort.name,
        version=__version__,
        opening=[page.to_html() for page in opening],
        sections=[
            _describe_group(group, analysis.heading(group), analysis.alpha)
            for group in analysis.groups
        ],
        settings=_list_settings(analysis),
        notes=analysis.notes,
    )


def _describe_group(group: Group, heading: str | None, alpha: float) -> dict[str, Any]:
    # The summary's tables are excerpts of those that follow it.
    prose = [block for block in group.page.blocks if not isinstance(block, pd.DataFrame)]
    is_tested = group.diagnostic is not None
    return {
        "heading": heading,
        "verdict": group.verdict,
        "summary": replace(group.page, blocks=prose).to_html(),
        "picture": _draw(group.diagnostic) if is_tested else None,
        "tables": _lay_out_tables(group.tables, alpha) if is_tested else [],
        "methods": group.diagnostic._methods_paragraph() if is_tested else None,
    }


def _lay_out_tables(tables: dict[str, pd.DataFrame], alpha: float) -> list[str]:
    """The tables that have something to say, cut to fit a page; the JSON has them in full."""
    limits = f"Lower and upper are {format_level(alpha)} confidence limits."
    curve, tests, tie_rules = tables["hazard_by_entry"], tables["tests"], tables["tie_rules"]
    points = np.unique(np.linspace(0, len(curve) - 1, min(len(curve), _CURVE_POINTS)).astype(int))
    remarks = Notes(
        [f"{target}, {g}/{h}: {note}" for (target, g, h), note in tests["note"].items() if note]
    )
    pages: dict[str, tuple[pd.DataFrame, list[Block]]] = {
        "Parts of the test": (tables["components"], []),
        "Rules for censorings tied with events": (
            tie_rules if len(tie_rules) > 1 else tie_rules[:0],
            [],
        ),
        "Hazard by entry time, against the median entrant": (
            curve.iloc[points].rename(index=lambda entry: f"{entry:.5g}"),
            [limits],
        ),
        "Hazard ratios, without and with entry time in the model": (
            tables["impact"],
            [limits, _ABOUT_CHANGE],
        ),
        "Unadjusted tests of association": (
            tests[["test_statistic", "p", "correlation", "n_pairs", "reliable"]],
            [_ABOUT_KERNELS, remarks],
        ),
    }
    return [
        Page(title, [table.rename(columns=_column_heading), *below]).to_html()
        for title, (table, below) in pages.items()
        if not table.empty
    ]


def _column_heading(name: str) -> str:
    # The n_ of a count decides how its numbers are formatted.
    return name if name.startswith("n_") else name.replace("_", " ")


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
