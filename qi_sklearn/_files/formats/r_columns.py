"""A column of an R data frame, in the pandas type that fits its class."""

from contextlib import suppress
from datetime import UTC, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...exceptions import InvalidDataError
from ..table import DAY, Labels, dates_from_seconds
from ..text import list_rows
from . import r_stream
from .r_objects import RObject

_UNIT_NAMES = {"secs": "seconds", "mins": "minutes"}
_PLAIN_LIST_CLASSES = {"AsIs", "list", "vctrs_list_of", "vctrs_vctr"}
_CLOCK_FIELDS = ("year", "mon", "mday", "hour", "min", "sec", "isdst")
_MISSING_INTEGER64 = -(2**63)


def read_column(name: str, column: RObject, notes: list[str]) -> Any:
    """The values of a column. A difftime comes as numbers in its `difftime_unit`."""
    classes = column.classes
    if "POSIXlt" in classes:
        return _from_clock_fields(column)
    if any(size != 1 for size in column.attribute("dim")[1:]) or "data.frame" in classes:
        raise _unsupported(name, "a matrix or a data frame", "Save each of its columns apart")
    if column.content.kind == r_stream.LIST and set(classes) <= _PLAIN_LIST_CLASSES:
        return _from_list(name, column, notes)
    cells = column.vector()
    # The numbers of lubridate's Period are only its seconds, and those of a bit vector are packed.
    if cells is None or {"Period", "booltype"} & set(classes):
        raise _refuse_type(name, column)
    package = column.altrep_class[1] if column.altrep_class else "base"
    if package not in ("base", "arrow"):
        notes.append(
            f"Column {name!r} is read as the plain values that the R package {package} saved "
            "for it."
        )
    if "integer64" in classes:
        return _from_integer64(name, column)
    cells = _without_declared_missing(cells, column)
    if "factor" in classes:
        positions, levels = pd.factorize(np.array(column.attribute("levels"), object))
        codes = np.append(-1, positions)[np.nan_to_num(cells).astype(int)]
        return pd.Categorical.from_codes(codes, levels)
    if not {"Date", "POSIXct", "difftime"} & set(classes):
        return cells
    cells = _without_infinite(name, cells.astype(float), notes)
    if "Date" in classes:
        return dates_from_seconds(cells * DAY, "1970-01-01")
    if "POSIXct" in classes:
        moments = pd.DatetimeIndex(dates_from_seconds(cells, "1970-01-01"), tz=UTC)
        return moments.tz_convert(_zone(column) or UTC)
    return cells


def difftime_unit(column: RObject) -> str | None:
    if "difftime" not in column.classes:
        return None
    unit = column.attribute("units")[0]
    return _UNIT_NAMES.get(unit, unit)


def value_labels(column: RObject) -> Labels:
    """The labels that haven keeps from a Stata, SAS or SPSS file, in the order of their codes."""
    if "labels" not in column.attributes:
        return {}
    pairs = zip(column.attribute("labels"), column.attributes["labels"].names, strict=False)
    return dict(sorted(pair for pair in pairs if not pd.isna(pair[0])))


def _unsupported(name: str, content: str, remedy: str) -> InvalidDataError:
    return InvalidDataError(f"Column {name!r} holds {content}, which is not supported. {remedy}.")


def _refuse_type(name: str, column: RObject) -> InvalidDataError:
    if column.content.altrep_class is not None:
        package = column.content.altrep_class[1]
        content = f"values in a form that only the R package {package} can unpack"
        return _unsupported(name, content, "In R, save the file with version = 2")
    content = (
        f"R's class {column.classes[0]}" if column.classes else "neither real numbers nor text"
    )
    return _unsupported(name, content, "In R, turn it into numbers, text or dates")


def _from_list(name: str, column: RObject, notes: list[str]) -> pd.Series:
    """A list can stand for a plain column if no cell of it has more than one value."""
    values = []
    for row, cell in enumerate(column.elements(), 1):
        is_nested = cell.content.kind == r_stream.LIST or difftime_unit(cell)
        own = [] if is_nested or cell.kind == r_stream.NULL else read_column(name, cell, notes)
        if is_nested or len(own) > 1:
            content = f"a list with more than a number, text or date in row {row}"
            raise _unsupported(name, content, "Save one value in each cell")
        values.append(pd.Series(own).iloc[0] if len(own) else None)
    return pd.Series(values)


def _from_integer64(name: str, column: RObject) -> NDArray:
    """The bit64 package keeps whole numbers in the bits of doubles, where -1 looks like a NaN."""
    doubles = column.content.raw_vector()
    if column.file.form == r_stream.TEXT and np.isnan(doubles).any():
        raise InvalidDataError(
            f"R lost the negative integer64 values of column {name!r} when it saved the file as "
            "text. Save the original data again without ascii = TRUE."
        )
    integers = doubles.view(np.int64)
    is_missing = integers == _MISSING_INTEGER64
    # As floats, long identifiers would lose their last digits.
    return np.where(is_missing, np.nan, integers.astype(object)) if is_missing.any() else integers


def _without_declared_missing(cells: NDArray, column: RObject) -> NDArray:
    """haven keeps SPSS's codes for missing values in the cells, and names them in attributes."""
    if not {"na_values", "na_range"} & column.attributes.keys():
        return cells
    is_missing = pd.Series(cells).isin(column.attribute("na_values")).to_numpy()
    if column.attribute("na_range") and cells.dtype != object:
        low, high = column.attribute("na_range")
        is_missing = is_missing | ((low <= cells) & (cells <= high))
    return np.where(is_missing, np.nan, cells)


def _without_infinite(name: str, times: NDArray, notes: list[str]) -> NDArray:
    """R's min() and max() of no dates at all are infinite, and older versions print them as NA."""
    is_infinite = np.isinf(times)
    if is_infinite.any():
        rows = list_rows((np.flatnonzero(is_infinite) + 1).tolist())
        notes.append(f"Column {name!r} is infinite in {rows}, which is read as no date or time.")
    return np.where(is_infinite, np.nan, times)


def _from_clock_fields(column: RObject) -> pd.DatetimeIndex:
    """A POSIXlt is a list of fields. R recycles the short ones, and carries 32 January over."""
    stored = dict(zip(column.names, column.elements(), strict=True))
    fields: list[Any] = [stored[name].vector() for name in _CLOCK_FIELDS]
    n_rows = max(map(len, fields))
    year, month, day, hour, minute, second, summer = (np.resize(f, n_rows) for f in fields)
    months = 12 * (year - 70) + month  # The years count from 1900, and the months from 0.
    first_days = np.nan_to_num(months).astype("M8[M]").astype("M8[D]").astype(float)
    seconds = DAY * (first_days + day - 1) + 3600 * hour + 60 * minute + second
    seconds[np.isnan(months)] = np.nan
    clock = pd.DatetimeIndex(dates_from_seconds(seconds, "1970-01-01"))
    return clock.tz_localize(_zone(column), ambiguous=summer > 0, nonexistent="shift_forward")


def _zone(column: RObject) -> tzinfo | None:
    """R names no zone for the local one of whoever saved the file."""
    for name in filter(None, column.attribute("tzone")[:1]):
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(name)
    return None
