"""Times that are seen only inside a window: running sums over the windows, and what they link.

References
----------
Xiao and Hudgens (2019), Biometrika 106, 989-996: a unique estimate needs strong connection.
Gabow (2000), Information Processing Letters 74, 107-114: the search for components. That windows
need no graph for it is our own; see "Curves under double truncation" in docs/methods.md.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..cache_lines import ahead, prefetch
from ..jit import Floats, Integers, add_exactly, compiled
from ..sorting import sort_by_time


@dataclass(frozen=True)
class WindowIndex:
    """Row i has the time `times[own[i]]`, and its window holds `times[first[i]:stop[i]]`."""

    times: Floats  # distinct, and rising
    own: Integers
    first: Integers
    stop: Integers
    weight: Floats

    @classmethod
    def of(
        cls, entry: Floats | None, time: Floats, cutoff: Floats, weight: Floats
    ) -> "WindowIndex":
        order, ordered = sort_by_time(time, None)
        is_new = np.append(True, ordered[1:] != ordered[:-1])
        times, own = ordered[is_new], np.empty(len(time), np.int32)
        own[order] = np.cumsum(is_new) - 1
        first = np.zeros_like(own) if entry is None else _places(times, entry)
        # In order of cutoff, one end of each running sum reads memory in order.
        rows, cutoffs = sort_by_time(cutoff, None)
        stop = _count_before(times, cutoffs, True)
        return cls(times, own.take(rows), first.take(rows), stop, weight.take(rows))

    @cached_property
    def counts(self) -> Floats:
        """The number of subjects at each time."""
        return np.asarray(np.bincount(self.own, self.weight, len(self.times)), float)

    def reweighted(self, weight: Floats) -> tuple["WindowIndex", Integers]:
        """Without the rows of weight 0; and the old places of the times that are left."""
        rows = np.flatnonzero(weight)
        is_kept = np.zeros(len(self.times), np.bool_)
        is_kept[self.own.take(rows)] = True
        n_before = np.append(0, np.cumsum(is_kept)).astype(np.int32)
        own, first, stop = (n_before.take(v.take(rows)) for v in (self.own, self.first, self.stop))
        kept = np.flatnonzero(is_kept)
        return WindowIndex(self.times.take(kept), own, first, stop, weight.take(rows)), kept

    def sum_in_windows(self, by_time: Floats) -> Floats:
        """Per row, the sum over the times in its window."""
        sums = np.empty(len(self.own))
        _sum_in_windows(self.first, self.stop, by_time, np.empty((len(self.times) + 1, 2)), sums)
        return sums

    def sum_at_times(self, by_row: Floats) -> Floats:
        """Per time, the sum over the rows whose windows hold it."""
        sums = np.empty(len(self.times))
        _sum_at_times(self.first, self.stop, by_row, np.zeros((len(self.times) + 1, 2)), sums)
        return sums

    def components(self) -> Integers:
        """Per time, its strongly connected component, from 0. No window leads out of the first."""
        n_times = len(self.times)
        lowest, beyond = np.full(n_times, n_times, np.int32), np.zeros(n_times, np.int32)
        np.minimum.at(lowest, self.own, self.first)
        np.maximum.at(beyond, self.own, self.stop)
        component, waiting, bounds = (np.empty(n_times, np.int32) for _ in range(3))
        _find_components(lowest, beyond, waiting, bounds, component)
        return component


def _places(times: Floats, bounds: Floats) -> Integers:
    """For each bound, how many of the times are before it."""
    order, ordered = sort_by_time(bounds, None)
    places = np.empty(len(bounds), np.int32)
    places[order] = _count_before(times, ordered, False)
    return places


@compiled
def _count_before(times: Floats, bounds: Floats, is_closed: bool) -> Integers:
    """For each of the rising bounds, how many times are before it, or also at it if closed."""
    counts, count = np.empty(len(bounds), np.int32), 0
    for position, bound in enumerate(bounds):
        while count < len(times) and (times[count] <= bound if is_closed else times[count] < bound):
            count += 1
        counts[position] = count
    return counts


# Masses can differ by many powers of ten, so the running sums keep their rounding errors.
@compiled
def _sum_in_windows(
    first: Integers, stop: Integers, values: Floats, running: Floats, sums: Floats
) -> None:
    high = low = running[0, 0] = running[0, 1] = 0.0
    for time in range(len(values)):
        high, low = add_exactly(high, low, values[time])
        running[time + 1, 0], running[time + 1, 1] = high, low
    for row in range(len(sums)):
        prefetch(running, ahead(first, row, len(first)))
        left, right = first[row], stop[row]
        sums[row] = (running[right, 0] - running[left, 0]) + (running[right, 1] - running[left, 1])


@compiled
def _sum_at_times(
    first: Integers, stop: Integers, values: Floats, changes: Floats, sums: Floats
) -> None:
    for row in range(len(values)):
        prefetch(changes, ahead(first, row, len(first)))
        at, value = first[row], values[row]
        changes[at, 0], changes[at, 1] = add_exactly(changes[at, 0], changes[at, 1], value)
        at = stop[row]
        changes[at, 0], changes[at, 1] = add_exactly(changes[at, 0], changes[at, 1], -value)
    high = low = 0.0
    for time in range(len(sums)):
        high, low = add_exactly(high, low + changes[time, 1], changes[time, 0])
        sums[time] = high + low


@compiled
def _find_components(
    lowest: Integers, beyond: Integers, waiting: Integers, bounds: Integers, component: Integers
) -> None:
    # The waiting times form runs. Each run is strongly connected and leads to the next, so one
    # that leads back to the run before closes a cycle. A run's reach is kept at its first time.
    n_waiting = n_runs = n_found = 0
    for time in range(len(lowest)):
        waiting[n_waiting], bounds[n_runs] = time, n_waiting
        n_waiting += 1
        n_runs += 1
        head = time
        while n_runs > 1 and lowest[head] <= waiting[bounds[n_runs - 1] - 1]:
            n_runs -= 1
            earlier = waiting[bounds[n_runs - 1]]
            lowest[earlier] = min(lowest[earlier], lowest[head])
            beyond[earlier] = max(beyond[earlier], beyond[head])
            head = earlier
        while n_runs > 0 and beyond[waiting[bounds[n_runs - 1]]] <= time + 1:
            n_runs -= 1
            for place in range(bounds[n_runs], n_waiting):
                component[waiting[place]] = n_found
            n_waiting = bounds[n_runs]
            n_found += 1
