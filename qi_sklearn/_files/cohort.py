"""A file as a checked data frame, ready for the diagnostic."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..exceptions import InvalidDataError
from . import limits
from .formats.detect import read_table
from .interpret import Values, interpret
from .request import DAYS_IN, Request, known_unit
from .source import STANDARD_INPUT, read_bytes
from .text import list_rows
from .values.events import Outcomes
from .values.exits import exit_after_follow_up, exit_at_event_date
from .values.times import Scale, since_origin


@dataclass(frozen=True)
class Cohort:
    name: str
    #: The columns to analyse, indexed by the file's row numbers.
    frame: pd.DataFrame
    request: Request
    outcomes: Outcomes = Outcomes()  # noqa: RUF009
    is_from_dates: bool = False
    time_unit: str | None = None
    #: The user's, or else what the file shows.
    resolution: Any = "auto"
    origin_years: pd.Series | None = None


def read_cohort(path: str, request: Request, notes: list[str]) -> Cohort:
    """Read the file, adding to `notes` each choice made on the way, even if it then fails."""
    limits.check_covariate_columns(dict.fromkeys(request.own_covariates, 1))
    table = read_table(read_bytes(path), request, notes)
    if table.cells.empty:
        raise InvalidDataError("The file has a header but no rows of data. Export it again.")
    values = interpret(table, request, notes)
    rows = table.cells.index.rename("row")
    frame = pd.DataFrame({n: values.columns[n] for n in request.columns}, index=rows, copy=False)
    _check_size(frame, request)
    _refuse_total_row(frame, request)
    if request.exit is not None and request.event_date is not None:
        frame[request.exit], frame[request.event_date] = exit_at_event_date(frame, request, notes)
    if request.follow_up is not None:
        frame[request.follow_up] = _without_negatives(frame[request.follow_up], request, notes)
    if not request.drop_invalid:
        _refuse_missing(frame, request)

    scale = _measure(frame, values, request, notes)
    unit = _time_unit(scale, values, request)
    resolution = scale.resolution
    if request.follow_up is not None:
        entry, length = frame[request.entry].to_numpy(), frame.pop(request.follow_up).to_numpy()
        units = unit, _follow_up_unit(scale, values, request)
        frame[request.exit_name] = exit_after_follow_up(entry, length, units, request, notes)
        resolution = {"entry": "auto", "follow_up": "auto"}
    return Cohort(
        name="standard input" if path == STANDARD_INPUT else os.path.basename(path),
        frame=frame,
        request=request,
        outcomes=values.outcomes,
        is_from_dates=scale.is_from_dates,
        time_unit=unit,
        resolution=resolution if request.resolution == "auto" else request.resolution,
        origin_years=None if scale.origin_years is None else pd.Series(scale.origin_years, rows),
    )


def _measure(frame: pd.DataFrame, values: Values, request: Request, notes: list[str]) -> Scale:
    """Make the frame's times count from the origin."""
    if request.origin is None:
        return Scale({})
    times = {name: frame[name].to_numpy() for name in request.times if name != request.event_date}
    is_event = values.outcomes.is_event(frame, request).to_numpy()
    with np.errstate(invalid="ignore"):
        scale = since_origin(times, is_event, values.has_dates, request, notes)
    for name, spans in scale.times.items():
        frame[name] = _in_unit(spans, _unit_of_dates(request)) if scale.is_from_dates else spans
    if request.origin not in request.adjusted_for:
        del frame[request.origin]
    elif scale.origin_years is not None:
        frame[request.origin] = scale.origin_years
        notes.append(f"As a covariate, {request.origin!r} stands for its calendar year.")
    if request.entry is not None and (frame[request.entry] < 0).any():
        early = list_rows(frame.index[frame[request.entry] < 0])
        notes.append(
            f"{request.entry!r} is before {request.origin!r} in {early}, which gives negative "
            "entry times. If those subjects were at risk from the origin, enter them then."
        )
    return scale


def _unit_of_dates(request: Request) -> str:
    """Delays before a cutoff are often a matter of days."""
    chosen = None if request.cutoff is None else known_unit(request.time_unit)
    return chosen or "years"


def _in_unit(years: NDArray[np.float64], unit: str) -> NDArray[np.float64]:
    return years if unit == "years" else np.round(years * DAYS_IN["years"] / DAYS_IN[unit], 6)


def _time_unit(scale: Scale, values: Values, request: Request) -> str | None:
    if scale.is_from_dates:
        unit = _unit_of_dates(request)
        return _settled(unit, request.time_unit, "--time-unit", f"Dates are turned into {unit}")
    if request.times[0] in values.durations:
        return _settled("days", request.time_unit, "--time-unit", "Durations are read in days")
    return request.time_unit


def _follow_up_unit(scale: Scale, values: Values, request: Request) -> str | None:
    stated = request.follow_up_unit
    if request.follow_up in values.durations:
        return _settled("days", stated, "--follow-up-unit", "Durations are read in days")
    if stated is None and scale.is_from_dates:
        raise InvalidDataError(
            f"Entry is a date, so say what {request.follow_up!r} counts, as in "
            "--follow-up-unit days."
        )
    return stated


def _settled(unit: str, stated: str | None, flag: str, reason: str) -> str:
    if stated is not None and known_unit(stated) != unit:
        raise InvalidDataError(f"{reason}, so {flag} cannot be {stated!r}. Leave it out.")
    return unit


def _without_negatives(length: pd.Series, request: Request, notes: list[str]) -> pd.Series:
    is_negative = length < 0
    if is_negative.any():
        fault = (
            f"The follow-up {length.name!r} is negative in {list_rows(length.index[is_negative])}"
        )
        if not request.drop_invalid:
            raise InvalidDataError(
                f"{fault}. Correct those rows, or pass --drop-invalid to drop them."
            )
        notes.append(f"{fault}, where it counts as missing.")
    return length.mask(is_negative)


def _check_size(frame: pd.DataFrame, request: Request) -> None:
    n_categories = {
        name: len(frame[name].cat.categories) for name in frame if frame[name].dtype == "category"
    }
    limits.check_covariate_columns(
        {name: n_categories.get(name, 2) - 1 for name in request.own_covariates}
    )
    if request.by is not None:
        limits.check_groups(request.by, n_categories[request.by])


def _refuse_total_row(frame: pd.DataFrame, request: Request) -> None:
    """Catch a row of sums that no word such as Total gave away."""
    for name in filter(None, (request.entry, request.exit, request.follow_up)):
        times = frame[name].to_numpy()
        if len(times) < 5 or not np.isfinite(times[-1]):
            return
        if not np.isclose(times[-1], np.sum(times[:-1], where=np.isfinite(times[:-1])), atol=0):
            return
    raise InvalidDataError(f"Row {frame.index[-1]} holds the sums of the rows above it. Delete it.")


def _refuse_missing(frame: pd.DataFrame, request: Request) -> None:
    faults = []
    for name, column in frame.items():
        if column.hasnans:
            faults.append(
                f"Column {name!r} has no value in {list_rows(frame.index[column.isna()])}."
            )
            if name == request.event and request.event_value:
                faults.append("If an empty cell means censored, pass --censored-value NA.")
        elif column.dtype == float and np.isinf(column).any():
            rows = list_rows(frame.index[np.isinf(column)])
            faults.append(f"Column {name!r} is infinite in {rows}.")
    if faults:
        raise InvalidDataError(
            " ".join(faults[:5]) + " Correct those rows, or pass --drop-invalid to drop them."
        )
