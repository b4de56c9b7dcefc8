"""The numbers at risk in one stratum, and where they are too few to carry a curve."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..index import RiskSetIndex
from ..jit import Flags, Floats, Integers


@dataclass(frozen=True)
class LifeTable:
    """A line for each distinct exit time. Those censored at a time are still at risk then."""

    index: RiskSetIndex
    time: Floats
    n_at_risk: Floats
    n_events: Floats

    @classmethod
    def of(cls, index: RiskSetIndex) -> "LifeTable":
        n_events = index.group_sums(index.weight * index.event)
        return cls(index, index.exit.take(index.group_starts[:-1]), index.weight_at_risk, n_events)

    @cached_property
    def n_observed(self) -> Floats:
        """The number at risk, with each sampled subject counted once."""
        return self.index.rows_at_risk if self.index.is_sampled else self.n_at_risk

    @property
    def n_observed_events(self) -> Floats:
        index = self.index
        return index.group_sums(1.0 * index.event) if index.is_sampled else self.n_events

    @cached_property
    def n_surviving(self) -> Floats:
        """Exactly 0 where all fail, which a difference of sampling weights need not be."""
        n_left = self.n_at_risk - self.n_events
        if self.index.is_sampled:
            n_left[self.n_observed == self.n_observed_events] = 0.0
        return n_left

    @property
    def first_entry(self) -> float:
        return float(self.index.entry[self.index.by_entry[0]])

    def line_after(self, time: float) -> int:
        return int(np.searchsorted(self.time, time, "right"))

    def event_lines(self, start: float, end: float = math.inf) -> Integers:
        first = self.line_after(start)
        return first + np.flatnonzero(self.n_events[first : self.line_after(end)])

    def weight_of(self, is_counted: Flags) -> Floats:
        """Per line, the weight of the marked rows that end at it."""
        return self.index.group_sums(np.where(is_counted, self.index.weight, 0.0))

    def censoring_survival(self) -> Floats:
        """exp(−Nelson-Aalen) of censoring: just before each line, and then after the last."""
        n_censored = self.weight_of(self.index.is_censored)
        steps = n_censored / np.where(n_censored > 0, self.n_surviving, 1.0)
        return np.exp(-np.append(0.0, np.cumsum(steps)))

    def gaps(self) -> tuple[Floats, Floats]:
        """The beginnings and ends of the periods in which nobody is at risk.

        If all who are at risk fail together, that is one, however soon the next subject enters.
        """
        index = self.index
        rows = index.block_starts[1:-1]
        left, back = index.exit[rows - 1], index.entry[index.by_entry[rows]]
        is_gap = (left < back) | (self.n_surviving[np.searchsorted(self.time, left)] == 0)
        return left[is_gap], back[is_gap]

    def time_reaching(self, count: float) -> float:
        """From when so many are at risk at every exit up to the peak, which is at least `count`."""
        index, peak = self.index, int(self.n_observed.argmax())
        too_few = np.flatnonzero(self.n_observed[:peak] < count)
        line = too_few[-1] + 1 if len(too_few) else 0
        n_gone = index.group_starts[line]
        if index.is_weighted and not index.is_sampled:
            needed = index.weight[:n_gone].sum() + count
            place = int(np.searchsorted(np.cumsum(index.weight_by_entry), needed))
        else:
            place = n_gone + math.ceil(count) - 1
        entry = float(index.entry[index.by_entry[place]])
        return max(entry, float(self.time[line - 1])) if line else entry

    def sound_start(self, count: float) -> float:
        """A round time soon after `count` are at risk."""
        low = self.time_reaching(count)
        high = self.time_reaching(min(2 * count, float(self.n_observed.max())))
        return roundest(low, high)


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits between the two; of several, the most central."""
    if low <= 0 <= high:
        return 0.0
    largest = math.ceil(math.log10(max(abs(low), abs(high))))
    for power in range(largest, max(largest - 12, -300), -1):
        for step in (10.0**power, 10.0**power / 2):
            candidate = round(round((low / 2 + high / 2) / step) * step, 1 - power)
            if low <= candidate <= high:
                return candidate
    return low
