"""A file as a checked data frame, ready for the diagnostic."""

import os
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...exceptions import InvalidDataError
from .. import limits
from ..request import Request
from .formats.detect import read_table
from .interpret import interpret
from .source import STANDARD_INPUT, read_bytes
from .text import list_rows
from .values.times import since_origin


@dataclass(frozen=True)
class Cohort:
    name: str
    #: The requested columns but the origin, indexed by the file's row numbers.
    frame: pd.DataFrame
    request: Request
    is_in_years: bool = False


def read_cohort(path: str, request: Request, notes: list[str]) -> Cohort:
    """Read the file, adding to `notes` each choice made on the way, even if it then fails."""
    limits.check_covariate_columns(dict.fromkeys(request.covariates, 1))
    table = read_table(read_bytes(path), request, notes)
    if table.cells.empty:
        raise InvalidDataError("The file has a header but no rows of data. Export it again.")
    values, has_dates = interpret(table, request, notes)
    rows = table.cells.index.rename("row")
    frame = pd.DataFrame({name: values[name] for name in request.columns}, index=rows, copy=False)
    _check_size(frame, request)
    _refuse_total_row(frame, request)
    if not request.drop_invalid:
        _refuse_missing(frame)
    source = "standard input" if path == STANDARD_INPUT else os.path.basename(path)
    if request.origin is None:
        return Cohort(source, frame, request)

    times, is_in_years = since_origin(values, has_dates, request, notes)
    for name, spans in times.items():
        frame[name] = spans
    if request.entry is not None and len(early := frame.index[frame[request.entry] < 0]):
        notes.append(
            f"{request.entry!r} is before {request.origin!r} in {list_rows(early)}, which gives "
            "negative entry times. If those subjects were at risk from the origin, enter them then."
        )
    return Cohort(source, frame.drop(columns=request.origin), request, is_in_years)


def _check_size(frame: pd.DataFrame, request: Request) -> None:
    n_categories = {
        name: len(frame[name].cat.categories) for name in frame if frame[name].dtype == "category"
    }
    limits.check_covariate_columns(
        {name: n_categories.get(name, 2) - 1 for name in request.covariates}
    )
    if request.by is not None:
        limits.check_groups(request.by, n_categories[request.by])


def _refuse_total_row(frame: pd.DataFrame, request: Request) -> None:
    """Catch a row of sums that no word such as Total gave away."""
    for name in filter(None, (request.entry, request.exit)):
        times = frame[name].to_numpy()
        if len(times) < 5 or not np.isfinite(times[-1]):
            return
        if not np.isclose(times[-1], np.sum(times[:-1], where=np.isfinite(times[:-1])), atol=0):
            return
    raise InvalidDataError(f"Row {frame.index[-1]} holds the sums of the rows above it. Delete it.")


def _refuse_missing(frame: pd.DataFrame) -> None:
    faults = []
    for name, column in frame.items():
        if column.hasnans:
            faults.append(
                f"Column {name!r} has no value in {list_rows(frame.index[column.isna()])}."
            )
        elif column.dtype == float and (is_infinite := np.isinf(column.to_numpy())).any():
            faults.append(f"Column {name!r} is infinite in {list_rows(frame.index[is_infinite])}.")
    if faults:
        raise InvalidDataError(
            " ".join(faults[:5]) + " Correct those rows, or pass --drop-invalid to drop them."
        )
