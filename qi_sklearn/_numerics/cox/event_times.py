"""The distinct event times, and the two sums that link them with the rows.

A row is at risk for a run of consecutive event times. So a sum over a risk set is a running
total of the rows that have entered less those that have left, and a sum over a row's time at
risk is a difference of two prefix sums. Both subtract, and exp(xβ) can span hundreds of orders
of magnitude. Values are therefore summed in bands of like magnitude, with compensation.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..cache_lines import ahead, prefetch
from ..index import RiskSetIndex
from ..jit import Flags, Floats, Integers, add_exactly, compiled

_BAND_BITS = 40


@dataclass(frozen=True)
class EventTimes:
    index: RiskSetIndex
    groups: Integers  # per time: its group in the index
    n_events: Floats  # per time
    first: Integers  # per row: the first time at which it is at risk
    by_entry: Integers  # the rows in order of that time
    first_by_entry: Integers  # `first`, in that order
    own: Integers  # per row: the first time that is not before its exit
    own_share: Floats  # per row: how much it is at risk at that time

    @classmethod
    def of(cls, index: RiskSetIndex, share: float) -> "EventTimes":
        """`share` is how much a row censored at an event time counts in that risk set."""
        events = np.add.reduceat(index.weight * index.event, index.group_starts[:-1])
        has_events, sizes = events > 0, np.diff(index.group_starts)
        times_before = np.cumsum(has_events, dtype=np.int32) - has_events
        groups = np.flatnonzero(has_events)
        first = times_before.take(index.first_group)
        return cls(
            index=index,
            groups=groups,
            n_events=events[groups],
            first=first,
            by_entry=index.by_entry,
            first_by_entry=first.take(index.by_entry),
            own=np.repeat(times_before, sizes),
            own_share=np.where(index.is_censored, share, 1.0) * np.repeat(has_events, sizes),
        )

    def __len__(self) -> int:
        return len(self.groups)

    @property
    def rows(self) -> Integers:
        """Per time, one row that exits then."""
        return self.index.group_starts[self.groups]

    @cached_property
    def n_at_risk(self) -> Floats:
        others, failed = self.risk_sums(self.index.weight)
        return (others + failed)[:, 0]

    @cached_property
    def counted(self) -> "EventTimes":
        """The same times, with each sampled subject counted once."""
        if not self.index.is_sampled:
            return self
        index = replace(self.index, weight=self.index.counts, is_sampled=False)
        n_events = np.bincount(self.own[index.event], minlength=len(self)).astype(float)
        return replace(self, index=index, n_events=n_events)

    @cached_property
    def is_ever_at_risk(self) -> Flags:
        return (self.first < self.own) | ((self.first == self.own) & (self.own_share > 0))

    def with_share(self, share: float | Floats) -> "EventTimes":
        """The same times under another rule for tied censorings."""
        own_share = np.where(self.is_tied_censoring, share, self.own_share)
        return replace(self, own_share=own_share)

    @property
    def is_tied_censoring(self) -> Flags:
        """Per row, whether it is censored at an event time."""
        index = self.index
        has_events = np.zeros(index.n_groups, np.bool_)
        has_events[self.groups] = True
        return index.is_censored & np.repeat(has_events, np.diff(index.group_starts))

    def at_own_time(self, values: Any) -> Any:
        """Per row, the value at its own time; meaningful only where `own_share` is not 0."""
        return values if isinstance(values, float) else values.take(self.own, mode="clip")

    def event_sums(self, values: Floats) -> Floats:
        """Per time, the weighted sum of the values of the rows that fail."""
        weighted = self.index.weight * self.index.event * values
        return np.bincount(self.own, weighted, len(self))[: len(self)].astype(float, copy=False)

    def risk_sums(self, risk: Floats, columns: Floats | None = None) -> tuple[Floats, Floats]:
        """Per time, the sums of risk × columns over those who survive it and those who fail."""
        index = self.index
        columns = np.ones((index.n_rows, 1)) if columns is None else columns
        others, failed = (np.zeros((len(self), columns.shape[1])) for _ in range(2))
        for band in _bands(risk):
            _add_risk_sums(
                band, columns, index.event, self.by_entry, self.first_by_entry, self.own,
                self.own_share, np.zeros((2, columns.shape[1])), others, failed,
            )  # fmt: skip
        return others, failed

    def exposure(self, if_surviving: Floats, if_failing: Floats) -> Floats:
        """Per row, the sum over the times at which it is at risk."""
        total = np.where(
            self.index.event, self.at_own_time(if_failing), self.at_own_time(if_surviving)
        )
        total *= self.own_share
        for band in _bands(if_surviving):
            _add_interval_sums(band, self.first, self.own, np.zeros((len(self) + 1, 2)), total)
        return total


def _bands(values: Floats) -> Iterator[Floats]:
    """Split values into arrays that add up to them, each of one band of magnitude or zero."""
    sizes = np.abs(values)
    smallest = sizes.min()
    if smallest == 0:
        smallest = sizes.min(where=sizes > 0, initial=np.inf)
    if not sizes.max() * 2.0**-_BAND_BITS > smallest:
        yield values
        return
    band = np.frexp(values)[1] // _BAND_BITS
    for number in np.unique(band):
        yield np.where(band == number, values, 0.0)


@compiled
def _add_risk_sums(
    risk: Floats,
    columns: Floats,
    event: Flags,
    by_entry: Integers,
    first_by_entry: Integers,
    own: Integers,
    own_share: Floats,
    running: Floats,
    others: Floats,
    failed: Floats,
) -> None:
    n_rows, n_columns = columns.shape
    entered = left = n_members = 0
    for time in range(len(others)):
        while entered < n_rows and first_by_entry[entered] <= time:
            row = by_entry[entered]
            soon = ahead(by_entry, entered, n_rows)
            prefetch(risk, soon)
            prefetch(columns, soon)
            prefetch(columns, soon + 1)  # A row may end in the next cache line.
            n_members += risk[row] != 0
            for k in range(n_columns):
                value = risk[row] * columns[row, k]
                running[0, k], running[1, k] = add_exactly(running[0, k], running[1, k], value)
            entered += 1
        while left < n_rows and own[left] <= time:
            n_members -= risk[left] != 0
            failing = 1.0 * event[left]
            surviving = own_share[left] - failing
            for k in range(n_columns):
                value = risk[left] * columns[left, k]
                running[0, k], running[1, k] = add_exactly(running[0, k], running[1, k], -value)
                failed[time, k] += failing * value
                others[time, k] += surviving * value
            left += 1
        for k in range(n_columns):
            if n_members == 0:
                running[0, k] = running[1, k] = 0.0
            others[time, k] += running[0, k] + running[1, k]


@compiled
def _add_interval_sums(
    values: Floats, first: Integers, stop: Integers, prefix: Floats, total: Floats
) -> None:
    high = low = 0.0
    for time in range(len(values)):
        high, low = add_exactly(high, low, values[time])
        prefix[time + 1, 0], prefix[time + 1, 1] = high, low
    for row in range(len(total)):
        prefetch(prefix, ahead(first, row, len(first)))
        start, end = first[row], stop[row]
        total[row] += (prefix[end, 0] - prefix[start, 0]) + (prefix[end, 1] - prefix[start, 1])
