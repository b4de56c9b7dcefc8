"""Signs that rows are not what they were given as: split subjects, or sampled ones.

References
----------
These rules of thumb are ours. They only warn, and change no result.
"""

from typing import Literal

import numpy as np
import pandas as pd

from .._numerics.jit import Flags, Floats, Integers
from .._numerics.sorting import tally_times
from .._spelling import option
from .columns import Column
from .messages import robust_role

# A few rows that meet end to end may do so by chance, and would hardly change a test.
_FEWEST_ROWS = 8
_FRACTION_OF_ROWS = 0.05
_CLEAR_Z = 4.0  # A normal variable passes this once in 30,000, so false warnings are rare.
_HEAP_Z = 2.5  # A time that stands out this far is a round number that many rows share.
_FEWEST_OF_EACH_OUTCOME = 10  # With fewer, the weights of events and others may differ by chance.
Tally = tuple[Floats, Integers]  # distinct times, and their counts


def split_rows_sign(entry: Floats, exit: Floats, event: Flags, n_repeats: int) -> str | None:
    """`n_repeats` counts the times that equal another; without many, nothing can be split."""
    enough = max(_FEWEST_ROWS, _FRACTION_OF_ROWS * len(entry))
    n_rows = count_continued_rows(entry, exit, event) if n_repeats >= enough else 0
    if n_rows < enough:
        return None
    return (
        f"About {n_rows:,.0f} of {len(entry):,} rows begin just where another row ends, as in "
        "start-stop data with several rows for a subject. Each row is treated as a subject, and "
        "each start as an entry time, which makes any test of entry wrong. If rows share "
        f"subjects, name the column that identifies them with {option('id_col')}."
    )


def count_continued_rows(entry: Floats, exit: Floats, event: Flags) -> float:
    """How many rows seem to go on from another, beyond what coarse times give by chance."""
    starts, censorings, events = map(
        tally_times, (entry, exit.compress(~event), exit.compress(event))
    )
    at_own_cuts = _at_own_cuts(starts, censorings) + _at_own_cuts(starts, events)
    is_in_time_order = any(pd.Index(times).is_monotonic_increasing for times in (entry, exit))
    follows = (entry[1:] == exit[:-1]) & (not is_in_time_order)
    chained = _chained(starts, censorings, int((follows & ~event[:-1]).sum()))
    chained += _chained(starts, events, int((follows & event[:-1]).sum()))
    return float(max(_at_shared_cuts(starts, censorings, events), at_own_cuts, chained))


def _at_shared_cuts(starts: Tally, censorings: Tally, events: Tally) -> float:
    """Count the rows that are split at a time which no row runs through."""
    stops, n_stops = censorings

    def reached(tally: Tally, side: Literal["left", "right"]) -> Integers:
        return np.append(0, np.cumsum(tally[1]))[np.searchsorted(tally[0], stops, side)]

    n_met = np.minimum(n_stops, _count_at(*starts, stops, 0.0))
    is_shared = reached(starts, "left") == reached(censorings, "right") + reached(events, "right")
    return float(n_met[is_shared & (n_met > 1)].sum())


def _at_own_cuts(starts: Tally, exits: Tally) -> float:
    """Count the excess of starts at another row's stop, over those one step to either side."""
    stops, n_stops = exits
    step = np.diff(np.union1d(starts[0], stops)).min(initial=np.inf)
    if not (len(stops) and np.isfinite(step)):
        return 0.0

    def beside(tally: Tally, times: Floats) -> Floats:
        return (
            _count_at(*tally, times - step, step / 2) + _count_at(*tally, times + step, step / 2)
        ) / 2

    starts_beside, stops_beside = beside(starts, stops), beside(exits, stops)
    n_starts = _count_at(*starts, stops, 0.0)
    more_starts, more_stops = n_starts - starts_beside, n_stops - stops_beside
    is_heap = np.maximum(more_starts, more_stops) > _HEAP_Z * np.sqrt(n_stops + stops_beside)
    excess = np.where(is_heap, 0.0, more_stops * more_starts)
    is_clear = excess.sum() > _CLEAR_Z * np.sqrt(excess @ excess)
    # On an uneven grid, such as months counted in days, starts meet each other just as often.
    commonest = starts[1].argmax()
    values, counts = np.delete(starts[0], commonest), np.delete(starts[1], commonest)
    among_starts = counts @ (counts - 1 - beside(starts, values)).clip(-2, 2) / starts[1].sum()
    is_clear &= 2 * among_starts < n_stops @ more_starts.clip(-2, 2) / n_stops.sum()
    return float(min(excess.sum(), np.minimum(n_stops, n_starts).sum())) if is_clear else 0.0


def _chained(starts: Tally, exits: Tally, count: int) -> int:
    """The `count` of rows that start where the row above stops, if chance cannot explain it."""
    by_chance = exits[1] @ _count_at(*starts, exits[0], 0.0) / starts[1].sum()
    is_clear = count > 2 * by_chance + _CLEAR_Z * np.sqrt(by_chance)
    return count if is_clear else 0


def _count_at(values: Floats, counts: np.ndarray, times: Floats, slack: float) -> Floats:
    places = np.searchsorted(values, times - slack).clip(max=len(values) - 1)
    return np.where(np.abs(values[places] - times) <= slack, counts[places], 0.0)


def sampled_rows_sign(column: Column, weight: Floats, event: Flags, n_repeats: int) -> str | None:
    """A frequency says that so many subjects had the very same times, which few exact times do."""
    cases, others = weight[event], weight[~event]
    if min(len(cases), len(others)) < _FEWEST_OF_EACH_OUTCOME:
        return None
    is_exact = n_repeats < len(weight) / 2
    common = np.median(others)
    # A table of counts has many different ones; a design has one weight for each sampling stratum.
    is_designed = is_exact or np.unique(others, return_counts=True)[1].max() >= len(others) / 2
    if is_designed and common >= 2 and (cases == 1).all():
        sign = f"events have weight 1 and others about {common:g}, as in a case-cohort study"
    elif is_exact and np.median(weight) >= 5 and weight.min() < weight.max():
        sign = f"a typical row stands for {np.median(weight):g} subjects with the very same times"
    else:
        return None
    return (
        f"The frequencies in {column.title} look like sampling weights: {sign}. Taken as "
        "frequencies, they make standard errors and p-values far too small. If they are sampling "
        f"weights, give them as {robust_role('sampling_weights_col')}."
    )
