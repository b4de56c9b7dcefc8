"""Signs of faults in the recorded times that neither rounding nor a lag can put right.

References
----------
These rules of thumb are ours. They only warn or choose words, and change no p-value.
"""

import math
from itertools import pairwise

import numpy as np

from .._display.times import duration, format_time
from .._input.messages import counted
from .._numerics.grid import Tally
from .._numerics.index import RiskSetIndex
from .inference import RecordedTimes

# The top age is compared with this many below it, which span any heaping at multiples of five.
_NEIGHBOURS = 5
_FEWEST_IN_A_HEAP = 10  # Smaller counts differ severalfold by chance.
_NEXT_TO_NONE = 0.05  # A real hazard seldom falls twentyfold and then recovers.
_UNITS_IN_A_YEAR = {"year": 1, "month": 12, "week": 365.25 / 7, "day": 365.25}


def top_coding_note(times: RecordedTimes) -> str:
    """Public files often give all the oldest ages as one, to protect identities."""
    entry = times.entry
    if len(entry.values) < 2 * _NEIGHBOURS:
        return ""
    top, usual = entry.counts[-1], entry.counts[-1 - _NEIGHBOURS : -1].max()
    if top < _FEWEST_IN_A_HEAP or top < 1.5 * usual + 4 * math.sqrt(usual):
        return ""
    last = format_time(entry.values[-1])
    return (
        f"Entry looks top-coded: {counted(top, 'subject')} enter at {last}, and none enter later. "
        f"If later entries were recorded as {last}, those subjects are misplaced in "
        "time, which mimics dependence and biases every fit. Leave them out, or give them a "
        "stratum of their own."
    )


def uneven_visits_note(index: RiskSetIndex, step: float, unit: str | None) -> str:
    """`index` counts follow-up in whole steps. If there was no visit at some of them, subjects are
    then in risk sets in which they cannot fail."""
    steps = np.round((index.exit - index.enrolment)[index.event] / step)
    events = Tally.of(steps, index.counts[index.event])
    busy = np.flatnonzero(events.counts >= _FEWEST_IN_A_HEAP)
    for before, after in pairwise(busy):
        n_steps_between = events.values[after] - events.values[before] - 1
        usual = min(events.counts[before], events.counts[after])
        if events.counts[before + 1 : after].sum() < _NEXT_TO_NONE * usual * n_steps_between:
            first, second = step * events.values[[before, after]]
            return (
                "Visits look unevenly spaced: almost no events are seen between "
                f"{format_time(first)} and {duration(second, unit)} after entry. That mimics "
                "dependence, and no rounding of the times corrects it. Measure time from entry "
                "instead, with the entry time as a covariate."
            )
    return ""


def year_on_an_age_scale(times: RecordedTimes, unit: str | None) -> float | None:
    """How many units make a year, if the times look like human ages."""
    named = units_in_a_year(unit)
    young, oldest = times.entry.quantile(0.1), times.index.exit.max()
    for year in [named] if named else [1, 12, 365.25] * (unit is None):
        if young >= 10 * year and 45 * year <= oldest <= 125 * year:
            return year
    return None


def units_in_a_year(unit: str | None) -> float | None:
    return _UNITS_IN_A_YEAR.get((unit or "").lower().removesuffix("s"))
