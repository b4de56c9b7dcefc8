"""Terms of the time since entry: steps that a subject goes down as follow-up passes each window."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..index import RiskSetIndex
from ..jit import Floats, Integers, compiled
from ..round_off import round_off_of_differences
from ..sorting import sort_by_time, weighted_quantiles
from .event_times import EventTimes

RECENT_SHARE = 0.25


def event_follow_up(index: RiskSetIndex, shares: ArrayLike) -> Floats:
    """The times since entry within which these shares of the events happen."""
    weight = index.weight[index.event] if index.is_weighted else None
    return weighted_quantiles((index.exit - index.enrolment)[index.event], weight, shares)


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
        index, found = times.index, []
        order = index.by_entry
        if index.spells is not None:
            order = sort_by_time(index.enrolment, index.stratum)[0]
        enrolment, time_rows = index.enrolment.take(order), times.rows
        time_values = index.exit.take(time_rows)
        for bound in self.bounds:
            first_by_entry, first = np.empty_like(times.first), np.empty_like(times.first)
            _find_first_time_after(
                enrolment, bound, order, index.stratum_starts, time_rows, time_values,
                first_by_entry, first,
            )  # fmt: skip
            by_entry = order
            if index.spells is not None:
                first = np.maximum(first, times.first)
                by_entry = np.argsort(first, kind="stable").astype(np.int32)
                first_by_entry = first[by_entry]
            found.append(
                replace(times, first=first, by_entry=by_entry, first_by_entry=first_by_entry)
            )
        return found


@compiled
def _find_first_time_after(
    sorted_entry: Floats,
    window: float,
    order: Integers,
    stratum_starts: Integers,
    time_rows: Integers,
    time_values: Floats,
    first_by_entry: Integers,
    first: Integers,
) -> None:
    time = 0
    for stratum in range(len(stratum_starts) - 1):
        start, stop = stratum_starts[stratum], stratum_starts[stratum + 1]
        for place in range(start, stop):
            while (
                time < len(time_rows)
                and time_rows[time] < stop
                and (time_rows[time] < start or time_values[time] - sorted_entry[place] <= window)
            ):
                time += 1
            first_by_entry[place] = first[order[place]] = time
