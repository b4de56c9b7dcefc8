"""Pair sums for g = a(s) − a(t), from running moments of the risk set.

These are the row sums r_i and the squares Q of "The U-statistics" in docs/methods.md.

With h = b(s) − b(t) or h = sign, the products g h and (g h)² expand into moments of a and b.
Moments about a distant centre cancel badly, so the pass is cut into epochs: whenever as many
rows have left as were at risk, the moments are summed afresh about the current event. That
costs O(n) in all, and keeps every rounding error as local as the risk set itself.
"""

from typing import NamedTuple

import numpy as np

from ..cache_lines import ahead, aligned_zeros, prefetch
from ..index import RiskSetIndex
from ..jit import Flags, Floats, Integers, compiled, helper
from .sums import KernelSums, PairSums, PartnerCounts


class PowerSums(NamedTuple):
    """The total weight of some rows, and their weighted sums of a, b, ab, a² and so on."""

    w: float = 0.0
    a: float = 0.0
    b: float = 0.0
    ab: float = 0.0
    aa: float = 0.0
    bb: float = 0.0
    aab: float = 0.0
    abb: float = 0.0
    aabb: float = 0.0


_NO_ROWS = PowerSums()


def difference_sums(
    index: RiskSetIndex, counts: PartnerCounts, entry_scores: Floats, exit_scores: Floats | None
) -> KernelSums:
    """Sums for h = sign, or for h = the difference of `exit_scores`."""
    n, h_is_sign = index.n_rows, exit_scores is None
    rows, tied_rows = np.zeros(n), np.zeros(n)
    product_squares, g_squares, h_squares = _sweep(
        index.event, index.weight, entry_scores, entry_scores if h_is_sign else exit_scores,
        h_is_sign, index.by_entry, index.first_group, index.group_starts, index.n_entered,
        np.empty(n, np.int32), aligned_zeros(n, 4), rows,
    )  # fmt: skip
    simultaneous_squares = tied_squares = 0.0
    if index.n_groups < n:
        simultaneous_squares, tied_squares = _sum_within_groups(
            index.event, index.weight, entry_scores, index.group_starts, tied_rows
        )
    all_g_squares = g_squares + simultaneous_squares
    if h_is_sign:
        return KernelSums(
            PairSums(rows, g_squares, all_g_squares, counts.n_strict),
            PairSums(tied_rows, tied_squares, tied_squares, counts.n_tied),
        )
    return KernelSums(
        PairSums(rows, product_squares, all_g_squares, h_squares),
        PairSums(np.zeros(n), 0.0, tied_squares, 0.0),
    )


@helper
def _with_row(m: PowerSums, w: float, a: float, b: float) -> PowerSums:
    wa, wb = w * a, w * b
    return PowerSums(
        m.w + w, m.a + wa, m.b + wb, m.ab + wa * b, m.aa + wa * a, m.bb + wb * b,
        m.aab + wa * a * b, m.abb + wa * b * b, m.aabb + wa * a * b * b,
    )  # fmt: skip


@helper
def _product_sum(m: PowerSums, a: float, b: float, h_is_sign: bool) -> float:
    """Sum (a − a')(b − b') over the rows in `m`, or a − a' alone if h is the sign."""
    gaps = a * m.w - m.a
    return gaps if h_is_sign else b * gaps - (a * m.b - m.ab)


@compiled
def _sweep(
    event: Flags,
    weight: Floats,
    a: Floats,
    b: Floats,
    h_is_sign: bool,
    by_entry: Integers,
    first_group: Integers,
    group_starts: Integers,
    n_entered: Integers,
    members: Integers,
    packed: Floats,
    rows: Floats,
) -> tuple[float, float, float]:
    """Fill `rows` from the strict pairs; return their totals of (g h)², g² and h².

    A row's sum over earlier events is that over the epoch's events when it leaves, less that
    when it enters. Rows join only at an event, so one that meets none leaves no rounding error.
    """
    # Rows join in a scattered order, so all that is needed of one shares a cache line.
    for row in range(len(event)):
        packed[row, 0], packed[row, 1], packed[row, 2] = weight[row], a[row], b[row]
    at_risk = failed = _NO_ROWS
    a0 = b0 = product_squares = g_squares = h_squares = 0.0
    entered = n_members = exits_left = 0
    last_event_group = -1
    for group in range(len(n_entered)):
        start, stop = group_starts[group], group_starts[group + 1]
        first_event = start
        while first_event < stop and not event[first_event]:
            first_event += 1
        if first_event < stop:
            last_event_group = group

        if first_event < stop and exits_left <= 0:
            exits_left = 0
            for place in range(n_members):
                members[exits_left] = members[place]
                exits_left += members[place] >= start
            at_risk, new_a0, new_b0 = _NO_ROWS, a[first_event], b[first_event]
            for place in range(exits_left):
                row = members[place]
                prefetch(packed, ahead(members, place, exits_left))
                w, x, y = packed[row, 0], packed[row, 1], packed[row, 2]
                packed[row, 3] += _product_sum(failed, x - a0, y - b0, h_is_sign)
                at_risk = _with_row(at_risk, w, x - new_a0, y - new_b0)
            failed, a0, b0, n_members = _NO_ROWS, new_a0, new_b0, exits_left

        while first_event < stop and entered < n_entered[group]:
            prefetch(packed, ahead(by_entry, entered, len(event)))
            row = by_entry[entered]
            entered += 1
            if row >= start:
                w, x, y = packed[row, 0], packed[row, 1] - a0, packed[row, 2] - b0
                packed[row, 3] = -_product_sum(failed, x, y, h_is_sign)
                at_risk = _with_row(at_risk, w, x, y)
                members[n_members] = row
                n_members += 1

        for row in range(start, stop):
            if first_group[row] <= last_event_group:
                x, y = a[row] - a0, b[row] - b0
                rows[row] = packed[row, 3] + _product_sum(failed, x, y, h_is_sign)
                at_risk = _with_row(at_risk, -weight[row], x, y)
                exits_left -= 1

        for row in range(first_event, stop):
            if not event[row]:
                continue
            w, x, y, m = weight[row], a[row] - a0, b[row] - b0, at_risk
            failed = _with_row(failed, w, x, y)
            if m.w > 0:
                later = _product_sum(m, x, y, h_is_sign)
                rows[row] += -later if h_is_sign else later
                # Sums of (x − a)² times 1, b and b².
                by_1 = x * (x * m.w - 2 * m.a) + m.aa
                by_b = x * (x * m.b - 2 * m.ab) + m.aab
                by_b2 = x * (x * m.bb - 2 * m.abb) + m.aabb
                product_squares += w * (y * (y * by_1 - 2 * by_b) + by_b2)
                g_squares += w * by_1
                h_squares += w * (y * (y * m.w - 2 * m.b) + m.bb)
    return product_squares, g_squares, h_squares


@compiled
def _sum_within_groups(
    event: Flags, weight: Floats, a: Floats, group_starts: Integers, tied_rows: Floats
) -> tuple[float, float]:
    """Fill `tied_rows` for h = sign; return the totals of g² over simultaneous and tied pairs."""
    simultaneous_squares = tied_squares = 0.0
    for group in range(len(group_starts) - 1):
        start, stop = group_starts[group], group_starts[group + 1]
        failed = censored = _NO_ROWS
        for row in range(start, stop):
            failed = _with_row(failed, weight[row] * event[row], a[row] - a[start], 0.0)
            censored = _with_row(censored, weight[row] * (1 - event[row]), a[row] - a[start], 0.0)
        simultaneous_squares += failed.w * failed.aa - failed.a * failed.a
        tied_squares += failed.w * censored.aa - 2 * failed.a * censored.a + failed.aa * censored.w
        for row in range(start, stop):
            gaps = _product_sum(censored if event[row] else failed, a[row] - a[start], 0.0, True)
            tied_rows[row] = -gaps if event[row] else gaps
    return simultaneous_squares, tied_squares
