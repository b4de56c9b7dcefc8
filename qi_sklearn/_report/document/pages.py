"""An estimator's summary as a page, for output that joins several."""

from dataclasses import replace
from typing import Any

from ..._display.page import Notes, Page


def page_of(fitted: Any) -> Page:
    """What `print_summary` would print."""
    return fitted._page()


def notes_of(*pages: Page) -> list[str]:
    blocks = (block for page in pages for block in page.blocks if isinstance(block, Notes))
    return list(dict.fromkeys(note for block in blocks for note in block.items))


def without_repeats(pages: list[Page], said: list[str]) -> list[Page]:
    """Fits to one cohort give many of the same notes, and the reader needs each only once."""
    seen, shortened = set(said), []
    for page in pages:
        *blocks, last = page.blocks
        if isinstance(last, Notes):
            last = replace(last, items=[note for note in last.items if note not in seen])
            seen.update(last.items)
        shortened.append(replace(page, blocks=[*blocks, last]))
    return shortened
