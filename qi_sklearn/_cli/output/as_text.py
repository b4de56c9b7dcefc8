"""The summary for the terminal."""

from ..._display.page import WIDTH, Page
from ..analysis import Analysis


def to_text(analysis: Analysis, with_notes: bool) -> str:
    parts = [] if analysis.preface is None else [analysis.preface.to_text()]
    for group in analysis.groups:
        heading = analysis.heading(group)
        if heading is not None:
            parts.append(f"--- {heading} ".ljust(WIDTH, "-"))
        results = analysis.results_for(group.label)
        pages = [
            analysis.summary(group, with_notes),
            group.curve_page,
            analysis.sensitivity_table(group),
        ]
        pages += [] if results is None else results.pages
        parts += [own.to_text() for own in pages if own is not None]
    overview, across = analysis.overview(), analysis.results_across_groups
    if overview is not None:
        pages = [overview, *([] if across is None else across.pages)]
        parts += ["-" * WIDTH, *(own.to_text() for own in pages if own is not None)]
    if analysis.afterword:
        parts.append(Page(analysis.afterword, []).to_text())
    return "\n\n".join(parts)
