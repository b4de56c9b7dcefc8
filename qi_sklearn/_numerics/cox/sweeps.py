"""The compiled loops behind `EventTimes`: the sums for Z̄(t) and I(w) of docs/methods.md.

Unsigned places spare the check for negative ones.
"""

import numpy as np

from ..cache_lines import ahead, prefetch
from ..jit import Flags, Floats, Integers, add_exactly, compiled

BAND_BITS = 40


@compiled
def is_one_band(values: Floats) -> bool:
    smallest, largest = np.inf, 0.0
    for value in values:
        smallest = min(smallest, abs(value) if value else np.inf)
        largest = max(largest, abs(value))
    return not largest * 2.0**-BAND_BITS > smallest


@compiled
def sum_risks(
    risk: Floats,
    by_entry: Integers,
    first_by_entry: Integers,
    own: Integers,
    own_share: Floats,
    sums: Floats,
) -> None:
    """Whether a row enters or leaves next is a toss of a coin, so it is found without a branch."""
    high = low = leaving = 0.0
    entered = left = n_members = last_time = 0
    n_rows, stop = len(own), np.searchsorted(own, len(sums))
    while left < stop:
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
def sum_columns(
    risk: Floats,
    columns: Floats,
    scale: Floats,
    by_entry: Integers,
    first_by_entry: Integers,
    own: Integers,
    own_share: Floats,
    running: Floats,
    sums: Floats,
) -> None:
    n_rows, n_columns = columns.shape
    entered = n_members = last_time = 0
    for left in range(np.searchsorted(own, len(sums))):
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
def sum_failing(
    risk: Floats, columns: Floats, event: Flags, starts: Integers, stops: Integers, sums: Floats
) -> None:
    for time in range(len(sums)):
        for row in range(starts[time], stops[time]):
            for k in range(columns.shape[1]):
                sums[time, k] += event[row] * risk[row] * columns[row, k]


@compiled
def write_own_steps(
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
def add_interval_sums(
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
