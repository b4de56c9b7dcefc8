"""Terms of the time since entry: steps that a subject goes down as follow-up passes each window.

References
----------
They are time-dependent covariates, as in Cox (1972), JRSS B 34, 187-220. Their use as a test of
entry is ours: docs/methods.md, The diagnostic.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..index import RiskSetIndex, build_index
from ..jit import Floats, Integers, compiled
from ..sorting import weighted_quantiles
from .event_times import EventTimes

# The window "just after entry" holds this fraction of the events: few enough to be early, and
# enough to have power in a small cohort.
RECENT_SHARE = 0.25


def event_follow_up(index: RiskSetIndex, shares: ArrayLike) -> Floats:
    """The times since entry within which these shares of the events happen."""
    events = index.event_rows
    weight = index.weight.take(events) if index.is_weighted else None
    return weighted_quantiles((index.exit - index.enrolment).take(events), weight, shares)


@dataclass(frozen=True)
class FollowUpSteps:
    """z(t) = I(t − entry ≤ window) − 1 for each window; a constant changes no score."""

    windows: Floats  # rising
    slack: float  # Equal follow-ups must not differ by round-off.

    @classmethod
    def of(cls, index: RiskSetIndex, windows: ArrayLike) -> "FollowUpSteps":
        return cls(np.unique(np.asarray(windows)), index.follow_up_round_off)

    @classmethod
    def recent(cls, index: RiskSetIndex) -> "FollowUpSteps":
        return cls.of(index, event_follow_up(index, [RECENT_SHARE]))

    @property
    def bounds(self) -> Floats:
        return self.windows * (1 + 1e-9) + self.slack

    @property
    def values(self) -> Floats:
        """The steps' values, in a row for each number of windows passed."""
        return -np.tri(len(self.windows) + 1, len(self.windows), -1)

    def n_passed(self, index: RiskSetIndex) -> Integers:
        """Per row, how many windows it has passed by its exit."""
        follow_up = index.exit - index.enrolment
        count = np.zeros(index.n_rows, np.int8)
        for bound in self.bounds:
            count += follow_up > bound
        return count

    def past_each(self, times: EventTimes) -> Iterator[EventTimes]:
        """Per window, the risk sets of those who are past it, which they enter late."""
        index = subjects = times.index
        if index.spells is not None:
            # The sort by exit is stable, so the rows are in the same order.
            subjects = build_index(index.enrolment, index.exit, index.event, None, index.stratum)
        entries = subjects.entry.take(subjects.level_rows)
        level_starts = np.searchsorted(subjects.level_starts, index.stratum_starts.astype(np.int32))
        time_values = index.exit.take(times.rows)
        time_starts = np.searchsorted(times.rows, index.stratum_starts.astype(np.int32))
        level = subjects.level.astype(np.intp)  # `take` would convert it each time.
        for bound in self.bounds:
            by_level = np.empty(len(entries), np.int32)
            _find_first_time_after(entries, level_starts, bound, time_values, time_starts, by_level)
            first = by_level.take(level)
            if index.spells is None:
                yield replace(times, first=first, first_by_entry=index.for_each_entry(by_level))
            else:
                first = np.maximum(first, times.first)
                by_entry = np.argsort(first, kind="stable").astype(np.int32)
                yield replace(times, first=first, by_entry=by_entry, first_by_entry=first[by_entry])


@compiled
def _find_first_time_after(
    entries: Floats,
    level_starts: Integers,
    window: float,
    time_values: Floats,
    time_starts: Integers,
    first: Integers,
) -> None:
    """Per level, the first event time of its stratum that is over `window` after its entry."""
    for stratum in range(len(level_starts) - 1):
        level, stop = level_starts[stratum], level_starts[stratum + 1]
        time, last = time_starts[stratum], time_starts[stratum + 1]
        while level < stop and time < last:  # A merge with no branch to mispredict.
            is_early = time_values[np.uint64(time)] - entries[np.uint64(level)] <= window
            first[np.uint64(level)] = time
            level, time = level + 1 - is_early, time + is_early
        for rest in range(level, stop):
            first[rest] = last
