"""A pandas or polars data frame as a table, like those that the readers of files return."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._input.columns import as_frame
from .._spelling import option
from ..exceptions import InvalidDataError
from .names import match_columns
from .request import Request
from .table import Table


def table_from_frame(data: Any, request: Request) -> Table:
    frame = as_frame(data)
    if frame is None:
        raise TypeError(
            f"read_cohort takes a path or a data frame, but was given a {type(data).__name__}."
        )
    for name in ("sheet", "encoding"):
        if getattr(request, name) is not None:
            raise InvalidDataError(f"{option(name)} applies only to a file. Leave it out.")
    positions = match_columns(request.columns, [str(name) for name in frame.columns])
    if frame.empty:
        raise InvalidDataError("The data frame has no rows.")
    columns = {}
    for name, position in positions.items():
        column = _with_numpy_type(frame.iloc[:, position].reset_index(drop=True))
        zone = _polars_zone(data, frame.columns[position])
        columns[name] = column.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else column
        if column.dtype == object and not column.map(pd.api.types.is_hashable).all():
            raise InvalidDataError(f"Column {name!r} holds lists. Give each cell one value.")
    table = Table.from_columns(columns, {}, marks_missing=True)
    has_labels = frame.index.is_unique and frame.index.nlevels == 1
    labels = frame.index if has_labels else pd.RangeIndex(len(frame), name="position")
    return replace(table, cells=table.cells.set_axis(labels))


def _with_numpy_type(column: pd.Series) -> pd.Series:
    """A copy, in the types that files are read as. pandas has several more for the same values."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if isinstance(column.dtype, np.dtype | pd.CategoricalDtype | pd.DatetimeTZDtype):
        return column.copy()
    kind = column.dtype.kind
    if kind == "f" or (kind in "iub" and not column.hasnans):
        return column.astype(getattr(column.dtype, "numpy_dtype", float))
    # As floats, long identifiers would lose their last digits.
    return pd.Series(column.to_numpy(dtype=object, na_value=None), dtype=object)


def _polars_zone(data: Any, name: Any) -> str | None:
    """polars hands its times over in UTC, which can move a local midnight to the day before."""
    if not type(data).__module__.startswith("polars"):
        return None
    return getattr(data.schema[name], "time_zone", None)
