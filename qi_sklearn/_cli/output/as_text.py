"""The summary for the terminal."""

from ..analysis import Analysis

_WIDTH = 92


def to_text(analysis: Analysis, with_notes: bool) -> str:
    parts = [] if analysis.preface is None else [analysis.preface.to_text()]
    for group in analysis.groups:
        heading = analysis.heading(group)
        if heading is not None:
            parts.append(f"--- {heading} ".ljust(_WIDTH, "-"))
        page = group.with_notes if with_notes else group.summary
        parts += [own.to_text() for own in (page, group.curve_page) if own is not None]
    overview = analysis.overview()
    if overview is not None:
        parts += ["-" * _WIDTH, overview.to_text()]
    return "\n\n".join(parts)
