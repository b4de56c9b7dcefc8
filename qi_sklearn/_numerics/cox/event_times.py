"""The distinct event times, and the two sums that link them with the rows.

A row is at risk for a run of consecutive event times. `halves` makes the sums when the times are
few, and `sweeps` when they are many. Both stay accurate though exp(xβ) may span hundreds of
orders of magnitude. If the index has cells, either is given those in place of the rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..index import RiskSetIndex
from ..jit import Flags, Floats, Integers
from . import halves, sweeps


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
        events = index.group_sums(index.weight * index.event)
        has_events = events > 0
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
            own=index.for_each_row(times_before),
            own_share=(1 - (1.0 - share) * index.is_censored) * index.for_each_row(has_events),
        )

    def __len__(self) -> int:
        return len(self.groups)

    @property
    def runs(self) -> tuple[Integers, Integers, Floats]:
        """The three arrays that say at which times each row is at risk."""
        return self.first, self.own, self.own_share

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

    @property
    def counted(self) -> "EventTimes":
        """The same times, with each sampled subject counted once."""
        # To cache `self` would make a cycle, which holds the rows until the next collection.
        return self._counted_once if self.index.is_sampled else self

    @cached_property
    def _counted_once(self) -> "EventTimes":
        index = replace(self.index, weight=self.index.counts, is_sampled=False)
        n_events = np.bincount(self.own[index.event], minlength=len(self)).astype(float)
        return replace(self, index=index, n_events=n_events)

    @property
    def by_cell(self) -> "EventTimes":
        """The same times, for the rows of `index.by_cell`."""
        return self if self.index.cells is None else self._of_cells

    @cached_property
    def _of_cells(self) -> "EventTimes":
        index = self.index.by_cell
        first = self.first.take(index.order)
        return replace(
            self,
            index=index,
            first=first,
            by_entry=index.by_entry,
            first_by_entry=first.take(index.by_entry),
            own=self.own.take(index.order),
            own_share=self.own_share.take(index.order),
        )

    @property
    def is_ever_at_risk(self) -> Flags:
        return self.first < self.own + (self.own_share > 0)

    def with_share(self, share: float | Floats) -> "EventTimes":
        """The same times under another rule for tied censorings: one, or one for each cell."""
        times = self.by_cell
        own_share = np.where(times.is_tied_censoring, share, times.own_share)
        return replace(self, own_share=self.index.from_cells(own_share))

    @property
    def is_tied_censoring(self) -> Flags:
        """Per row, whether it is censored at an event time."""
        index = self.index
        has_events = np.zeros(index.n_groups, np.bool_)
        has_events[self.groups] = True
        return index.is_censored & index.for_each_row(has_events)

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
        return self.risk_and_failing_sums(np.empty(0, np.intp), risk, columns, scale)[0]

    def _failing_sums(self, chosen: Integers, risk: Floats, columns: Floats | None) -> Floats:
        if not len(chosen):
            return np.empty((0, 1 if columns is None else columns.shape[1]))
        index = self.index
        is_chosen = np.zeros(index.n_groups, np.bool_)
        is_chosen[self.groups[chosen]] = True
        rows = np.flatnonzero(index.event & index.for_each_row(is_chosen))
        values = risk.take(rows)[:, None]
        if columns is not None:
            values = values * columns.take(rows, axis=0)
        starts = np.searchsorted(rows, index.group_starts[self.groups[chosen]])
        return np.add.reduceat(values, starts)

    def risk_and_failing_sums(
        self,
        chosen: Integers,
        risk: Floats,
        columns: Floats | None = None,
        scale: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """`risk_sums`; and at the chosen times, which rise, the sums over the rows that fail."""
        if columns is not None:
            columns = np.ascontiguousarray(columns)
            if not columns.shape[1]:
                return np.empty((len(self), 0)), np.empty((len(chosen), 0))
        cells = self.index.cells
        if cells is not None:
            totals = cells.sums(risk, columns)
            if columns is None:
                return self.by_cell.risk_and_failing_sums(chosen, totals)
            return self.by_cell.risk_and_failing_sums(chosen, np.ones(len(totals)), totals, scale)
        if not halves.are_few(len(self), len(risk)):
            order = self.by_entry, self.first_by_entry, self.own, self.own_share
            at_risk = sweeps.risk_sums(len(self), order, risk, columns, scale)
            return at_risk, self._failing_sums(chosen, risk, columns)
        at_risk, failing = halves.risk_sums(len(self), self.index.event, self.runs, risk, columns)
        if columns is None:
            return at_risk[:, 0], failing[chosen]
        return at_risk if scale is None else scale[:, None] * at_risk, failing[chosen]

    def exposure(self, if_surviving: Floats, if_failing: Floats) -> Floats:
        """Per row, the sum over the times at which it is at risk."""
        times = self.by_cell
        method = halves if halves.are_few(len(times), len(times.own)) else sweeps
        sums = method.exposure(times.index.event, times.runs, if_surviving, if_failing)
        return self.index.from_cells(sums)
