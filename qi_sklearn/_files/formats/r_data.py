"""The data frames in R's own files."""

from contextlib import suppress
from datetime import UTC, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...exceptions import InvalidDataError
from ..layout import choose_sheet
from ..names import match_columns
from ..request import Request
from ..table import DAY, Table, dates_from_seconds
from .r_objects import RObject, read_object

_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": DAY, "weeks": 7 * DAY}


def read_r(data: bytes, request: Request, notes: list[str]) -> Table:
    top = read_object(data, request.encoding)
    objects = {"data": top} if top.attribute("class") else top.members()
    frames = {k: item for k, item in objects.items() if "data.frame" in item.attribute("class")}
    if not frames:
        raise InvalidDataError("The R file holds no data frame. Save one with saveRDS().")
    heads = {title: [frame.attribute("names")] for title, frame in frames.items()}
    title = choose_sheet(list(frames), heads.__getitem__, "data frame", request, notes)

    columns, value_labels = {}, {}
    for name, position in match_columns(request.columns, heads[title][0]).items():
        column = frames[title].value[position]
        cells = column.vector()
        if cells is None or column.attribute("dim")[1:] not in ([], [1]):
            raise InvalidDataError(
                f"Column {name!r} holds a list or a matrix, or else neither numbers nor text. "
                "Save one number or text in each cell."
            )
        columns[name] = _restore(_without_declared_missing(cells, column), column)
        if column.attribute("labels"):
            labels = column.attributes["labels"]
            pairs = zip(column.attribute("labels"), labels.attribute("names"), strict=False)
            value_labels[name] = dict(sorted(pair for pair in pairs if not pd.isna(pair[0])))
    return Table.from_columns(columns, value_labels, marks_missing=True)


def _without_declared_missing(cells: NDArray, column: RObject) -> NDArray:
    """haven keeps SPSS's codes for missing values in the cells, and names them in attributes."""
    is_missing = pd.Series(cells).isin(column.attribute("na_values")).to_numpy()
    if column.attribute("na_range") and cells.dtype != object:
        low, high = column.attribute("na_range")
        is_missing = is_missing | ((low <= cells) & (cells <= high))
    return np.where(is_missing, np.nan, cells) if is_missing.any() else cells


def _restore(cells: NDArray, column: RObject) -> Any:
    """The column in the type that its class gives it."""
    classes = column.attribute("class")
    if "factor" in classes:
        texts = column.attribute("levels")
        levels = pd.Categorical(texts, pd.Index(texts).dropna())
        return levels.take(np.nan_to_num(cells).astype(int) - 1, allow_fill=True)
    if "Date" in classes:
        return dates_from_seconds(cells * DAY, "1970-01-01")
    if "POSIXct" in classes:
        moments = pd.DatetimeIndex(dates_from_seconds(cells, "1970-01-01"), tz=UTC)
        return moments.tz_convert(_zone(column))
    if "difftime" in classes:
        return pd.to_timedelta(cells * _SECONDS_IN[column.attribute("units")[0]], "s")
    if "integer64" in classes:
        # The bit64 package keeps whole numbers in the bits of doubles.
        bits = cells.view(np.int64)
        return np.where(bits == -(2**63), np.nan, bits.astype(object))
    return cells


def _zone(column: RObject) -> tzinfo:
    """R names no zone for the local one of whoever saved the file."""
    for name in filter(None, column.attribute("tzone")[:1]):
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(name)
    return UTC
