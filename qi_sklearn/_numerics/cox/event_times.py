"""The distinct event times, and the two sums that link them with the rows.

A row is at risk for a run of consecutive event times. So a sum over a risk set is a running
total of the rows that have entered less those that have left, and a sum over a row's time at
risk is a difference of two prefix sums. Both subtract, and exp(xβ) can span hundreds of orders
of magnitude. Values are therefore summed in bands of like magnitude, with compensation.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..index import RiskSetIndex
from ..jit import Flags, Floats, Integers
from . import sweeps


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
        groups = np.flatnonzero(has_events).astype(np.int32)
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

    @property
    def failing(self) -> Floats | Flags:
        """Per row, its weight if it fails, and else 0."""
        index = self.index
        return index.weight * index.event if index.is_weighted else index.event

    @cached_property
    def n_at_risk(self) -> Floats:
        return self.risk_sums(self.index.weight)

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
        weighted = self.failing * values
        return np.bincount(self.own, weighted, len(self))[: len(self)].astype(float, copy=False)

    def risk_sums(
        self, risk: Floats, columns: Floats | None = None, scale: Floats | None = None
    ) -> Floats:
        """Per time, the sum of the risk over its risk set; or of risk × columns, times `scale`."""
        order = self.by_entry, self.first_by_entry, self.own, self.own_share

        def of_band(band: Floats) -> Floats:
            if columns is None:
                sweeps.sum_risks(band, *order, sums := np.empty(len(self)))
                return sums
            sums, running = np.empty((len(self), columns.shape[1])), np.zeros((3, columns.shape[1]))
            if sums.size:
                factor = np.ones(len(self)) if scale is None else scale
                sweeps.sum_columns(
                    band, np.ascontiguousarray(columns), factor, *order, running, sums
                )
            return sums

        return reduce(np.add, map(of_band, _bands(risk)))

    def failing_sums(self, chosen: Integers, risk: Floats, columns: Floats | None = None) -> Floats:
        """For the chosen times, the sums of risk × columns over the rows that fail."""
        index = self.index
        columns = np.ones((index.n_rows * bool(len(chosen)), 1)) if columns is None else columns
        sums = np.zeros((len(chosen), columns.shape[1]))
        if sums.size:
            rows = (
                index.group_starts[self.groups[chosen]],
                index.group_starts[self.groups[chosen] + 1],
            )
            sweeps.sum_failing(risk, np.ascontiguousarray(columns), index.event, *rows, sums)
        return sums

    def exposure(self, if_surviving: Floats, if_failing: Floats) -> Floats:
        """Per row, the sum over the times at which it is at risk."""
        total = np.empty(len(self.own))
        sweeps.write_own_steps(
            if_surviving, if_failing, self.index.event, self.first, self.own, self.own_share, total
        )
        for band in _bands(if_surviving):
            sweeps.add_interval_sums(
                band, self.first, self.own, np.empty((len(self) + 1, 2)), total
            )
        return total


def _bands(values: Floats) -> Iterator[Floats]:
    """Split values into arrays that add up to them, each of one band of magnitude or zero."""
    if sweeps.is_one_band(values):
        yield values
        return
    band = np.frexp(values)[1] // sweeps.BAND_BITS
    for number in np.unique(band):
        yield np.where(band == number, values, 0.0)
