"""Interpreted columns, checked and put on one time scale."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._spelling import option
from .._warn import silenced
from ..exceptions import InvalidDataError
from . import refusals
from .cohort_data import CohortData
from .interpret import Values
from .request import DAYS_IN, NO_CLOSING, Request, known_unit
from .text import caution, list_rows
from .values import closing
from .values.exits import exit_after_follow_up, exit_at_event_date, refuse_placeholder
from .values.times import TimeScale, since_origin


def assemble(name: str, values: Values, request: Request, notes: list[str]) -> CohortData:
    columns = {name: values.columns[name] for name in request.columns}
    frame = pd.DataFrame(columns, index=values.rows, copy=False)
    refusals.check_size(frame, request)
    refusals.refuse_total_row(frame, request)
    if request.event_date is not None:
        refuse_placeholder(frame, request)
    inferred = closing.inferred_closing(frame, request, values.has_dates)
    closed = closing.declared_closing(request, values.has_dates) if inferred is None else inferred
    frame = _with_outcomes(frame, closed, values, request, notes)
    if not request.drop_invalid:
        refusals.refuse_missing(frame, request)

    entry_as_read = None if closed is None else frame[request.entry]
    scale = _measure(frame, values, request, notes)
    unit = _time_unit(scale, values, request)
    resolution = scale.resolution
    if request.follow_up is not None:
        entry, length = frame[request.entry].to_numpy(), frame.pop(request.follow_up).to_numpy()
        units = unit, _follow_up_unit(scale, values, request)
        frame[request.exit_name] = exit_after_follow_up(entry, length, units, request, notes)
        resolution = {"entry": "auto", "follow_up": "auto"}
        if entry_as_read is not None:
            longest = (closed - entry_as_read) / (DAYS_IN["years"] if scale.is_from_dates else 1)
            closing.censor_follow_up(frame, entry + longest.clip(lower=0), request, notes)

    without_closing = None
    if inferred is not None:
        with silenced(), suppress(InvalidDataError):
            without_closing = assemble(name, values, replace(request, closing_date=NO_CLOSING), [])
    years = scale.origin_years
    frame.attrs["read_cohort"] = True  # The estimators then do not repeat the notes on its coding.
    valid, dropped = frame, None
    if request.drop_invalid:
        valid, dropped = refusals.drop_invalid_rows(frame, request)
    return CohortData(
        frame=valid,
        resolution=resolution if request.resolution == "auto" else request.resolution,
        time_unit=unit,
        notes=notes if dropped is None else [*notes, dropped],
        name=name,
        request=request,
        all_rows=frame,
        note_of_dropped_rows=dropped,
        event_coding=values.event_coding,
        is_from_dates=scale.is_from_dates,
        origin_years=None if years is None else pd.Series(years, frame.index),
        without_closing=without_closing,
    )


def _with_outcomes(
    frame: pd.DataFrame, closed: float | None, values: Values, request: Request, notes: list[str]
) -> pd.DataFrame:
    """Settle each row's exit or follow-up, and whether it ended in the event."""
    if closed is not None and request.closing_date is not None:
        frame = closing.entered_by_closing(frame, closed, request, values.has_dates, notes)
    if request.follow_up is not None:
        length = frame[request.follow_up]
        frame[request.follow_up] = refusals.without_negatives(length, request, notes)
        return frame
    if closed is not None:
        frame = closing.censor_at_closing(frame, closed, request, values.has_dates, notes)
    if request.event_date is not None:
        frame[request.exit], frame[request.event_date] = exit_at_event_date(frame, request, notes)
    elif request.event is not None:
        is_event = frame[request.event] != 0
        closing.note_unknown_closing(
            frame[request.exit], is_event, request, values.has_dates, notes
        )
    return frame


def _measure(frame: pd.DataFrame, values: Values, request: Request, notes: list[str]) -> TimeScale:
    """Make the frame's times count from the origin."""
    if request.origin is None:
        return TimeScale({})
    times = {name: frame[name].to_numpy() for name in request.times if name != request.event_date}
    is_event = values.event_coding.is_event(frame, request).to_numpy()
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
        caution(
            notes,
            f"{request.entry!r} is before {request.origin!r} in {early}, which gives negative "
            "entry times. If those subjects were at risk from the origin, let them enter then.",
        )
    return scale


def _unit_of_dates(request: Request) -> str:
    """Delays before a cutoff are often a matter of days."""
    chosen = None if request.cutoff is None else known_unit(request.time_unit)
    return chosen or "years"


def _in_unit(years: NDArray[np.float64], unit: str) -> NDArray[np.float64]:
    return years if unit == "years" else np.round(years * DAYS_IN["years"] / DAYS_IN[unit], 6)


def _time_unit(scale: TimeScale, values: Values, request: Request) -> str | None:
    if scale.is_from_dates:
        unit = _unit_of_dates(request)
        return _settled(unit, request.time_unit, "time_unit", f"Dates are turned into {unit}")
    if request.times[0] in values.durations:
        return _settled("days", request.time_unit, "time_unit", "Durations are read in days")
    return request.time_unit


def _follow_up_unit(scale: TimeScale, values: Values, request: Request) -> str | None:
    stated = request.follow_up_unit
    if request.follow_up in values.durations:
        return _settled("days", stated, "follow_up_unit", "Durations are read in days")
    if stated is None and scale.is_from_dates:
        raise InvalidDataError(
            f"Entry is a date, so say what {request.follow_up!r} counts, as in "
            f"{option('follow_up_unit', 'days')}."
        )
    return known_unit(stated)


def _settled(unit: str, stated: str | None, keyword: str, reason: str) -> str:
    if stated is not None and known_unit(stated) != unit:
        raise InvalidDataError(
            f"{reason}, so {option(keyword)} cannot be {stated!r}. Leave it out."
        )
    return unit
