"""The summary for the terminal."""

from ..analysis import Analysis

_RULE = "\n\n" + "=" * 92 + "\n"


def to_text(analysis: Analysis) -> str:
    pages = [analysis.preface, *(group.page for group in analysis.groups), analysis.overview()]
    return _RULE.join(page.to_text() for page in pages if page is not None)
