"""Comparing text as people type it, and quoting it in messages."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from .._spelling import option
from .._warn import warn
from ..exceptions import StudyDesignWarning

# "None" and "-" are absent on purpose: both are real categories.
MISSING_SPELLINGS = ("", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "<NA>", "NaT")

_MISSING = frozenset(spelling.casefold() for spelling in MISSING_SPELLINGS)
_CODED_MISSING = re.compile(r"\.[a-z]|#(div/0!|value!|ref!|name\?|num!|null!)")  # Stata, Excel
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\ufeff]")
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LONGEST_QUOTE = 60  # This much identifies a cell, and a cell of free text can fill a screen.


def tidy(text: str) -> str:
    """Remove stray spaces and invisible characters, and give each letter one encoding."""
    if not (text.isascii() and text.isprintable()):
        # Not NFKC, which would turn 55 with the footnote mark ¹ into 551.
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).translate(_NARROW)
    return " ".join(text.split())


def is_missing(tidy_text: str) -> bool:
    folded = tidy_text.casefold()
    return folded in _MISSING or _CODED_MISSING.fullmatch(folded) is not None


def as_text(cell: Any) -> str:
    """The tidy text of a cell of any type."""
    if cell is None:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return tidy(str(cell))


def quote(cell: Any) -> str:
    text = as_text(cell)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def list_values(cells: Iterable[Any], most: int = 8) -> str:
    cells = list(dict.fromkeys(cells))
    return _with_remainder([quote(cell) for cell in cells[:most]], len(cells))


def list_rows(rows: Sequence[Any]) -> str:
    numbers = _with_remainder([str(row) for row in rows[:5]], len(rows))
    return f"row {numbers}" if len(rows) == 1 else f"rows {numbers}"


def or_drop(remedy: str) -> str:
    return f"{remedy}, or pass {option('drop_invalid', True)} to drop those rows."


def caution(notes: list[str], note: str) -> None:
    """Note a choice that may bias the result, and warn too, since notes can go unread."""
    notes.append(note)
    warn(note, StudyDesignWarning)


def _with_remainder(shown: list[str], total: int) -> str:
    remainder = f" and {total - len(shown):,} more" if total > len(shown) else ""
    return ", ".join(shown) + remainder
