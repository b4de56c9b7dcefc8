"""Split each row's follow-up into periods, so that an effect can differ between them."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._input.causes import CENSORED, read_causes
from ..._input.columns import Column, as_frame, read_chosen_times
from ..._input.design_size import memory_limit
from ..._input.messages import listed
from ..._input.reading import build_cohort
from ..._input.roles import assign_roles
from ..._numerics.jit import Floats, Integers
from ..._numerics.round_off import merge_round_off
from ...exceptions import InvalidDataError

_WORKING_COLUMNS = 12  # Splitting holds about this many arrays beside the new frame's own.


def split_follow_up(
    df: Any,
    duration_col: Hashable,
    event_col: Hashable | None = None,
    *,
    entry_col: Hashable | None = None,
    at: ArrayLike,
    since_entry: bool = False,
    id_col: Hashable | None = None,
) -> pd.DataFrame:
    """Split each row at the given times, as R's ``survSplit`` does, and number the periods.

    A formula such as ``"x:period"`` then gives `x` a hazard ratio in each period. Fit the new
    frame with ``id_col``, so that a subject's rows are known to belong together.

    Parameters
    ----------
    df : data frame
        The cohort. It is never changed.
    duration_col, event_col, entry_col : str
        As in `DelayedEntryCox.fit`. The events may be causes, with 0 for censored.
    at : float or list of float
        The cut points, which must lie inside the follow-up. An event at a cut point belongs to
        the period that ends there.
    since_entry : bool, default=False
        Count the cut points from each subject's entry, and not from the origin.
    id_col : str, optional
        The subject of each row. It is needed if a subject already has several rows.

    Returns
    -------
    pandas.DataFrame
        A row for each period in which a row of `df` is at risk, in the order of `df`. Only the
        last piece of a row keeps its event. The new column ``period`` is an ordered category: 1
        up to the first cut point, 2 up to the second, and so on. A role that was not given gets a
        new column too: ``entry``, ``event`` or ``id``. The ids are the labels of `df`, or the
        rows' positions if labels repeat.

    Examples
    --------
    >>> import pandas as pd
    >>> from qi_sklearn import split_follow_up
    >>> df = pd.DataFrame({"entry": [62, 71], "exit": [84, 79], "died": [1, 0]})
    >>> split_follow_up(df, "exit", "died", entry_col="entry", at=[70, 80])
       entry  exit  died period  id
    0   62.0  70.0     0      1   0
    1   70.0  80.0     0      2   0
    2   80.0  84.0     1      3   0
    3   71.0  79.0     0      2   1
    """
    frame = as_frame(df)
    if frame is None:
        raise InvalidDataError(f"split_follow_up takes a data frame, not {type(df).__name__}.")
    if not isinstance(since_entry, bool | np.bool_):
        raise ValueError(f"since_entry must be True or False; got {since_entry!r}.")
    _refuse_taken_names(frame, entry=entry_col, event=event_col, id=id_col)
    roles = assign_roles(
        frame, None, event_col, entry_col=entry_col, duration_col=duration_col, id_col=id_col,
        needs_entry=False,
    )  # fmt: skip
    has_causes, censored = _event_coding(roles.outcome.event)
    cohort = build_cohort(
        roles, None, allow_recurrence=True, join_rows=False, has_causes=has_causes
    )
    index, order = cohort.index, np.argsort(cohort.source_rows)
    entry, exit = index.entry[order], index.exit[order]
    origin = index.enrolment[order] if since_entry else np.zeros(len(order))
    cuts = _cut_points(at, (entry - origin).min(), (exit - origin).max(), since_entry)
    # A cut at 0.3 must meet an exit at 0.3 in the precision in which the times are stored.
    is_single = roles.outcome.exit.values.dtype in (np.float32, pd.Float32Dtype())
    precision = np.float32 if is_single else np.float64
    rows, period, start, stop = _pieces(entry, exit, origin, cuts, precision, frame.shape[1])

    sources = cohort.source_rows[order][rows]
    pieces = frame.take(sources).reset_index(drop=True)
    is_duration = roles.outcome.exit.kind == "duration"
    for name, times in (("entry" if entry_col is None else entry_col, start), (duration_col, stop)):
        pieces[name] = pd.to_timedelta(times, "D") if is_duration else times
    is_last = np.append(rows[1:] != rows[:-1], True)
    if event_col is None:
        pieces["event"] = is_last.astype(int)
    else:
        pieces[event_col] = _with_censoring(pieces[event_col], ~is_last, censored)
    pieces["period"] = pd.Categorical.from_codes(period, range(1, len(cuts) + 2), ordered=True)
    if id_col is None:
        labels = frame.index
        are_ids = labels.nlevels == 1 and labels.is_unique and not labels.hasnans
        pieces["id"] = labels[sources] if are_ids else sources
    return pieces


def _refuse_taken_names(frame: pd.DataFrame, **given: Hashable | None) -> None:
    if "period" in frame.columns:
        raise InvalidDataError(
            "The data already has a column 'period', which would be overwritten. Rename it first."
        )
    for name, column in given.items():
        if column is None and name in frame.columns:
            raise InvalidDataError(
                f"With no {name}_col, split_follow_up adds the column {name!r}, but the data "
                f"already has one. Pass {name}_col={name!r}, or rename that column."
            )


def _event_coding(events: Column | None) -> tuple[bool, Any]:
    """Whether to read the column as causes, and its own value for a censored row."""
    if events is None:
        return False, None
    if events.values.dtype.kind == "b":
        return False, False
    is_censored = read_causes(events).codes == CENSORED
    if is_censored.any():
        return True, np.asarray(events.values)[is_censored.argmax()]
    if events.kind == "text":
        raise InvalidDataError(
            f"The pieces before a row's last are censored, but {events.title} has no 0 to mark "
            f"them with: it holds {listed(events.distinct())}. Recode the censored rows as 0."
        )
    return False, 0


def _with_censoring(events: pd.Series, is_censored: np.ndarray, censored: Any) -> pd.Series:
    if isinstance(events.dtype, pd.CategoricalDtype) and censored not in events.cat.categories:
        events = events.cat.add_categories([censored])
    return events.mask(is_censored, censored)


def _cut_points(at: ArrayLike, first: float, last: float, since_entry: bool) -> Floats:
    cuts = np.unique(read_chosen_times(at, "at"))
    if not len(cuts):
        raise InvalidDataError("at is empty. Give at least one time at which to split the rows.")
    outside = cuts[(cuts <= first) | (cuts >= last)]
    if len(outside):
        scale = "after entry" if since_entry else "on the time scale of the data"
        other = "" if since_entry else " For times since entry, pass since_entry=True."
        raise InvalidDataError(
            f"A cut at {listed(outside)} is outside the follow-up, which runs from {first:g} to "
            f"{last:g} {scale}. Give only cut points between those times, without the ends.{other}"
        )
    return cuts


def _pieces(
    entry: Floats, exit: Floats, origin: Floats, cuts: Floats, precision: type, n_columns: int
) -> tuple[Integers, Integers, Floats, Floats]:
    """Per piece: its row, its period counted from 0, its start and its stop."""
    first = np.searchsorted(cuts, entry - origin, side="right")
    sizes = np.maximum(np.searchsorted(cuts, exit - origin, side="left") - first, 0) + 1
    if 8.0 * sizes.sum() * (n_columns + _WORKING_COLUMNS) > memory_limit():
        raise InvalidDataError(
            f"These cut points make {sizes.sum():,} rows, which do not fit in memory. Use fewer "
            "cut points, and keep only the columns that the model needs."
        )
    rows = np.repeat(np.arange(len(entry)), sizes)
    firsts = np.cumsum(sizes) - sizes
    period = first[rows] + np.arange(len(rows)) - firsts[rows]
    start = (origin[rows] + cuts[period - 1]).astype(precision).astype(np.float64)
    start[firsts] = entry
    stop = np.roll(start, -1)
    stop[firsts + sizes - 1] = exit

    # Where a cut meets an entry or an exit but for round-off, as 60.1 + 0.2 meets 60.3, a fit
    # would drop the sliver between them and lose its event. So the neighbouring piece takes it.
    merged = merge_round_off(start, stop)
    is_kept = merged.entry < merged.exit
    is_kept[firsts] |= ~np.logical_or.reduceat(is_kept, firsts)
    rows, period, start, stop = rows[is_kept], period[is_kept], start[is_kept], stop[is_kept]
    is_new_row = rows[1:] != rows[:-1]
    start[np.append(True, is_new_row)], stop[np.append(is_new_row, True)] = entry, exit
    return rows, period, start, stop
