"""Numbers, with either decimal mark and with or without thousands separators."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from enum import Enum, auto
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._spelling import option
from ...exceptions import InvalidDataError
from ..text import MISSING_SPELLINGS
from .column import DistinctValues

_SYMBOL = {"point": ".", "comma": ","}
_OTHER = {"point": "comma", "comma": "point"}
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_SPACERS = " '’"


class Form(Enum):
    """What the spelling of one number says about the decimal mark."""

    WHOLE = auto()  # 1234, 1 234, 1e3
    DECIMAL = auto()  # 12,5
    EITHER = auto()  # 1,234
    GROUPED = auto()  # 1.234,5 and 1.234.567


def _patterns() -> Iterable[tuple[str, Form, str | None]]:
    digits = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{_SPACERS}]\d{{3}})+)"
    yield rf"{digits}{_EXPONENT}|(?i:inf|infinity)", Form.WHOLE, None
    for mark, symbol in _SYMBOL.items():
        decimal, group = re.escape(symbol), re.escape(_SYMBOL[_OTHER[mark]])
        yield rf"[1-9]\d{{0,2}}{decimal}\d{{3}}", Form.EITHER, mark
        yield rf"(?:{digits}{decimal}\d*|{decimal}\d+){_EXPONENT}", Form.DECIMAL, mark
        # Groups of two are the Indian style.
        head = rf"[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})+|(?:{group}\d\d)+)"
        yield rf"{head}{group}\d{{3}}(?:{decimal}\d+)?", Form.GROUPED, mark
        yield rf"[1-9]\d{{0,2}}{group}\d{{3}}{decimal}\d+", Form.GROUPED, mark


_SPELLINGS = list(_patterns())
_NUMBER = re.compile(
    "[-+−]?(?:" + "|".join(f"({pattern})" for pattern, _, _ in _SPELLINGS) + ")", re.ASCII
)
Spelling = tuple[Form, str | None]
_FORMS: list[Spelling] = [(form, mark) for _, form, mark in _SPELLINGS]


def _spelling(text: str) -> Spelling | None:
    match = _NUMBER.fullmatch(text)
    return _FORMS[match.lastindex - 1] if match and match.lastindex else None


def is_number(value: Any) -> bool:
    if isinstance(value, str):
        return _NUMBER.fullmatch(value) is not None
    return isinstance(value, Real | Decimal)


def plain_decimal_marks(texts: Sequence[str]) -> list[str | None]:
    """The decimal marks under which the texts are beyond doubt, and have no thousands separators.

    Whole numbers suit either mark, and None, which stands for an unknown one.
    """
    found = {_spelling(text) for text in map(str.strip, texts) if text not in MISSING_SPELLINGS}
    if found == {(Form.WHOLE, None)}:
        return [*_SYMBOL, None]
    for mark in _SYMBOL:
        plain = {(Form.WHOLE, None), (Form.EITHER, mark), (Form.DECIMAL, mark)}
        if (Form.DECIMAL, mark) in found and found <= plain:
            return [mark]
    return []


def parse_numbers(
    columns: Sequence[DistinctValues],
    *,
    stated: str | None,
    seen: str | None,
    separator: str | None,
) -> list[NDArray[np.float64]]:
    """The number for each distinct value of each column, or NaN where there is none.

    `stated` is the user's decimal mark, and `seen` that of the file's other columns.
    """
    spellings = [
        [_spelling(value) if isinstance(value, str) else None for value in column.values]
        for column in columns
    ]
    tallies = [Counter(column) for column in spellings]
    shown = {mark for mark in (seen, *map(_shown_mark, tallies)) if mark}
    numbers = []
    for column, spelled, tally in zip(columns, spellings, tallies, strict=True):
        mark = stated or _shown_mark(tally) or _assumed_mark(tally, shown, separator)
        if stated is None:
            _refuse_ambiguity(column, spelled, tally, mark)
        numbers.append(_convert(column.values, spelled, mark or "point"))
    return numbers


def _shown_mark(tally: Counter[Spelling | None]) -> str | None:
    votes = {mark: tally[Form.DECIMAL, mark] + tally[Form.GROUPED, mark] for mark in _SYMBOL}
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _assumed_mark(
    tally: Counter[Spelling | None], shown: set[str], separator: str | None
) -> str | None:
    """The mark for a column that does not show its own, if the rest of the file settles it."""
    if shown:
        return next(iter(shown)) if len(shown) == 1 else None
    # 987 beside 1.234 is how whole numbers look where the point groups thousands.
    may_group_with_points = separator == ";" or (separator != "," and tally[Form.WHOLE, None])
    return None if may_group_with_points else "point"


def _refuse_ambiguity(
    column: DistinctValues,
    spellings: list[Spelling | None],
    tally: Counter[Spelling | None],
    decimal: str | None,
) -> None:
    """Take 1,234 for thousands only where the column has a number that can be nothing else."""
    for mark in _SYMBOL:
        if tally[Form.EITHER, mark] and mark != decimal and not tally[Form.GROUPED, decimal]:
            raise InvalidDataError(
                f"The {mark} in {column.cite(spellings.index((Form.EITHER, mark)))} can mark "
                f"decimals or thousands. Pass {option('decimal', mark)} for decimals, "
                f"or {option('decimal', _OTHER[mark])} for thousands."
            )


def _convert(values: list[Any], spellings: list[Spelling | None], mark: str) -> NDArray[np.float64]:
    to_plain = str.maketrans(_SYMBOL[mark] + "−", ".-", _SYMBOL[_OTHER[mark]] + _SPACERS)
    plain = np.full(len(values), np.nan, dtype=object)
    for position, (value, spelling) in enumerate(zip(values, spellings, strict=True)):
        if spelling is None:
            if is_number(value):
                plain[position] = float(value)
        elif spelling[0] is Form.EITHER or spelling[1] in (None, mark):
            plain[position] = value.translate(to_plain)
    # pandas' conversion, as for the columns that it reads itself: float() can differ in the last
    # digit, which would break a tie between an entry and an exit.
    return np.asarray(pd.to_numeric(plain, errors="coerce"), dtype=float)
