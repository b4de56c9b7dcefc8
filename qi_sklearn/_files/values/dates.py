"""Dates in the usual spellings, as days since 1970."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._spelling import option
from ...exceptions import InvalidDataError
from .column import DistinctValues
from .zones import without_zones

# Later years are placeholders, such as 9999-12-31 for "still alive".
_YEARS = range(1000, 2200)
_EPOCH = datetime(1970, 1, 1)
_DAY = timedelta(days=1)

_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTH_NAMES)})(?:uary|ruary|ch|il|e|y|ust|t|t?ember|ober)?\.?"
_DAY_NUMBER = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK = (
    r"(?P<hour>\d\d?)(?P<past_hour>:\d\d(?::\d\d(?:[.,]\d+)?)?)(?: ?(?P<half>[ap])m)?"
    r"(?: ?(?:(?P<utc>z|utc|gmt)|(?P<offset>[-+]\d\d(?::?\d\d)?)))?"
)
_SPELLINGS = [
    re.compile(rf"{_WEEKDAY}{pattern}(?:(?:[ t:]|, ){_CLOCK})?", re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})[-/.年년] ?(?P<month>\d\d?)[-/.月월] ?(?P<day>\d\d?)[.日일]?",
        r"(?P<year>1[89]\d\d|2[01]\d\d)(?P<month>0\d|1[0-2])(?P<day>\d\d)",
        rf"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?{_YEAR}",
        r"(?P<first>\d\d?)(?P<second>\d\d)(?P<year>\d{4})",
        rf"{_DAY_NUMBER}[-/. ]*{_MONTH}[-/, ]*{_YEAR}",
        rf"{_MONTH}[-/ ]*{_DAY_NUMBER}[-/, ]+{_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]?{_MONTH}[-/ ]?{_DAY_NUMBER}",
    )
]
_SPELLINGS += [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})(?:[-/m年년]|-m) ?(?P<month>\d\d?)[月월]?",
        r"(?P<year>1[89]\d\d|2[01]\d\d)(?P<month>0[1-9]|1[0-2])",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        rf"{_MONTH}[-/, ]*{_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]?{_MONTH}",
        r"(?P<year>\d{4})[-/ ]?q(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])[-/ ]?(?P<year>\d{4})",
        r"(?P<year>1[89]\d\d|2[01]\d\d)",
    )
]
Parts = dict[str, Any]


def _split(value: Any) -> Parts | None:
    if isinstance(value, int | float) and float(value).is_integer():
        value = str(int(value))
    if isinstance(value, str):
        for spelling in _SPELLINGS:
            match = spelling.fullmatch(value)
            if match:
                return match.groupdict()
    return None


def is_year(value: Any) -> bool:
    return list(_split(value) or ()) == ["year"]


def is_date(value: Any) -> bool:
    """Whether the value is spelled as a date; 20240131 is, and 45322 and 2024 are not."""
    if isinstance(value, date):
        return True
    parts = _split(value)
    if parts is None or len(parts) == 1:
        return False
    return len(parts["year"]) == 2 or int(parts["year"]) in _YEARS


def is_whole_date(text: str) -> bool:
    """Whether the text names a day, and not only a month or a year."""
    return isinstance(_parse_iso(text), date) or "hour" in (_split(text) or ())


def parse_dates(
    columns: Sequence[DistinctValues], order: str | None, notes: list[str]
) -> list[NDArray[np.float64]]:
    """The day count for each distinct value of each column, or NaN where there is no date."""
    values = [[_parse_iso(value) for value in column.values] for column in columns]
    split = [[_split(value) for value in column_values] for column_values in values]
    for column, parts in zip(columns, split, strict=True):
        _refuse_short_years(column, parts)
        _refuse_half_converted(column, parts)
        _settle_partial_dates(column, parts, notes)
    order = order or _find_order(columns, split, notes)
    moments = {
        column.name: [_to_moment(*pair, order) for pair in zip(own, parts, strict=True)]
        for column, own, parts in zip(columns, values, split, strict=True)
    }
    return [
        np.array([np.nan if moment is None else (moment - _EPOCH) / _DAY for moment in own])
        for own in without_zones(moments, notes).values()
    ]


def _parse_iso(value: Any) -> Any:
    """A short cut for the commonest spelling; any other value comes back as it is."""
    if isinstance(value, str) and value[4:8:3] == "--" and value[10:11] in " T":
        try:
            return datetime.fromisoformat(value)
        except ValueError:
            pass
    return value


def _refuse_short_years(column: DistinctValues, split: list[Parts | None]) -> None:
    for position, parts in enumerate(split):
        if parts and len(parts["year"]) == 2:
            raise InvalidDataError(
                f"The date {column.cite(position)} does not give its century. "
                "Save the dates with four-digit years, best as 2024-01-31."
            )


def _refuse_half_converted(column: DistinctValues, split: list[Parts | None]) -> None:
    """A spreadsheet set to the wrong order swaps the dates that it can, and leaves the rest."""
    days = [value.day for value in column.values if isinstance(value, date)]
    texts = {position: parts for position, parts in enumerate(split) if parts and "first" in parts}
    if not days or not texts or max(days) > 12:
        return
    if all(max(int(parts["first"]), int(parts["second"])) > 12 for parts in texts.values()):
        raise InvalidDataError(
            f"The date {column.cite(min(texts))} is stored as text, while only days up to the 12th "
            "are stored as dates. The spreadsheet has probably swapped day and month in those. "
            "Import the original file again, with the right date order."
        )


def _settle_partial_dates(
    column: DistinctValues, split: list[Parts | None], notes: list[str]
) -> None:
    """2024-06 is a date among its like, but a fault among finer dates."""
    partial = [position for position, parts in enumerate(split) if parts and "hour" not in parts]
    if 2 * len(partial) <= len(split):
        for position in partial:
            split[position] = None
        return
    years = [position for position in partial if is_year(column.values[position])]
    if 2 * len(years) <= len(split):
        for position in years:
            split[position] = None
    notes.append(
        f"A date without a day, such as {column.cite(partial[0])}, stands for the first day of "
        "its period."
    )


def _find_order(
    columns: Sequence[DistinctValues], split: list[list[Parts | None]], notes: list[str]
) -> str | None:
    """The order of day and month, which a number above 12 in any of the columns gives away."""
    examples: dict[str, str] = {}
    for column, column_parts in zip(columns, split, strict=True):
        for position, parts in enumerate(column_parts):
            if parts is None or "first" not in parts:
                continue
            first, second = int(parts["first"]), int(parts["second"])
            if first == second or min(first, second) > 12 or max(first, second) > 31:
                continue
            order = "dmy" if first > 12 else "mdy" if second > 12 else "either"
            if order not in examples:
                examples[order] = column.cite(position)
    remedy = (
        f"{option('date_order', 'dmy')} if the day comes first, "
        f"or {option('date_order', 'mdy')} if the month does"
    )
    if "dmy" in examples and "mdy" in examples:
        raise InvalidDataError(
            f"The day comes first in {examples['dmy']}, but the month in {examples['mdy']}. "
            f"Correct the dates, or pass {remedy}."
        )
    for order, unit in (("dmy", "day"), ("mdy", "month")):
        if order in examples:
            notes.append(f"Dates are read with the {unit} first, as in {examples[order]}.")
            return order
    if examples:
        raise InvalidDataError(
            f"The date {examples['either']} can be read with the day or the month first, "
            f"and no other date settles it. Pass {remedy}."
        )
    return None


def _to_moment(value: Any, parts: Parts | None, order: str | None) -> datetime | None:
    if isinstance(value, datetime):
        moment = value
    elif isinstance(value, date):
        moment = datetime(value.year, value.month, value.day)
    elif parts is None:
        return None
    else:
        try:
            moment = _assemble(parts, order)
        except (ValueError, OverflowError):
            return None
    return moment if moment.year in _YEARS else None


def _assemble(parts: Parts, order: str | None) -> datetime:
    if "first" not in parts:
        first_of_quarter = str(3 * int(parts.get("quarter", 1)) - 2)
        day, month = parts.get("day", 1), parts.get("month", first_of_quarter)
    elif order == "mdy":
        month, day = parts["first"], parts["second"]
    else:
        day, month = parts["first"], parts["second"]
    month_number = int(month) if month.isdigit() else _MONTH_NAMES.index(month.lower()) + 1
    midnight = datetime(int(parts["year"]), month_number, int(day))
    if parts.get("hour") is None:
        return midnight
    hour = int(parts["hour"])
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"].lower() == "p" else 0)
    zone = "Z" if parts["utc"] else parts["offset"] or ""
    clock = f"{hour:02}{parts['past_hour']}{zone}"
    return datetime.fromisoformat(f"{midnight.date()} {clock}")
