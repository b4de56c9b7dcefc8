"""An estimator's summary as a page, for output that joins several."""

from typing import Any

from ..._display.page import Page


def page_of(fitted: Any) -> Page:
    """What `print_summary` would print."""
    return fitted._page()
