"""The summary for the terminal."""

from ..analysis import Analysis

_WIDTH = 92


def to_text(analysis: Analysis) -> str:
    parts = [] if analysis.preface is None else [analysis.preface.to_text()]
    for group in analysis.groups:
        if (heading := analysis.heading(group)) is not None:
            parts.append(f"--- {heading} ".ljust(_WIDTH, "-"))
        parts.append(group.page.to_text())
    if (overview := analysis.overview()) is not None:
        parts += ["-" * _WIDTH, overview.to_text()]
    return "\n\n".join(parts)
