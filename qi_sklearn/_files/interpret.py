"""Deciding what kind of value each column holds, and converting it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._input.columns import LARGEST_EXACT_INTEGER
from .._spelling import option
from ..exceptions import InvalidDataError
from .request import Request
from .table import Labels, Table
from .text import as_text, list_values
from .values.column import DistinctValues
from .values.dates import is_date, is_year, parse_dates
from .values.events import EventCoding, parse_events
from .values.labels import parse_identifiers, parse_labels
from .values.numbers import is_number, parse_numbers

# Enough to tell what a column holds, without parsing millions of values twice.
_SAMPLE_VALUES = 1000
# Stages and grades have a few such labels; many more are measurements with their units.
_MOST_CATEGORIES_WITH_DIGITS = 20


@dataclass(frozen=True)
class Values:
    """Among the dates of events, an empty cell is infinite, and an unreadable one is NaN."""

    columns: dict[str, Any]
    rows: pd.Index
    has_dates: bool  # given as day counts
    durations: list[str]  # given in days
    event_coding: EventCoding


def interpret(table: Table, request: Request, notes: list[str]) -> Values:
    durations = _find_durations(table.cells, request, notes)
    cells = table.cells
    if durations:
        cells = cells.assign(**{name: _in_days(cells[name]) for name in durations})
    _note_rounded_labels(cells, request, notes)
    values: dict[str, Any] = {
        name: _widen(cells[name])
        for name in request.quantities
        if _is_ready(cells[name], name in request.times) and name not in table.value_labels
    }
    for name in set(request.identifiers) - set(request.groupings):
        values[name] = parse_identifiers(cells[name])
    columns = {
        name: DistinctValues.from_series(cells[name]) for name in cells if name not in values
    }
    for column in columns.values():
        if not column.values:
            raise InvalidDataError(
                f"Column {column.name!r} has no values. Fill it or leave it out. If it holds "
                "formulas, open the workbook and save it, so that their results are stored."
            )

    dates = _find_dates(cells, columns, request)
    columns = {name: c for name, c in columns.items() if not dates or name not in request.times}
    for column, days in zip(dates, parse_dates(dates, request.date_order, notes), strict=True):
        remedy = "Write them as 2024-01-31"
        if column.name == request.event_date:
            remedy = "If they mean no event, empty those cells. Otherwise write them as 2024-01-31"
        column.reject(
            np.isnan(days), "values that are not dates", remedy, request.drop_invalid, notes
        )
        values[column.name] = column.spread(days)

    event_coding = EventCoding()
    if request.event is not None:
        column, labels = columns.pop(request.event), table.value_labels.get(request.event, {})
        _refuse_event_times(column, request)
        values[request.event], event_coding = parse_events(column, labels, request, notes)

    for name, column in list(columns.items()):
        labels = table.value_labels.get(name, {})
        if _holds_categories(column, labels, request):
            as_written = name in (*request.categorical, *request.identifiers)
            del columns[name]
            if table.marks_missing or "NA" in labels:
                column = _with_na_as_label(cells[name], notes)
            values[name] = parse_labels(column, labels, as_written, notes)
        elif labels.keys() & column.values:
            present = [code for code in labels if code in column.values]
            codes = list_values(f"{as_text(code)} = {labels[code]}" for code in present)
            notes.append(f"Column {name!r} is read as numbers, including the codes {codes}.")

    values |= _read_numbers(list(columns.values()), table, request, notes)
    if request.event_date is not None:
        is_empty = DistinctValues.from_series(cells[request.event_date]).codes < 0
        values[request.event_date] = np.where(is_empty, np.inf, values[request.event_date])
    return Values(values, cells.index, bool(dates), durations, event_coding)


def _with_na_as_label(cells: pd.Series, notes: list[str]) -> DistinctValues:
    """NA can stand for North America or Namibia, where the format has its own missing value."""
    column = DistinctValues.from_series(cells, na_is_label=True)
    if "NA" in column.values:
        notes.append(
            f"In column {column.name!r}, the text 'NA' is read as a category, because this kind "
            "of data marks its missing values in another way."
        )
    return column


def _refuse_event_times(column: DistinctValues, request: Request) -> None:
    if request.event_value or request.censored_value:
        return
    has_gaps = bool((column.codes < 0).any())
    has_times = (
        len(column.values) > _MOST_CATEGORIES_WITH_DIGITS
        and _fraction_passing(column, is_number) == 1
    )
    if _holds_dates(column) or (has_gaps and has_times):
        raise InvalidDataError(
            f"Column {column.name!r} holds dates or times, such as {list_values(column.values[:1])}"
            f". If it is empty for those without the event, pass "
            f"{option('event_date', column.name)} in place of {option('event')}."
        )


def _note_rounded_labels(cells: pd.DataFrame, request: Request, notes: list[str]) -> None:
    """Spreadsheets, SAS, SPSS, Stata and R keep numbers as floats, unless told otherwise."""
    for name in cells.columns.difference(request.quantities):
        head = cells[name].iloc[:_SAMPLE_VALUES].tolist()
        if any(isinstance(x, float) and LARGEST_EXACT_INTEGER <= abs(x) < np.inf for x in head):
            notes.append(
                f"Column {name!r} stores labels of 16 digits or more as numbers, so different "
                "labels may have become one before the file was saved. Store them as text."
            )


def _find_durations(cells: pd.DataFrame, request: Request, notes: list[str]) -> list[str]:
    head = cells.iloc[:_SAMPLE_VALUES]
    durations = [n for n in cells if head[n].dtype.kind == "m" or timedelta in map(type, head[n])]
    timed = [name for name in request.times if name in durations]
    if timed and timed != request.times:
        raise InvalidDataError(
            f"Column {timed[0]!r} holds durations, unlike the other time columns. "
            "Give all of them in one form."
        )
    if durations:
        notes.append(f"The durations in {list_values(durations)} are read in days.")
    return durations


def _in_days(cells: pd.Series) -> pd.Series:
    day = timedelta(days=1)
    if cells.dtype.kind == "m":
        return cells / day
    return cells.map(lambda cell: cell / day if isinstance(cell, timedelta) else cell)


def _is_ready(cells: pd.Series, is_time: bool) -> bool:
    """Whether the reader has already made numbers of the column, and they cannot be dates."""
    if cells.dtype.kind not in "fiu" or cells.isna().all():
        return False
    return not (
        is_time and _holds_dates(DistinctValues.from_series(cells.dropna().iloc[:_SAMPLE_VALUES]))
    )


def _widen(cells: pd.Series) -> NDArray[np.float64]:
    if cells.dtype == np.float32:
        # By way of its digits, so that 55.35 still ties with a double-precision 55.35.
        distinct, codes = np.unique(cells.to_numpy(), return_inverse=True)
        return distinct.astype(str).astype(float)[codes]
    return cells.to_numpy(dtype=float)


def _fraction_passing(column: DistinctValues, test: Callable[[Any], object]) -> float:
    """The fraction of the cells that pass the test, judged by the first distinct values."""
    passes = [bool(test(value)) for value in column.values[:_SAMPLE_VALUES]]
    return float(np.average(passes, weights=column.counts[:_SAMPLE_VALUES]))


def _holds_dates(column: DistinctValues) -> bool:
    if _fraction_passing(column, is_number) < 1:
        return _fraction_passing(column, is_date) >= 0.5
    # Some large numbers look like 20240131 by chance, but not nearly all.
    return _fraction_passing(column, is_date) >= 0.9


def _find_dates(
    cells: pd.DataFrame, columns: dict[str, DistinctValues], request: Request
) -> list[DistinctValues]:
    """All the time columns, or none."""
    dated = [name for name in request.times if name in columns and _holds_dates(columns[name])]
    if not dated:
        return []
    if request.origin is None:
        raise InvalidDataError(
            f"Column {dated[0]!r} holds dates. Name the column with the date from which time is "
            f"measured, such as birth or diagnosis, with {option('origin')}."
        )
    dates = [columns.get(name) or DistinctValues.from_series(cells[name]) for name in request.times]
    for column in dates:
        if column.name not in dated and _fraction_passing(column, is_year) < 0.9:
            raise InvalidDataError(
                f"Column {dated[0]!r} holds dates, but {column.name!r} does not. "
                "Give origin, entry and exit all as dates such as 2024-01-31, or all as numbers."
            )
    return dates


def _holds_categories(column: DistinctValues, labels: Labels, request: Request) -> bool:
    if column.name not in request.quantities:
        return True
    if column.name not in request.own_covariates:
        return False
    if labels:
        return all(value in labels for value in column.values)
    if all(isinstance(value, bool) for value in column.values):
        return True
    sample = column.values[:_SAMPLE_VALUES]
    # By distinct values too: numbers stay numbers where most cells say "not measured".
    if max(_fraction_passing(column, is_number), sum(map(is_number, sample)) / len(sample)) >= 0.5:
        return False
    n_with_digits = sum(re.search(r"\d", as_text(value)) is not None for value in sample)
    if _holds_dates(column) or n_with_digits > _MOST_CATEGORIES_WITH_DIGITS:
        raise InvalidDataError(
            f"Covariate {column.name!r} has {len(column.values):,} different values that are not "
            f"plain numbers, such as {list_values(column.values[:3])}. Turn dates into numbers and "
            f"remove units, or name the column in {option('categorical')} if these are categories."
        )
    return True


def _read_numbers(
    columns: list[DistinctValues], table: Table, request: Request, notes: list[str]
) -> dict[str, NDArray[np.float64]]:
    parsed = parse_numbers(
        columns, stated=request.decimal, seen=table.decimal, separator=table.separator
    )
    values = {}
    for column, numbers in zip(columns, parsed, strict=True):
        is_bad = np.isnan(numbers)
        remedy = "Correct them"
        if any(is_number(column.values[position]) for position in np.flatnonzero(is_bad)):
            remedy = f"Use one decimal mark, the one that {option('decimal')} names if it is given"
        elif column.name in request.own_covariates:
            remedy = (
                f"Correct them, or name the column in {option('categorical')} if they are labels"
            )
        elif column.name in request.times and request.origin is not None:
            remedy = "Write dates as 2024-01-31"
        column.reject(is_bad, "values that are not numbers", remedy, request.drop_invalid, notes)
        values[column.name] = column.spread(numbers)
    return values
