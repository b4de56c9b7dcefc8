"""The sums of `EventTimes` when there are few event times, as with whole days or months.

Halve the event times, halve each half, and so on. A row's run of times at risk crosses exactly
one coarsest cut, so it is the end of one half and the start of the next. The row is therefore
added to two cells of a table that has a layer for each depth, and the risk sets are running sums
of the cells towards the cuts. The rows are read in order, and nothing is ever subtracted. This
structure is known as a disjoint sparse table.

`runs` is `EventTimes.runs`. Unsigned indices spare the check for negative ones.
"""

from functools import cache

import numpy as np

from ..jit import Flags, Floats, Integers, compiled

_ALWAYS_FEW = 512  # The table then has at most 5,000 cells, which cost next to nothing to fill.


def are_few(n_times: int, n_rows: int) -> bool:
    """Whether the table is small: no larger than the data, unless both are tiny."""
    return n_times < _ALWAYS_FEW or n_times * n_times.bit_length() <= n_rows


def risk_sums(
    n_times: int,
    event: Flags,
    runs: tuple[Integers, Integers, Floats],
    risk: Floats,
    columns: Floats | None,
) -> tuple[Floats, Floats]:
    """Per time, the sums of risk × columns over its risk set, and over the rows that fail."""
    given = np.empty((len(risk), 0)) if columns is None else columns
    depth, shape = n_times.bit_length(), (n_times + 1, max(given.shape[1], 1))
    table = np.zeros((depth + 1, *shape))
    at_own_time, earlier = np.zeros((2, *shape)), np.zeros(shape)
    _sum_rows(risk, given, event, *runs, _layers(depth), table, at_own_time, earlier)
    censored, failing = at_own_time[:, :-1]
    return earlier[:-1] + censored + failing, failing


def exposure(
    event: Flags, runs: tuple[Integers, Integers, Floats], if_surviving: Floats, if_failing: Floats
) -> Floats:
    depth, total = len(if_surviving).bit_length(), np.empty(len(event))
    table = np.zeros((depth + 1, len(if_surviving) + 1))
    _sum_times(if_surviving, if_failing, event, *runs, _layers(depth), table, total)
    return total


@cache
def _layers(depth: int) -> Integers:
    """The run from `first` to `own` is in layer `layers[first ^ own]`; 0 is for empty runs."""
    return np.frexp(np.arange(2**depth))[1].astype(np.int8)


@compiled
def _sum_rows(
    risk: Floats,
    columns: Floats,
    event: Flags,
    first: Integers,
    own: Integers,
    own_share: Floats,
    layer_of: Integers,
    table: Floats,
    at_own_time: Floats,
    earlier: Floats,
) -> None:
    """Per time, sum risk × columns, or the risk alone if there are no columns.

    `at_own_time` gets those who exit then, censored and failing apart; `earlier` gets the rest.
    """
    n_columns = columns.shape[1]
    for row in range(len(risk)):
        start, stop = np.uint64(min(first[row], own[row])), np.uint64(own[row])
        layer, outcome = np.uint64(layer_of[start ^ stop]), np.uint64(event[row])
        own_risk, share = risk[row], own_share[row] * (first[row] <= own[row])
        if not n_columns:
            table[layer, start, 0] += own_risk
            table[layer, stop, 0] += own_risk
            at_own_time[outcome, stop, 0] += share * own_risk
        for k in range(n_columns):
            value = own_risk * columns[row, k]
            table[layer, start, k] += value
            table[layer, stop, k] += value
            at_own_time[outcome, stop, k] += share * value
    last = len(earlier) - 1
    for layer_number in range(1, len(table)):
        half = 1 << (layer_number - 1)
        for cut in range(half, last + 1, 2 * half):
            for k in range(earlier.shape[1]):
                entered = staying = 0.0
                for time in range(cut - half, cut):
                    entered += table[layer_number, time, k]
                    earlier[time, k] += entered
                for time in range(min(cut + half - 1, last), cut, -1):
                    staying += table[layer_number, time, k]
                    earlier[time - 1, k] += staying


@compiled
def _sum_times(
    if_surviving: Floats,
    if_failing: Floats,
    event: Flags,
    first: Integers,
    own: Integers,
    own_share: Floats,
    layer_of: Integers,
    table: Floats,
    total: Floats,
) -> None:
    """Per row, sum over its times at risk. A cell holds the sum between its time and the cut."""
    last = len(if_surviving)
    for layer_number in range(1, len(table)):
        half = 1 << (layer_number - 1)
        for cut in range(half, last + 1, 2 * half):
            before = after = 0.0
            for time in range(cut - 1, cut - half - 1, -1):
                before += if_surviving[time]
                table[layer_number, time] = before
            for time in range(cut, min(cut + half - 1, last)):
                after += if_surviving[time]
                table[layer_number, time + 1] = after
    for row in range(len(total)):
        start, stop = np.uint64(min(first[row], own[row])), np.uint64(own[row])
        layer, own_time = np.uint64(layer_of[start ^ stop]), np.uint64(min(own[row], last - 1))
        surviving, failing = if_surviving[own_time], if_failing[own_time]
        share = own_share[row] * (first[row] <= own[row])
        own_step = share * (failing if event[row] else surviving)
        total[row] = table[layer, start] + table[layer, stop] + own_step
