"""Prepared times as a data frame, for a fit in another package."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._input.cohort import Cohort
from .._input.columns import as_frame
from .._input.messages import counted
from .._input.reading import build_cohort
from .._input.roles import assign_roles
from .._warn import warn
from ..exceptions import DroppedRowsWarning, InvalidDataError, StudyDesignWarning
from .inference import RecordedTimes
from .preparation import prepare
from .resolution import TIME_RULES, Given, Resolution
from .signs import top_coding_note


def prepare_times(
    df: Any,
    duration_col: Hashable,
    event_col: Hashable | None = None,
    *,
    entry_col: Hashable,
    resolution: Given = "auto",
    lag: float = 0,
    lag_only_after: float | None = None,
    id_col: Any = None,
    on_invalid: str = "raise",
) -> pd.DataFrame:
    """Return a copy of the data whose times are ready for a delayed-entry fit in another package.

    Rounded times can put a subject at risk before they really entered, which biases a fit. This
    function rounds entry and exit alike, or starts follow-up a little later, to prevent that. The
    diagnostic, `DelayedEntryCox` and the curves do the same when they are given the same options.

    Parameters
    ----------
    df : data frame
        The cohort. It is never changed.
    duration_col, event_col, entry_col, id_col
        As in `QuasiIndependenceDiagnostic.fit`. The events may be causes, with 0 for censored.
    resolution : "auto", float or dict, default="auto"
        How the times were recorded, as in `QuasiIndependenceDiagnostic`. Pass its
        ``resolution_`` to get exactly the times that it tested.
    lag : float, default=0
        Start follow-up at least this long after entry.
    lag_only_after : float, optional
        Apply the lag only to those who enter after this time, such as 0.
    on_invalid : {"raise", "drop"}, default="raise"
        What to do with rows that have missing times or events, or entry after exit.

    Returns
    -------
    pandas.DataFrame
        The copy has the same columns, row labels, order and unit of time. Rows that are left with
        no time at risk are dropped, and a `DroppedRowsWarning` counts them.
        ``attrs["prepare_times"]`` holds the ``resolution``, the ``lag`` and ``n_dropped``.

    References
    ----------
    The method is ours: docs/methods.md, Recorded times.

    Examples
    --------
    >>> import pandas as pd
    >>> from qi_sklearn import prepare_times
    >>> df = pd.DataFrame({"entry": [60, 61, 63], "exit": [64.2, 63.5, 69.1], "died": [1, 1, 0]})
    >>> prepare_times(df, "exit", "died", entry_col="entry", resolution={"entry": 1, "exit": 0})
       entry  exit  died
    0   61.0  64.2     1
    1   62.0  63.5     1
    2   64.0  69.1     0
    """
    given = {"resolution": resolution, "lag": lag, "lag_only_after": lag_only_after}
    for name, value in given.items():
        is_allowed, allowed = TIME_RULES[name]
        if not is_allowed(value):
            raise ValueError(f"{name} must be {allowed}; got {value!r}.")
    if on_invalid not in ("raise", "drop"):
        raise ValueError(f'on_invalid must be "raise" or "drop"; got {on_invalid!r}.')
    frame = as_frame(df)
    if frame is None:
        raise InvalidDataError(f"prepare_times takes a data frame, not {type(df).__name__}.")
    roles = assign_roles(
        frame, None, event_col, entry_col=entry_col, duration_col=duration_col, id_col=id_col
    )
    events = roles.outcome.event
    has_causes = events is not None and (events.kind == "text" or len(events.distinct()) > 2)
    cohort = build_cohort(
        roles, on_invalid, allow_recurrence=True, join_rows=False, has_causes=has_causes
    )
    prepared = prepare(cohort, resolution, lag, lag_only_after)
    top_coding = top_coding_note(RecordedTimes(cohort.index))
    if top_coding:
        warn(top_coding, StudyDesignWarning)
    order = np.argsort(prepared.cohort.source_rows)
    rows, index = prepared.cohort.source_rows[order], prepared.cohort.index

    result = frame.iloc[rows].copy()
    if prepared.is_changed:
        for column, times in ((entry_col, index.entry), (duration_col, index.exit)):
            is_duration = roles.outcome.entry.kind == "duration"
            result[column] = pd.to_timedelta(times[order], "D") if is_duration else times[order]
        if id_col is not None and event_col is not None:
            result[event_col] = _events_like(frame[event_col], cohort, prepared.cohort)[order]
        if index.n_rows < cohort.index.n_rows:
            dropped = counted(cohort.index.n_rows - index.n_rows, "row")
            warn(f"{prepared.notes[0]} Dropped {dropped}.", DroppedRowsWarning)
        elif not Resolution.of(resolution).is_declared and prepared.resolution:
            warn(prepared.notes[0], StudyDesignWarning)
    result.attrs["prepare_times"] = {
        "resolution": prepared.resolution,
        "lag": prepared.lag,
        "n_dropped": len(frame) - len(result),
    }
    return result


def is_lagged(frame: pd.DataFrame | None) -> bool:
    """Whether `prepare_times` put off this frame's entry times."""
    return frame is not None and bool(frame.attrs.get("prepare_times", {}).get("lag"))


def _events_like(column: pd.Series, before: Cohort, after: Cohort) -> Any:
    """Rounding can hand an event to the subject's row before. It keeps the caller's coding."""
    old, new = (c.index.event if c.causes is None else c.causes.codes for c in (before, after))
    codes, examples = np.unique(old, return_index=True)
    return column.array.take(before.source_rows[examples][np.searchsorted(codes, new)])
