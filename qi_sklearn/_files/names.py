"""Matching the names that the user typed with the file's."""

import difflib
import re
from collections.abc import Sequence

from .._spelling import option
from ..exceptions import InvalidDataError
from .text import list_values, quote, tidy

# Only between letters and digits, so that CD4- is not CD4.
_WORD_BREAK = re.compile(r"(?<=[^\W_])[ _.\-]+(?=[^\W_])")


def loose_key(name: str) -> str:
    """The same for age_in, Age In and AGE.IN."""
    return _WORD_BREAK.sub("", tidy(name).casefold())


def count_matches(wanted: Sequence[str], header: Sequence[str]) -> int:
    keys = set(map(loose_key, header))
    return sum(loose_key(name) in keys for name in wanted)


def find_name(name: str, header: Sequence[str]) -> list[int]:
    """The positions of the closest matches: exact, else in any case, else loose."""
    for key in (tidy, lambda text: tidy(text).casefold(), loose_key):
        target = key(name)
        positions = [position for position, text in enumerate(header) if key(text) == target]
        if positions:
            return positions
    return []


def match_columns(wanted: Sequence[str], header: Sequence[str]) -> dict[str, int]:
    """The position in the header of each wanted column."""
    name_at: dict[int, str] = {}
    for name in wanted:
        positions = find_name(name, header)
        if not positions:
            raise InvalidDataError(_describe_absence(name, header))
        if len(positions) > 1:
            numbers = " and ".join(str(position + 1) for position in positions)
            raise InvalidDataError(
                f"The name {name!r} fits columns {numbers}. Give them different names."
            )
        if positions[0] in name_at:
            raise InvalidDataError(
                f"Column {quote(header[positions[0]])} is named twice. Give each column one role. "
                "To adjust for something that is computed from a time, such as the year of birth, "
                "add it to the data as a column of its own."
            )
        name_at[positions[0]] = name
    return {name: position for position, name in name_at.items()}


def _describe_absence(name: str, header: Sequence[str]) -> str:
    present = {loose_key(text): text for text in header if tidy(text)}
    close = difflib.get_close_matches(loose_key(name), list(present), n=1)
    if "," in name:
        hint = f" Give several names apart, as in {option('covariates', ['sex', 'bmi'])}."
    else:
        hint = f" Did you mean {quote(present[close[0]])}?" if close else ""
    found = list_values(present.values(), most=20) or "none"
    return f"There is no column {name!r}.{hint} The columns found are: {found}."
