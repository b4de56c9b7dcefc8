"""Refuse, or drop and report, the rows that cannot be used."""

import numpy as np
import pandas as pd

from .._numerics.jit import Flags, Floats
from .._spelling import option
from .._warn import warn
from ..exceptions import DroppedRowsWarning, InvalidDataError
from .cohort import Cohort
from .column_signs import follow_up_remedy
from .columns import Column
from .messages import counted, rows_phrase
from .roles import Roles

# A few exits before entry are slips of typing. More than this fraction suggests a wrong column.
_FRACTION_THAT_SUGGESTS_WRONG_ORIGIN = 0.1
# Floats reach from 1e-308 to 1e308. A variance squares the times, and sums them over many pairs.
_LARGEST_EXPONENT = 140


def remedy(on_invalid: str | None) -> str:
    if on_invalid is None:
        return "Correct these rows, or leave them out."
    return f"Correct these rows, or pass {option('on_invalid', 'drop')} to leave them out."


def screen_rows(
    roles: Roles,
    entry: Floats,
    exit: Floats,
    event: np.ndarray,
    weight: Floats | None,
    missing: list[tuple[Column, Flags]],
    on_invalid: str | None,
    cause: str | None,
) -> tuple[Flags | None, int]:
    """Return which rows are kept (None if all are), and how many were dropped as invalid.

    `cause` is a likely reason for exits before entry. If there is one, the error gives it, and
    does not suggest dropping those rows, which would only hide the mistake.
    """
    is_kept = entry < exit
    missing = [(column, flags) for column, flags in missing if flags.any()]
    is_present = True if weight is None else weight != 0
    if not missing and is_kept.all() and np.all(is_present):
        return None, 0

    labels, (entry_column, exit_column, _) = roles.labels, roles.outcome
    faults, is_complete = missing_values(missing, labels, len(entry))
    advice = ""
    is_reversed = (entry > exit) & is_complete
    if is_reversed.any():
        faults.append(
            f"entry is after exit ({entry_column.title} > {exit_column.title}) in "
            f"{rows_phrase(is_reversed, labels)}"
        )
        if cause and on_invalid != "drop":
            raise InvalidDataError(f"Invalid data: {faults[-1]}. {cause}")
        if not cause and is_reversed.mean() >= _FRACTION_THAT_SUGGESTS_WRONG_ORIGIN:
            advice = (
                " With so many, the two may be swapped, or the exit may be a length of follow-up, "
                "measured from entry rather than from the origin. "
                f"If so, {follow_up_remedy()}."
            )
    if faults and on_invalid != "drop":
        advice = advice or f" {remedy(on_invalid)}"
        raise InvalidDataError(f"Invalid data: {'; '.join(faults)}.{advice}")
    is_instant = (entry == exit) & is_complete
    if is_instant.any():
        n_events = int(event[is_instant].sum())
        faults.append(
            f"entry equals exit, which leaves no time at risk, in {rows_phrase(is_instant, labels)}"
            f", with {counted(n_events, 'event')} among them"
        )
        if n_events:
            advice += " If those events came after entry, give their exit times more finely."
    is_kept &= is_complete
    n_dropped = int((~is_kept).sum())
    is_kept &= is_present
    if cause and not is_kept.any():
        advice = f" {cause}"
    report_dropped(faults, advice, n_dropped, is_kept)
    return is_kept, n_dropped


def missing_values(
    missing: list[tuple[Column, Flags]], labels: pd.Index | None, n_rows: int
) -> tuple[list[str], Flags]:
    """A fault for each column that lacks any values, and which rows lack none."""
    faults, is_complete = [], np.ones(n_rows, np.bool_)
    for column, is_missing in missing:
        if is_missing.any():
            rows = rows_phrase(is_missing, labels)
            faults.append(f"{column.title} is missing or infinite (NaN, inf) in {rows}")
            is_complete &= ~is_missing
    return faults, is_complete


def report_dropped(faults: list[str], advice: str, n_dropped: int, is_kept: Flags) -> None:
    """Warn of the rows that are left out, or refuse the data if no others remain."""
    reasons = f"{'; '.join(faults) or 'all weights are zero'}.{advice}"
    if not is_kept.any():
        raise InvalidDataError(f"No row is left to analyse: {reasons}")
    if faults:
        dropped = counted(n_dropped, "row")
        warn(f"Dropped {dropped} of {len(is_kept):,}: {reasons}", DroppedRowsWarning)


def refuse_extreme_times(cohort: Cohort, *, entry: bool = True, exit: bool = True) -> None:
    """Refuse times that would overflow or underflow in a statistic that multiplies them.

    `entry` and `exit` say which of the times the statistic uses as numbers.
    Methods that only put the times in order, such as a Cox fit, are right on any scale.
    """
    index = cohort.index
    sizes = [
        np.abs(times) for times, is_used in ((index.entry, entry), (index.exit, exit)) if is_used
    ]
    if not sizes:
        return
    limit = 10.0 ** (_LARGEST_EXPONENT // len(sizes))
    if sum(np.log10(max(size.max(), 1)) for size in sizes) > _LARGEST_EXPONENT:
        is_extreme = np.max(sizes, axis=0) > limit
        fault = f"too large to compute with (beyond {limit:g})"
        advice = "If they are placeholders, put in the true times. Otherwise, use a larger unit."
    else:
        is_extreme = index.exit - index.entry < 1 / limit
        if 2 * is_extreme.sum() <= index.n_rows:  # A few tiny times add nothing to the sums.
            return
        fault = f"too small to compute with (the follow-up is below {1 / limit:g})"
        advice = "Express the times in a smaller unit, so that the numbers become larger."
    raise InvalidDataError(f"The times are {fault} in {cohort.rows_phrase(is_extreme)}. {advice}")
