"""What every pair engine returns, and the count of comparable pairs.

Comparable pairs are of three kinds. In a *strict* pair, an event comes first while the other
row is at risk. A *tied* pair is an event and a censoring at one time; the tie rule gives it a
share of 0, ½ or 1, so its sums are kept apart and any rule can be applied afterwards. Two
events at one time are *simultaneous*: comparable, but with h = 0.
"""

from dataclasses import dataclass

import numpy as np

from ..cache_lines import ahead, prefetch
from ..index import RiskSetIndex
from ..jit import Flags, Floats, Integers, compiled


@dataclass(frozen=True)
class PairSums:
    """Sums over one kind of pair. Totals count each pair once."""

    rows: Floats  # per row: the sum of g h over its partners
    product_squares: float  # the total of (g h)²
    g_squares: float
    h_squares: float


@dataclass(frozen=True)
class KernelSums:
    untied: PairSums  # strict and simultaneous pairs
    tied: PairSums


@dataclass(frozen=True)
class PartnerCounts:
    untied_rows: Floats  # per row: its strict and simultaneous partners
    tied_rows: Floats
    n_strict: float
    n_simultaneous: float
    n_tied: float


def count_partners(index: RiskSetIndex) -> PartnerCounts:
    """M of "The U-statistics" in docs/methods.md, by kind of pair and by row."""
    untied_rows, tied_rows = np.empty(index.n_rows), np.zeros(index.n_rows)
    totals = _count_partners(
        index.event, index.weight, index.weight_by_entry, index.first_group,
        index.group_starts, index.n_entered, np.empty(index.n_groups), untied_rows, tied_rows,
    )  # fmt: skip
    return PartnerCounts(untied_rows, tied_rows, *totals)


@compiled
def _count_partners(
    event: Flags,
    weight: Floats,
    weight_by_entry: Floats,
    first_group: Integers,
    group_starts: Integers,
    n_entered: Integers,
    events_before: Floats,
    untied_rows: Floats,
    tied_rows: Floats,
) -> tuple[float, float, float]:
    at_risk = past_events = n_strict = n_simultaneous = n_tied = 0.0
    entered = 0
    for group in range(len(n_entered)):
        start, stop = group_starts[group], group_starts[group + 1]
        while entered < n_entered[group]:
            at_risk += weight_by_entry[entered]
            entered += 1
        events = censored = 0.0
        for row in range(start, stop):
            events += weight[row] * event[row]
            censored += weight[row] * (1 - event[row])
        at_risk -= events + censored
        events_before[group] = past_events
        for row in range(start, stop):
            untied_rows[row] = past_events + event[row] * (at_risk + events - 1)
        if events * censored > 0:
            for row in range(start, stop):
                tied_rows[row] = censored if event[row] else events
        past_events += events
        n_strict += events * at_risk
        n_simultaneous += events * (events - 1) / 2
        n_tied += events * censored
    for row in range(len(event)):
        prefetch(events_before, ahead(first_group, row, len(event)))
        untied_rows[row] -= events_before[first_group[row]]
    return n_strict, n_simultaneous, n_tied
