"""What every pair engine returns, and the count of comparable pairs.

Comparable pairs are of three kinds. In a *strict* pair, an event comes first while the other
row is at risk. A *tied* pair is an event and a censoring at one time; the tie rule gives it a
share of 0, ½ or 1, so its sums are kept apart and any rule can be applied afterwards. Two
events at one time are *simultaneous*: comparable, but with h = 0.
"""

from dataclasses import dataclass

import numpy as np

from ..index import RiskSetIndex, running_totals
from ..jit import Floats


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
    index: RiskSetIndex  # of the rows below: those given, or fewer if many are alike
    untied_rows: Floats  # per row: its strict and simultaneous partners
    tied_rows: Floats
    n_strict: float
    n_simultaneous: float
    n_tied: float


def count_partners(index: RiskSetIndex) -> PartnerCounts:
    """M of "The U-statistics" in docs/methods.md, by kind of pair and by row."""
    index = index if index.is_sampled else index.by_cell
    events = index.group_sums(index.weight * index.event)
    leaving = index.group_sums(index.weight)
    staying = index.weight_at_risk - leaving
    events_before = running_totals(events)

    # A row's partners: the events that it outlives, and if it fails, all others then at risk.
    untied_rows = index.event * index.for_each_row(staying + events - 1)
    untied_rows += index.for_each_row(events_before[:-1])
    untied_rows -= events_before.take(index.first_group)
    tied_rows, n_tied = np.zeros(index.n_rows), 0.0
    if index.n_groups < index.n_rows:
        censored = leaving - events
        n_tied = float(events @ censored)
        tied_rows += index.event * index.for_each_row(censored)
        tied_rows += ~index.event * index.for_each_row(events)
    return PartnerCounts(
        index=index,
        untied_rows=untied_rows,
        tied_rows=tied_rows,
        n_strict=float((events * staying).sum()),
        n_simultaneous=float((events * (events - 1)).sum()) / 2,
        n_tied=n_tied,
    )
