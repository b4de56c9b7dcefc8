"""Exit times that the file gives in parts: as a follow-up, or beside a date of the event."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._input.column_signs import OLDEST_AGE, is_named_for_age
from ..._spelling import option
from ...exceptions import InvalidDataError
from ..request import DAYS_IN, Request, known_unit
from ..text import caution, list_rows

Floats = NDArray[np.float64]
# A mistyped date is rare and seldom repeats, while a placeholder stands for all who had no event.
_PLACEHOLDER_FRACTION = 0.05


def exit_at_event_date(
    frame: pd.DataFrame, request: Request, notes: list[str]
) -> tuple[Floats, Floats]:
    """The exit, and the event as 1 or 0. An infinite event date stands for an empty cell."""
    rows = frame.index
    exit, event_date = frame[request.exit].to_numpy(), frame[request.event_date].to_numpy()
    is_empty = np.isposinf(event_date)
    notes.append(
        f"{is_empty.sum():,} of {len(rows):,} rows have no {request.event_date!r}, and are "
        f"censored at {request.exit!r}."
    )
    is_later = ~is_empty & (event_date > exit)
    if is_later.any():
        remedy = f" If the study closed before them, give that date with {option('closing_date')}."
        caution(
            notes,
            f"{request.event_date!r} is after {request.exit!r} in {list_rows(rows[is_later])}. "
            "These count as events, which overstates the risk unless everyone was followed for "
            f"the event as long.{'' if request.closing_date else remedy}",
        )
    event = np.where(np.isnan(event_date), np.nan, ~is_empty)
    return np.where(is_empty, exit, event_date), event


def refuse_placeholder(frame: pd.DataFrame, request: Request) -> None:
    """Such as 9999-12-31, 1900-01-01 or 0 for the living, who must not be dropped as invalid."""
    event_date = frame[request.event_date]
    if np.isposinf(event_date).any():
        return
    times = frame[[name for name in (request.entry, request.exit) if name is not None]]
    is_outside = ~event_date.between(times.min().min(), times.max().max())
    counts = event_date[is_outside].value_counts(dropna=False)
    if counts.empty or counts.iloc[0] < max(_PLACEHOLDER_FRACTION * len(frame), 3):
        return
    rows = frame.index[event_date.isin(counts.index[:1])]
    raise InvalidDataError(
        f"Column {request.event_date!r} is never empty, but holds one value that is no time of "
        f"this study in {list_rows(rows)}. If it means no event, empty those cells."
    )


def exit_after_follow_up(
    entry: Floats,
    length: Floats,
    units: tuple[str | None, str | None],
    request: Request,
    notes: list[str],
) -> Floats:
    """`units` are those of entry and of the follow-up."""
    of_entry, of_length = known_unit(units[0]), units[1]
    if of_length is None:
        exit = entry + length
        latest = np.max(exit, where=np.isfinite(exit), initial=0)
        is_in_years = of_entry == "years" or (not units[0] and is_named_for_age(request.entry))
        if is_in_years and np.mean(entry > OLDEST_AGE) < 0.01 < np.mean(exit > OLDEST_AGE):
            raise InvalidDataError(
                f"Column {request.entry!r} looks like an age in years, but adding "
                f"{request.follow_up!r} takes it up to {latest:g}. Say what each counts, as in "
                f"{option('time_unit', 'years')} and {option('follow_up_unit', 'days')}."
            )
        notes.append(
            f"The follow-up is taken to be in the unit of entry, so the last exit is at {latest:g}"
            f". If the units differ, give them with {option('follow_up_unit')} and "
            f"{option('time_unit')}."
        )
        return exit
    if of_entry is None:
        raise InvalidDataError(
            f"The follow-up is in {of_length}. Say what the entry times count, as in "
            f"{option('time_unit', 'years')}. The units are {', '.join(DAYS_IN)}."
        )
    # Adding before dividing keeps the ties of whole numbers: 60 years + 13 months = 61 + 1.
    ratio = DAYS_IN[of_entry] / DAYS_IN[of_length]
    return np.where(length == 0, entry, (entry * ratio + length) / ratio)
