"""The scikit-learn form of the outcome: one structured array of entry, exit and event."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._spelling import option
from .._warn import warn
from ..exceptions import InvalidDataError, StudyDesignWarning
from .column_signs import reversed_event_sign
from .columns import Column, as_frame, holds_columns, read_events, read_numbers, read_times
from .messages import listed, rows_phrase

OUTCOME_FIELDS = ("entry", "exit", "event")
_COMMON_START = "the common start"


class Outcome(NamedTuple):
    entry: Column
    exit: Column
    event: Column | None

    @classmethod
    def without_entry(cls, exit: Column, event: Column | None) -> "Outcome":
        """Everyone enters at 0, or earlier if that would leave out an exit at or before 0."""
        exits = read_numbers(exit)
        exits = exits[np.isfinite(exits)]
        start: Any = 0.0
        if len(exits) and exits.min() <= 0:
            start = exits.min() - (np.abs(exits).max() or 1.0)
        if exit.kind == "duration":
            start = pd.Timedelta(days=start).to_numpy()
        starts = np.full(len(exit.values), start)
        values = starts if exit.labels is None else pd.Series(starts, exit.labels)
        return cls(Column(_COMMON_START, values), exit, event)

    @property
    def has_entry(self) -> bool:
        return self.entry.title != _COMMON_START


def make_target(entry: ArrayLike, exit: ArrayLike, event: ArrayLike | None = None) -> np.ndarray:
    """Join entry times, exit times and events into the `y` that every estimator takes.

    Parameters
    ----------
    entry, exit : array-like
        Times from one origin. Durations (timedeltas) become days.
    event : array-like of 0/1 or bool, optional
        Whether each exit is an event. By default nothing is censored.

    Returns
    -------
    numpy.ndarray
        A structured array with the fields ``entry``, ``exit`` and ``event``.

    Examples
    --------
    >>> from qi_sklearn import make_target
    >>> make_target([0, 2], [5, 3], [1, 0]).tolist()
    [(0.0, 5.0, True), (2.0, 3.0, False)]
    """
    outcome = outcome_from_values(entry, exit, event)
    target = np.ones(
        len(outcome.entry.values), list(zip(OUTCOME_FIELDS, ("f8", "f8", "?"), strict=True))
    )
    target["entry"], target["exit"] = read_times(outcome.entry, outcome.exit)
    if outcome.event is not None:
        events = read_events(outcome.event)
        if events.dtype != np.bool_:
            raise InvalidDataError(
                f"event is missing in {rows_phrase(np.isnan(events), outcome.event.labels)}. Fill "
                "these in, or pass as y a data frame with the columns entry, exit and event, and "
                'use on_invalid="drop".'
            )
        target["event"] = events
    sign = reversed_event_sign(outcome.event)
    if sign:  # The column's name goes no further.
        warn(sign, StudyDesignWarning)
    return target


def outcome_from_values(entry: Any, exit: Any, event: Any) -> Outcome:
    outcome = Outcome(
        Column.from_values(entry, "entry"),
        Column.from_values(exit, "exit"),
        None if event is None else Column.from_values(event, "event"),
    )
    check_same_rows(outcome)
    return outcome


def check_same_rows(given: Iterable[Column | None]) -> None:
    """Refuse loose columns that cannot be matched by position."""
    columns = [column for column in given if column is not None]
    first = columns[0]
    labelled = next((column for column in columns if column.labels is not None), first)
    for column in columns[1:]:
        if len(column.values) != len(first.values):
            raise InvalidDataError(
                f"{first.title} has {len(first.values):,} rows but {column.title} has "
                f"{len(column.values):,}. Give one value of each for every row."
            )
        if column.labels is not None and not column.labels.equals(labelled.labels):
            raise InvalidDataError(
                f"{labelled.title} and {column.title} have different indexes, so their rows may "
                "not match. Align them, or pass .to_numpy() to match them by position."
            )


def check_same_order(name: str, labels: pd.Index | None, reference: pd.Index | None) -> None:
    """Rows are matched by position, so the same labels in another order are a sign of a mistake."""
    if labels is None or reference is None or labels.equals(reference):
        return
    if len(labels) != len(reference) or labels.nlevels != reference.nlevels:
        return
    if labels.isin(reference).all() and reference.isin(labels).all():
        raise InvalidDataError(
            f"{name} have the same index in different orders, but rows are matched by position. "
            "Align them with .loc, or pass .to_numpy() if the positions are right."
        )


def check_aligned(X: Any, **given: Any) -> None:
    """Refuse any of these Series or frames that has the labels of `X` in another order."""
    if not isinstance(X, pd.DataFrame | pd.Series):
        return
    for role, values in given.items():
        for part in values if holds_columns(values) else [values]:
            if isinstance(part, pd.DataFrame | pd.Series):
                check_same_order(f"X and {role}", part.index, X.index)


def refuse_outcome_columns(covariates: pd.DataFrame, outcome: Outcome) -> None:
    """Adjusting for the outcome itself would hide any dependence."""
    exit = read_numbers(outcome.exit)
    for name in covariates.columns:
        column = Column.from_frame(covariates, name, "a covariate")
        is_exit = column.kind in ("number", "duration") and np.array_equal(column.floats(), exit)
        is_event = name == "event" and (
            outcome.event is None or np.array_equal(column.values, outcome.event.values)
        )
        if is_exit or is_event:
            raise InvalidDataError(
                f"Column {name!r} would be used as a covariate, but seems to be part of the "
                "outcome. Leave the exit time and the event out of the covariates, name the event "
                f"with {option('event_col')}, or list the covariates with {option('formula')}."
            )


def _is_matrix_in_arrow(y: Any, names: pd.Index) -> bool:
    """An Arrow table may name its three columns freely, so long as none is a misplaced field."""
    if not type(y).__module__.startswith("pyarrow") or len(names) != len(OUTCOME_FIELDS):
        return False
    return all(
        n == field or n not in OUTCOME_FIELDS
        for n, field in zip(names, OUTCOME_FIELDS, strict=True)
    )


def _fields_without_entry(frame: pd.DataFrame) -> tuple[Any, Any] | None:
    """The names of the exit and the event, in a `y` that holds these two alone."""
    if frame.shape[1] != 2 or "entry" in frame.columns:
        return None
    for exit in ("exit", "time"):
        if set(frame.columns) == {exit, "event"}:
            return exit, "event"
    # scikit-survival's: booleans and then times, under any names.
    return (frame.columns[1], frame.columns[0]) if frame.dtypes.iloc[0].kind == "b" else None


def outcome_from_target(y: Any, needs_entry: bool = True) -> Outcome:
    if isinstance(y, Outcome):
        return y
    if isinstance(y, np.ndarray) and set(y.dtype.names or ()) == set(OUTCOME_FIELDS):
        return outcome_from_values(y["entry"], y["exit"], y["event"])
    frame = as_frame(y)
    names = None if frame is None or needs_entry else _fields_without_entry(frame)
    if frame is not None and names is not None:
        exit, event = (Column.from_frame(frame, name, "a field of y") for name in names)
        if not isinstance(y, pd.DataFrame):
            exit, event = exit.without_labels(), event.without_labels()
        return Outcome.without_entry(exit, event)
    if frame is not None and not _is_matrix_in_arrow(y, frame.columns):
        # A third column under another name is more likely a misnamed event than no censoring.
        if not (
            set(OUTCOME_FIELDS) <= set(frame.columns)
            or set(frame.columns) == set(OUTCOME_FIELDS[:2])
        ):
            raise InvalidDataError(
                f"y must have the fields 'entry', 'exit' and 'event', but has "
                f"{listed(frame.columns)}. Build it with make_target(entry, exit, event)."
            )
        entry, exit = (
            Column.from_frame(frame, name, "a field of y") for name in OUTCOME_FIELDS[:2]
        )
        has_events = "event" in frame.columns
        return Outcome(entry, exit, Column.from_frame(frame, "event", "y") if has_events else None)
    array = np.asarray(y)
    if array.dtype.names:
        return outcome_from_target(array, needs_entry)
    if array.ndim != 2 or array.shape[1] != len(OUTCOME_FIELDS):
        raise InvalidDataError(
            f"y must hold an entry time, an exit time and an event for each row, but its shape is "
            f"{array.shape}. Build it with make_target(entry, exit, event)."
        )
    return outcome_from_values(*array.T)
