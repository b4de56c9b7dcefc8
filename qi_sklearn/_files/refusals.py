"""Rows and columns that cannot be analysed: they are refused, or dropped on request."""

import numpy as np
import pandas as pd

from .._spelling import option
from .._warn import warn
from ..exceptions import DroppedRowsWarning, InvalidDataError
from . import limits
from .cohort_data import is_complete
from .request import Request
from .text import list_rows, or_drop

# With fewer rows, the last could be the sum of the others by chance.
_FEWEST_ROWS_WITH_TOTAL = 5
_MOST_FAULTS_SHOWN = 5  # More would bury the remedy, which comes last.


def check_size(frame: pd.DataFrame, request: Request) -> None:
    n_categories = {
        name: len(frame[name].cat.categories) for name in frame if frame[name].dtype == "category"
    }
    limits.check_covariate_columns(
        {name: n_categories.get(name, 2) - 1 for name in request.own_covariates}
    )
    if request.by is not None:
        limits.check_groups(request.by, n_categories[request.by])


def refuse_total_row(frame: pd.DataFrame, request: Request) -> None:
    """Catch a row of sums that no word such as Total gave away."""
    for name in filter(None, (request.entry, request.exit, request.follow_up)):
        times = frame[name].to_numpy()
        if len(times) < _FEWEST_ROWS_WITH_TOTAL or not np.isfinite(times[-1]):
            return
        if not np.isclose(times[-1], np.sum(times[:-1], where=np.isfinite(times[:-1])), atol=0):
            return
    raise InvalidDataError(f"Row {frame.index[-1]} holds the sums of the rows above it. Delete it.")


def without_negatives(length: pd.Series, request: Request, notes: list[str]) -> pd.Series:
    is_negative = length < 0
    if is_negative.any():
        rows = list_rows(length.index[is_negative])
        fault = f"The follow-up {length.name!r} is negative in {rows}"
        if not request.drop_invalid:
            raise InvalidDataError(f"{fault}. {or_drop('Correct the values')}")
        notes.append(f"{fault}, where it counts as missing.")
    return length.mask(is_negative)


def refuse_missing(frame: pd.DataFrame, request: Request) -> None:
    faults = _missing_values(frame)
    remedies = [or_drop("Correct the values")]
    if request.event_value and frame[request.event].hasnans:
        remedies.append(
            f"If an empty cell in {request.event!r} means censored, pass "
            f"{option('censored_value', 'NA')}."
        )
    if faults:
        raise InvalidDataError(" ".join([*faults[:_MOST_FAULTS_SHOWN], *remedies]))


def drop_invalid_rows(frame: pd.DataFrame, request: Request) -> tuple[pd.DataFrame, str | None]:
    """The rows that an estimator keeps under on_invalid="drop", and a note of the others."""
    exit = frame[request.exit_name]
    entry = pd.Series(-np.inf, frame.index) if request.entry is None else frame[request.entry]
    faults, is_disordered = _missing_values(frame), entry > exit
    if request.cutoff is not None:
        is_disordered |= exit > frame[request.cutoff]
    if is_disordered.any():
        order = "Entry is after exit" + (", or exit after the cutoff," if request.cutoff else "")
        faults.append(f"{order} in {list_rows(frame.index[is_disordered])}.")
    if not faults:
        return frame, None
    is_kept = is_complete(frame) & ~is_disordered
    if request.id is not None:
        subjects = frame[request.id]
        first_kept = entry.where(is_kept).groupby(subjects, observed=True).transform("min")
        marks_entry = np.isfinite(entry) & (entry <= exit) & (entry < first_kept)
        if marks_entry.any():
            faults.append(
                f"The invalid {list_rows(frame.index[marks_entry])} must stay in the frame to show "
                f"when subjects entered, so fit with {option('on_invalid', 'drop')}."
            )
            is_kept |= marks_entry
    note = " ".join([f"Dropped {(~is_kept).sum():,} of {len(frame):,} rows.", *faults])
    warn(note, DroppedRowsWarning)
    return frame[is_kept].copy(), note


def _missing_values(frame: pd.DataFrame) -> list[str]:
    faults = []
    for name, column in frame.items():
        if column.hasnans:
            rows = list_rows(frame.index[column.isna()])
            faults.append(f"Column {name!r} has no value in {rows}.")
        elif column.dtype == float and np.isinf(column).any():
            rows = list_rows(frame.index[np.isinf(column)])
            faults.append(f"Column {name!r} is infinite in {rows}.")
    return faults
