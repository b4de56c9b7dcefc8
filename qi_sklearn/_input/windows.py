"""Event times that were seen only inside a window, entry ≤ time ≤ cutoff."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.jit import Flags, Floats, Integers
from .._numerics.round_off import merge_round_off
from .._spelling import option
from ..exceptions import InvalidDataError
from .columns import Column, as_frame, is_name, read_events, read_times, read_weights
from .messages import listed, rows_phrase
from .reading import check_row_count, check_total
from .roles import Roles, assign_roles
from .screening import missing_values, remedy, report_dropped
from .strata import join_strata
from .target import Outcome, check_aligned, check_same_rows, outcome_from_target

MAX_ROWS = 500_000_000  # Three times to a row are ranked in 32 bits.
_FIELDS = {"time": "time", "exit": "time", "entry": "entry", "cutoff": "cutoff", "event": "event"}
_ARGUMENTS = {
    "time": "duration_col",
    "entry": "entry_col",
    "cutoff": "cutoff_col",
    "event": "event_col",
}


@dataclass(frozen=True)
class Windows:
    """Valid rows, in the caller's order."""

    entry: Floats | None
    time: Floats
    cutoff: Floats
    weight: Floats
    strata: Integers | None
    n_dropped: int
    stratum_labels: pd.Index | None = None


def assign_window_roles(
    X: Any, y: Any, given: dict[str, Any], **grouping: Any
) -> tuple[Roles, list[Column]]:
    """Return the roles, and the columns of times: [entry,] time and cutoff.

    `given` holds a name, values or None for "time", "entry", "cutoff" and "event".
    """
    frame = as_frame(X)
    if is_name(y) and given["time"] is None:
        given, y = given | {"time": y}, None
    columns = {} if y is None else _target_columns(y)
    names: list[Hashable] = [grouping["weights_col"]]
    for part, value in given.items():
        role = _ARGUMENTS[part]
        if value is None:
            continue
        if part in columns:
            raise InvalidDataError(f"The {part} is given both in y and as {role}. Give it once.")
        if not is_name(value):
            columns[part] = Column.from_values(value, role)
            continue
        if frame is None:
            raise InvalidDataError(
                f"{role}={value!r} names a column, but X is not a data frame. Pass a data frame, "
                "or one value for each row."
            )
        if value in names:
            raise InvalidDataError(f"Column {value!r} is given as {role} and in another role too.")
        names.append(value)
        columns[part] = Column.from_frame(frame, value, role)
    _check_parts_are_given(columns, frame)
    check_same_rows(columns.values())
    check_aligned(X, **{column.title: column.values for column in columns.values()})
    times = [columns[part] for part in ("entry", "time", "cutoff") if part in columns]
    outcome = Outcome(times[0], columns["time"], columns.get("event"))
    return assign_roles(X, outcome, **grouping), times


def read_windows(roles: Roles, columns: list[Column], on_invalid: str) -> Windows:
    check_row_count(roles.n_rows, MAX_ROWS)
    pairs = [read_times(column, columns[-1]) for column in columns[:-1]]
    times = _tie_round_off([pair[0] for pair in pairs] + [pairs[0][1]])
    missing = [(column, ~np.isfinite(t)) for column, t in zip(columns, times, strict=True)]
    weight: Floats = np.ones(roles.n_rows)
    if roles.weights is not None:
        weight = read_weights(roles.weights)
        missing.append((roles.weights, ~np.isfinite(weight)))
    event_column = roles.outcome.event
    if event_column is not None:
        event = read_events(event_column)
        _refuse_censoring(event_column, (event == 0) & (weight != 0), roles.labels)
        missing.append((event_column, np.isnan(event)))
    codes = [pd.factorize(column.values, sort=False) for column in roles.strata]
    missing += [(column, code < 0) for column, (code, _) in zip(roles.strata, codes, strict=True)]

    is_valid = _screen(columns, times, missing, weight != 0, roles.labels, on_invalid)
    is_kept = is_valid & (weight != 0)
    if not is_kept.all():
        times, weight = [t[is_kept] for t in times], weight[is_kept]
        codes = [(code[is_kept], labels) for code, labels in codes]
    check_total(weight)
    strata, stratum_labels = join_strata(codes, roles.strata)
    return Windows(
        entry=times[0] if len(times) == 3 else None,
        time=times[-2],
        cutoff=times[-1],
        weight=weight,
        strata=strata,
        n_dropped=int((~is_valid).sum()),
        stratum_labels=stratum_labels,
    )


def _target_columns(y: Any) -> dict[str, Column]:
    frame = as_frame(y)
    if frame is None and np.ndim(y) == 1:
        return {"time": Column.from_values(y, "y")}
    if frame is None and np.shape(y)[1:] != (3,):
        raise InvalidDataError(
            f"y has the shape {np.shape(y)}. Pass the event times alone, with cutoff_col=, or a "
            "data frame with the columns time, cutoff and perhaps entry."
        )
    if frame is None:
        entry, time, event = outcome_from_target(y)
        return {"entry": entry, "time": time} | ({} if event is None else {"event": event})
    parts = [_FIELDS.get(name) for name in frame.columns]
    if None in parts or len(set(parts)) < len(parts):
        raise InvalidDataError(
            "The fields of y may be 'time' (or 'exit'), 'cutoff', 'entry' and 'event', but are "
            f"{listed(frame.columns)}. Rename them, and leave the others out."
        )
    columns = {_FIELDS[name]: Column.from_frame(frame, name, "y") for name in frame.columns}
    if isinstance(y, pd.DataFrame):
        return columns
    return {part: column.without_labels() for part, column in columns.items()}


def _check_parts_are_given(columns: dict[str, Column], frame: pd.DataFrame | None) -> None:
    if "time" not in columns:
        raise InvalidDataError(
            "This estimator requires y to be passed, but the target y is None or has no times. "
            'Call fit(df, "time", cutoff_col="cutoff") or fit(X, df[["time", "cutoff"]]).'
        )
    if "cutoff" not in columns:
        known = "" if frame is None else f" The columns are {listed(frame.columns, 20)}."
        raise InvalidDataError(
            f"No cutoff was given. Pass {option('cutoff_col')}, the latest time at which each "
            f"event could have been seen. With delayed entry alone, {_other_test()}.{known}"
        )


def _other_test() -> str:
    return f"use the test that takes no {option('cutoff_col')} (QuasiIndependenceTest, in Python)"


def _tie_round_off(times: list[Floats]) -> list[Floats]:
    """Merge across all the columns, by setting one of them against the others.

    The merge allows for single precision only in a whole side, so such a column is the one.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        is_single = [not (abs(t.astype("f4") - t) > 0).any() and (t % 1 > 0).any() for t in times]
    one = int(np.array(is_single).argmax())
    others = times[:one] + times[one + 1 :]
    own, rest = np.tile(times[one], len(others)), np.concatenate(others)
    if one == len(others):  # The earlier side goes first.
        rest, own = merge_round_off(rest, own)[:2]
    else:
        own, rest = merge_round_off(own, rest)[:2]
    tied = np.split(rest, len(others))
    return [*tied[:one], own[: len(times[one])], *tied[one:]]


def _refuse_censoring(column: Column, is_censored: Flags, labels: pd.Index | None) -> None:
    if is_censored.any():
        raise InvalidDataError(
            f"Found censoring in {column.title}, in {rows_phrase(is_censored, labels)}. Under "
            "double truncation, every row must be an event. If subjects were seen without "
            f"an event, the data is censored and not right-truncated: {_other_test()}."
        )


def _screen(
    columns: list[Column],
    times: list[Floats],
    missing: list[tuple[Column, Flags]],
    is_present: Flags,
    labels: pd.Index | None,
    on_invalid: str,
) -> Flags:
    """Refuse or report the rows that cannot be used; return the others."""
    faults, is_complete = missing_values(missing, labels, len(is_present))
    is_valid, advice = is_complete.copy(), ""
    for k in range(len(times) - 1):
        if (is_outside := (times[k] > times[k + 1]) & is_complete).any():
            faults.append(
                f"the time is outside its window ({columns[k].title} > {columns[k + 1].title}) in "
                f"{rows_phrase(is_outside, labels)}"
            )
            is_valid &= ~is_outside
            advice = " A time and its bounds must be measured from the same origin."
    if faults and np.isinf(times).any():
        advice += " If a row has no bound, give a finite one that lies beyond every time."
    if faults and on_invalid == "raise":
        raise InvalidDataError(f"Invalid data: {'; '.join(faults)}.{advice} {remedy(on_invalid)}")
    report_dropped(faults, advice, int((~is_valid).sum()), is_valid & is_present)
    return is_valid
