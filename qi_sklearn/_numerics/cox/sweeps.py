"""The sums of `EventTimes` when there are many event times, as with exact times.

A sum over a risk set is a running total of the rows that have entered less those that have left,
and a sum over a row's time at risk is a difference of two prefix sums. Both subtract, so values
are summed in bands of like magnitude, with compensation.

`runs` is `EventTimes.runs`. Unsigned indices spare the check for negative ones. Flags act as
factors of 0 or 1, since a branch on them would often be mispredicted.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from ..cache_lines import ahead, prefetch
from ..jit import Flags, Floats, Integers, add_exactly, compiled

# A compensated sum carries about 106 bits. That keeps all 53 of the smallest value in a band, and
# leaves 13 for the rounding errors of many rows.
_BAND_BITS = 40


def risk_sums(
    n_times: int,
    order: tuple[Integers, Integers, Integers, Floats],
    risk: Floats,
    columns: Floats | None,
    scale: Floats | None,
) -> Floats:
    """`order` holds `by_entry`, `first_by_entry`, `own` and `own_share` of `EventTimes`."""
    _, _, own, _ = order
    n_leaving = int(np.searchsorted(own, np.int32(n_times)))  # by the last time

    def of_band(band: Floats) -> Floats:
        if columns is None:
            sums = np.empty(n_times)
            _sum_risks(band, *order, n_leaving, sums)
            return sums
        sums, running = np.empty((n_times, columns.shape[1])), np.zeros((3, columns.shape[1]))
        factor = np.ones(n_times) if scale is None else scale
        _sum_columns(band, columns, factor, *order, n_leaving, running, sums)
        return sums

    return reduce(np.add, map(of_band, _bands(risk)))


def exposure(
    event: Flags, runs: tuple[Integers, Integers, Floats], if_surviving: Floats, if_failing: Floats
) -> Floats:
    first, own, _ = runs
    total, prefix = np.empty(len(own)), np.empty((len(if_surviving) + 1, 2))
    _write_own_steps(if_surviving, if_failing, event, *runs, total)
    for band in _bands(if_surviving):
        _add_interval_sums(band, first, own, prefix, total)
    return total


def _bands(values: Floats) -> Iterator[Floats]:
    """Split values into arrays that add up to them, each of one band of magnitude or zero."""
    if _is_one_band(values):
        yield values
        return
    band = np.frexp(values)[1] // _BAND_BITS
    for number in np.unique(band):
        yield np.where(band == number, values, 0.0)


@compiled
def _is_one_band(values: Floats) -> bool:
    smallest, largest = np.inf, 0.0
    for value in values:
        smallest = min(smallest, abs(value) if value else np.inf)
        largest = max(largest, abs(value))
    return not largest * 2.0**-_BAND_BITS > smallest


@compiled
def _sum_risks(
    risk: Floats,
    by_entry: Integers,
    first_by_entry: Integers,
    own: Integers,
    own_share: Floats,
    n_leaving: int,
    sums: Floats,
) -> None:
    """Whether a row enters or leaves next is a toss of a coin, so it is found without a branch."""
    high = low = leaving = 0.0
    entered = left = n_members = last_time = 0
    n_rows = len(own)
    while left < n_leaving:
        place, time = min(entered, n_rows - 1), own[np.uint64(left)]
        prefetch(risk, ahead(by_entry, place, n_rows))
        is_entry = (first_by_entry[np.uint64(place)] <= time) & (entered < n_rows)
        value = risk[np.uint64(left + is_entry * (by_entry[np.uint64(place)] - left))]
        high, low = add_exactly(high, low, (2 * is_entry - 1) * value)
        n_members += (2 * is_entry - 1) * (value != 0)
        if n_members == 0:
            high = low = 0.0
        share = (1 - is_entry) * own_share[np.uint64(left)]
        leaving = (time == last_time) * leaving + share * value
        sums[np.uint64(time)] = (high + low) + leaving  # The last row to leave has the last word.
        entered, left, last_time = entered + is_entry, left + 1 - is_entry, time


@compiled
def _sum_columns(
    risk: Floats,
    columns: Floats,
    scale: Floats,
    by_entry: Integers,
    first_by_entry: Integers,
    own: Integers,
    own_share: Floats,
    n_leaving: int,
    running: Floats,
    sums: Floats,
) -> None:
    n_rows, n_columns = columns.shape
    entered = n_members = last_time = 0
    for left in range(n_leaving):
        time = own[left]
        while entered < n_rows and first_by_entry[np.uint64(entered)] <= time:
            row, soon = np.uint64(by_entry[np.uint64(entered)]), ahead(by_entry, entered, n_rows)
            prefetch(risk, soon)
            prefetch(columns, soon)
            prefetch(columns, soon + 1)  # A row may end in the next cache line.
            value = risk[row]
            for k in range(n_columns):
                high, low = running[0, k], running[1, k]
                running[0, k], running[1, k] = add_exactly(high, low, value * columns[row, k])
            entered, n_members = entered + 1, n_members + (value != 0)
        value, factor = risk[left], scale[np.uint64(time)]
        counted, is_same_time = own_share[left] * value, 1.0 * (time == last_time)
        last_time, n_members = time, n_members - (value != 0)
        is_occupied = 1.0 * (n_members != 0)  # An empty risk set forgets its rounding errors.
        for k in range(n_columns):
            high, low = add_exactly(running[0, k], running[1, k], -value * columns[left, k])
            high, low = is_occupied * high, is_occupied * low
            leaving = is_same_time * running[2, k] + counted * columns[left, k]
            running[0, k], running[1, k], running[2, k] = high, low, leaving
            sums[np.uint64(time), k] = factor * ((high + low) + leaving)


@compiled
def _write_own_steps(
    if_surviving: Floats,
    if_failing: Floats,
    event: Flags,
    first: Integers,
    own: Integers,
    own_share: Floats,
    total: Floats,
) -> None:
    for row in range(len(total)):
        time = np.uint64(min(own[row], len(if_failing) - 1))
        surviving, failing = if_surviving[time], if_failing[time]
        share = own_share[row] * (first[row] <= own[row])
        total[row] = share * (failing if event[row] else surviving)


@compiled
def _add_interval_sums(
    values: Floats, first: Integers, stop: Integers, prefix: Floats, total: Floats
) -> None:
    prefix[0, 0] = prefix[0, 1] = high = low = 0.0
    for time in range(len(values)):
        high, low = add_exactly(high, low, values[time])
        prefix[time + 1, 0], prefix[time + 1, 1] = high, low
    for row in range(len(total)):
        prefetch(prefix, ahead(first, row, len(first)))
        start, end = np.uint64(min(first[row], stop[row])), np.uint64(stop[row])
        total[row] += (prefix[end, 0] - prefix[start, 0]) + (prefix[end, 1] - prefix[start, 1])
