"""The date on which the study closed.

A death register often runs on after follow-up of the living has stopped. Counting its later deaths
leaves only the dying in the last risk sets, and that looks like dependence on entry.
"""

import math

import numpy as np
import pandas as pd

from ..._spelling import option
from ...exceptions import InvalidDataError
from ..request import NO_CLOSING, Request
from ..text import caution, list_rows
from .column import DistinctValues
from .dates import is_whole_date, parse_dates

# With fewer, the censored rows could share the latest of their exits by chance.
_FEWEST_CENSORED_TOGETHER = 10


def declared_closing(request: Request, has_dates: bool) -> float | None:
    """On the scale of the time columns as they were read, which for dates is days since 1970."""
    text = request.closing_date
    if text is None or text == NO_CLOSING:
        return None
    closing = math.nan
    if not has_dates:
        closing = float(pd.to_numeric(text, errors="coerce"))
    elif is_whole_date(text):
        column = DistinctValues.from_series(pd.Series([text], [1], name=option("closing_date")))
        closing = np.floor(parse_dates([column], request.date_order, [])[0][0])
    if not math.isfinite(closing):
        form = "dates, so give a date such as 2024-01-31" if has_dates else "numbers, so give one"
        raise InvalidDataError(
            f"{option('closing_date', text)} cannot be read. The time columns hold {form}."
        )
    return closing


def inferred_closing(frame: pd.DataFrame, request: Request, has_dates: bool) -> float | None:
    """The one exit that all rows share, if there are later events."""
    if request.closing_date is not None or request.event_date is None:
        return None
    exit, event_date = frame[request.exit], frame[request.event_date]
    closing = exit.max()
    # Some files repeat the date of an earlier event as the exit.
    exits = exit[exit.notna() & (exit != event_date)]
    is_shared = len(exits) > 1 and (exits == closing).all()
    is_later = np.isfinite(event_date) & _is_after(event_date, closing, has_dates)
    return float(closing) if is_shared and is_later.any() else None


def censor_at_closing(
    frame: pd.DataFrame, closing: float, request: Request, has_dates: bool, notes: list[str]
) -> pd.DataFrame:
    """For a frame that has exits, and in which an infinite date of the event stands for none."""
    exit = frame[request.exit]
    is_cut = np.isfinite(exit) & _is_after(exit, closing, has_dates)
    censored = frame.copy()
    if request.event_date is None:
        is_late_event = _censor(censored, is_cut, request)
    else:
        event_date = frame[request.event_date]
        is_late_event = np.isfinite(event_date) & _is_after(event_date, closing, has_dates)
        censored[request.event_date] = event_date.mask(is_late_event, np.inf)
        is_cut |= is_late_event & exit.isna()
    # One who enters during the last day must not leave before that.
    entry = frame[request.entry]
    end = entry.where((entry > closing) & ~_is_after(entry, closing, has_dates), closing)
    censored[request.exit] = exit.mask(is_cut, end)
    notes.append(_describe(closing, frame.index[is_late_event], request, has_dates))
    return censored


def censor_follow_up(
    frame: pd.DataFrame, last_exit: pd.Series, request: Request, notes: list[str]
) -> None:
    """Where the exit is entry plus a follow-up, `last_exit` is the closing on each row's scale."""
    exit = frame[request.exit_name]
    is_cut = np.isfinite(exit) & (exit > last_exit) & ~np.isclose(exit, last_exit, rtol=1e-12)
    late_events = frame.index[_censor(frame, is_cut, request)]
    frame[request.exit_name] = exit.mask(is_cut, last_exit)
    notes.append(f"Follow-up ends at {request.closing_date}. {_later_events(late_events)}")


def entered_by_closing(
    frame: pd.DataFrame, closing: float, request: Request, has_dates: bool, notes: list[str]
) -> pd.DataFrame:
    is_late = _is_after(frame[request.entry], closing, has_dates)
    if is_late.all():
        raise InvalidDataError(
            f"Every row enters after {option('closing_date', request.closing_date)}. Check that it "
            f"is on the scale of column {request.entry!r}."
        )
    if is_late.any():
        rows = list_rows(frame.index[is_late])
        caution(notes, f"The study had closed before the entry of {rows}, so they are left out.")
    return frame[~is_late].copy()


def note_unknown_closing(
    exit: pd.Series, is_event: pd.Series, request: Request, has_dates: bool, notes: list[str]
) -> None:
    """The study may have closed if most censored rows end together, and only events follow."""
    censored = exit[~is_event].dropna()
    closing = censored.max()
    n_together = (censored == closing).sum()
    if request.closing_date is not None or n_together < _FEWEST_CENSORED_TOGETHER:
        return
    is_later = is_event & _is_after(exit, closing, has_dates)
    if 2 * n_together > len(censored) and is_later.any():
        when = _as_typed(closing, has_dates)
        caution(
            notes,
            f"Most censored rows end at {when} and none later, but there are later events in "
            f"{list_rows(exit.index[is_later])}. If the study closed then, counting those "
            f"overstates the risk, so pass {option('closing_date', when)} to censor them.",
        )


def _censor(frame: pd.DataFrame, is_cut: pd.Series, request: Request) -> pd.Series:
    """Set the event column to censored, and return the rows that lost an event of any cause."""
    status = frame[request.event]
    loses_event = is_cut & status.notna() & (status != 0)
    frame.loc[is_cut, request.event] = 0
    return loses_event


def _is_after(times: pd.Series, closing: float, has_dates: bool) -> pd.Series:
    """A study that closes on a date includes the whole of that day."""
    return (np.floor(times) if has_dates else times) > closing


def _describe(closing: float, late_events: pd.Index, request: Request, has_dates: bool) -> str:
    when = _as_typed(closing, has_dates)
    if request.closing_date is not None:
        return f"Follow-up ends at {when}. {_later_events(late_events)}"
    return (
        f"Follow-up in {request.exit!r} always ends at {when}, so the study is taken to have "
        f"closed then. {_later_events(late_events)} To count them, pass "
        f"{option('closing_date', NO_CLOSING)}."
    )


def _later_events(rows: pd.Index) -> str:
    if rows.empty:
        return "No event comes later."
    return f"Later events count as censored, in {list_rows(rows)}."


def _as_typed(time: float, has_dates: bool) -> str:
    return str(np.datetime64(math.floor(time), "D")) if has_dates else f"{time:.10g}"
