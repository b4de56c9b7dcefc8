"""Terms of the time since entry: steps that a subject goes down as follow-up passes each window."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..._parallel import together
from ..index import RiskSetIndex
from ..jit import Floats, Integers, compiled
from ..round_off import round_off_of_differences
from ..sorting import sort_by_time, weighted_quantiles
from .event_times import EventTimes

RECENT_SHARE = 0.25


def event_follow_up(index: RiskSetIndex, shares: ArrayLike) -> Floats:
    """The times since entry within which these shares of the events happen."""
    events = np.flatnonzero(index.event)
    weight = index.weight.take(events) if index.is_weighted else None
    return weighted_quantiles((index.exit - index.enrolment).take(events), weight, shares)


@dataclass(frozen=True)
class FollowUpSteps:
    """z(t) = I(t − entry ≤ window) − 1 for each window; a constant changes no score."""

    windows: Floats  # rising
    slack: float  # Equal follow-ups must not differ by round-off.

    @classmethod
    def of(cls, index: RiskSetIndex, windows: ArrayLike) -> "FollowUpSteps":
        return cls(
            np.unique(np.asarray(windows)), round_off_of_differences(index.entry, index.exit)
        )

    @classmethod
    def recent(cls, index: RiskSetIndex) -> "FollowUpSteps":
        return cls.of(index, event_follow_up(index, [RECENT_SHARE]))

    @property
    def bounds(self) -> Floats:
        return self.windows * (1 + 1e-9) + self.slack

    def at_exit(self, index: RiskSetIndex, rows: Integers) -> Floats:
        return -1.0 * ((index.exit[rows] - index.enrolment[rows])[:, None] > self.bounds)

    def settled(self, times: EventTimes) -> list[EventTimes]:
        """Per window, the risk sets of those who are past it, which they enter late."""
        index, order = times.index, times.index.by_entry
        if index.spells is not None:
            order = sort_by_time(index.enrolment, index.stratum)[0]
        enrolment, time_rows = index.enrolment.take(order), times.rows
        time_values = index.exit.take(time_rows)
        time_starts = np.searchsorted(time_rows, index.stratum_starts)

        def past(bound: float) -> EventTimes:
            first_by_entry, first = np.empty_like(times.first), np.empty_like(times.first)
            _find_first_time_after(
                enrolment, bound, order, index.stratum_starts, time_starts, time_values,
                first_by_entry, first,
            )  # fmt: skip
            by_entry = order
            if index.spells is not None:
                first = np.maximum(first, times.first)
                by_entry = np.argsort(first, kind="stable").astype(np.int32)
                first_by_entry = first[by_entry]
            return replace(times, first=first, by_entry=by_entry, first_by_entry=first_by_entry)

        return together(*(partial(past, bound) for bound in self.bounds))


@compiled
def _find_first_time_after(
    sorted_entry: Floats,
    window: float,
    order: Integers,
    stratum_starts: Integers,
    time_starts: Integers,
    time_values: Floats,
    first_by_entry: Integers,
    first: Integers,
) -> None:
    for stratum in range(len(stratum_starts) - 1):
        place, stop = stratum_starts[stratum], stratum_starts[stratum + 1]
        time, last = time_starts[stratum], time_starts[stratum + 1]
        while place < stop and time < last:  # A merge with no branch to mispredict.
            is_early = time_values[np.uint64(time)] - sorted_entry[np.uint64(place)] <= window
            first_by_entry[np.uint64(place)] = time
            place, time = place + 1 - is_early, time + is_early
        for rest in range(place, stop):
            first_by_entry[rest] = last
    for place in range(len(order)):
        first[np.uint64(order[place])] = first_by_entry[place]
