"""Keep the outcome out of a formula.

A covariate must be known at each time at which its row is at risk. The exit time and the event are
known only at the end of the row, so a term made from them finds an effect where there is none.
"""

from typing import Any

import numpy as np
import pandas as pd

from .._numerics.jit import Floats, Integers
from .._warn import silenced
from ..exceptions import InvalidDataError
from .columns import Column, read_numbers
from .covariates import Coding
from .messages import listed
from .roles import Roles
from .rows import Rows

# In fewer rows, a covariate may equal the event indicator by chance.
_FEWEST_ROWS_FOR_A_COPY = 30
# A change of unit leaves a far smaller relative error than this, even after a trip through text.
_ROUND_OFF = 1e-12


def refuse_event_in_formula(frame: pd.DataFrame, roles: Roles) -> None:
    """`frame` holds the columns that the formula uses."""
    event = roles.outcome.event
    if event is None:
        return
    names = [name for name in frame.columns if name == roles.names.get("event_col")]
    if len(frame) >= _FEWEST_ROWS_FOR_A_COPY and event.kind == "number":
        copies = _multiples(frame, event.floats()) | _multiples(frame, 1 - event.floats())
        names += [name for name in copies if frame[name].nunique() > 1]
    if names:
        raise InvalidDataError(
            f"The formula uses column {names[0]!r}, which holds the event. That is the outcome, "
            "and it cannot also explain the outcome. Leave it out of the formula."
        )


def exit_columns(frame: pd.DataFrame, roles: Roles) -> dict[Any, float]:
    """The columns that hold the exit time in any unit, each with its factor of conversion."""
    return _multiples(frame, read_numbers(roles.outcome.exit))


def refuse_exit_in_formula(
    exits: dict[Any, float], rows: Rows, strata: Integers | None, coding: Coding, matrix: Floats
) -> None:
    """`exits` are the formula's `exit_columns`.

    The exit may stand for the current time if the rows have been split finely enough. That is so
    if each row's terms would be the same at the event times at which the row is at risk.
    """
    assert rows.frame is not None
    for times in _first_and_last_event_times(rows, strata):
        frame = rows.frame.copy(deep=False)
        for name, factor in exits.items():
            # A row's own value is kept where it can be, since a conversion adds round-off.
            own = Column.from_frame(frame, name, "a covariate").floats()
            frame[name] = np.where(times == rows.exit, own, times * factor)
        try:
            with silenced():
                is_same = np.allclose(coding.apply(frame), matrix, rtol=1e-9, atol=0)
        except InvalidDataError:
            is_same = False
        if not is_same:
            raise InvalidDataError(
                f"The formula uses column {listed(exits)}, which holds the exit time. That is part "
                "of the outcome, so the term would show a strong effect even where there is none. "
                "For an effect that changes over time, split the rows with split_follow_up(df, "
                "..., at=[...]), and use its column 'period' in the formula, as in x:C(period)."
            )


def _multiples(frame: pd.DataFrame, values: Floats) -> dict[Any, float]:
    """The columns that equal `values` times a positive factor, each with that factor."""
    sizes, factors = np.nan_to_num(np.abs(values), posinf=0), {}
    largest = sizes.argmax()
    for name in frame.columns if sizes[largest] else ():
        column = Column.from_frame(frame, name, "a covariate")
        if column.kind not in ("number", "duration"):
            continue
        own = column.floats()
        with np.errstate(all="ignore"):
            factor = own[largest] / values[largest]
            if factor > 0 and all(
                np.allclose(own[rows], factor * values[rows], _ROUND_OFF, 0, equal_nan=True)
                for rows in (slice(100), slice(None))  # The first rows rule out most columns.
            ):
                factors[name] = float(factor)
    return factors


def _first_and_last_event_times(rows: Rows, strata: Integers | None) -> tuple[Floats, Floats]:
    """Per row, of those at which it is at risk in its stratum; its own exit if there are none."""
    times = np.unique(rows.exit[rows.event])
    # Laying the strata end to end lets one search serve them all.
    offset = 0 if strata is None else strata.astype(np.int64) * (len(times) + 1)
    starts, ends = (offset + np.searchsorted(times, t, "right") for t in (rows.entry, rows.exit))
    events, examples = np.unique(ends[rows.event], return_index=True)
    event_times = np.append(rows.exit[rows.event][examples], np.nan)
    first, past_last = (np.searchsorted(events, keys, "right") for keys in (starts, ends))
    has_any = first < past_last
    return (
        np.where(has_any, event_times[first], rows.exit),
        np.where(has_any, event_times[past_last - 1], rows.exit),
    )
