"""Pair sums for g = sign, from one pass in exit order over sign trees.

These are the row sums r_i and the squares Q of "The U-statistics" in docs/methods.md, for
a_ij = sign(L_i − L_j) h(T_i, T_j).
"""

import numpy as np

from ..cache_lines import ahead
from ..index import RiskSetIndex, running_totals
from ..jit import Flags, Floats, Integers, compiled
from ..sign_tree import LANES, new_tree, prefetch_level, signed_sum, store
from .differences import difference_sums
from .sums import KernelSums, PairSums, PartnerCounts


def sign_sums(index: RiskSetIndex, counts: PartnerCounts, exit_scores: Floats | None) -> KernelSums:
    """Sums for h = sign, or for h = the difference of `exit_scores`."""
    # Pairs that entered together have g = 0, so they leave every sum of squares that holds g.
    same_strict = same_simultaneous = same_tied = same_h_squares = 0.0
    if index.n_levels < index.total_weight:
        same_strict, same_simultaneous, same_tied, same_h_squares = _sum_over_equal_entries(
            index.event, index.weight, index.exit if exit_scores is None else exit_scores,
            index.level, index.group_starts, np.zeros((index.n_levels, 4)),
        )  # fmt: skip
    n_strict, n_tied = counts.n_strict - same_strict, counts.n_tied - same_tied
    g_squares = n_strict + counts.n_simultaneous - same_simultaneous
    if exit_scores is None:
        rows, tied_rows = _signed_sums(index, index.weight, later_sign=-1.0)
        return KernelSums(
            PairSums(rows, n_strict, g_squares, counts.n_strict),
            PairSums(tied_rows, n_tied, n_tied, counts.n_tied),
        )
    scores = index.centred(exit_scores)
    rows = scores * _signed_sums(index, index.weight, later_sign=1.0)[0]
    rows -= _signed_sums(index, index.weight * scores, later_sign=1.0)[0]
    h_squares = difference_sums(index, counts, np.zeros(index.n_rows), exit_scores).untied.h_squares
    return KernelSums(
        PairSums(rows, h_squares - same_h_squares, g_squares, h_squares),
        PairSums(np.zeros(index.n_rows), 0.0, n_tied, 0.0),
    )


def _signed_sums(index: RiskSetIndex, values: Floats, later_sign: float) -> tuple[Floats, Floats]:
    """Per row, the sums of value × sign(own entry − partner's) over strict and tied partners.

    Partners that exit after the row count `later_sign` times. A row's partners are those that
    have entered (`_count_entries`) less those that have left (`_count_exits`).
    """
    rows, tied_rows = _count_entries(index, values, later_sign), np.zeros(index.n_rows)
    # Counts below 2²⁴ are exact in single precision, and then both trees share each cache line.
    are_small_counts = values is index.weight and index.total_weight < 2**24
    nodes, depth_starts = new_tree(
        index.n_levels, 2, np.float32 if are_small_counts else np.float64
    )
    _count_exits(
        index.event, values, index.level, index.group_starts, later_sign,
        nodes, depth_starts, rows, tied_rows,
    )  # fmt: skip
    return rows, tied_rows


def _count_entries(index: RiskSetIndex, values: Floats, later_sign: float) -> Floats:
    below: np.ndarray = index.level_starts  # the total of the values of all lower levels
    entered: np.ndarray = index.n_entered
    if values is not index.weight or index.is_weighted:
        reached = running_totals(values.take(index.by_entry))
        below, entered = reached.take(below), reached.take(entered)
    # Those of lower levels, less those of higher levels who have entered.
    balance = (below[:-1] + below[1:]).take(index.level) - index.for_each_row(entered)
    rows = later_sign * (index.event * balance)
    # Events before a row's entry are no partners of it, yet the tree will count them.
    rows -= running_totals(index.group_sums(values * index.event)).take(index.first_group)
    return rows


@compiled
def _count_exits(
    event: Flags,
    values: Floats,
    level: Integers,
    group_starts: Integers,
    later_sign: float,
    nodes: Floats,
    depth_starts: Integers,
    rows: Floats,
    tied_rows: Floats,
) -> None:
    censored_tree, failed_tree = np.intp(0), np.intp(LANES)  # Literals would compile twice.
    for group in range(len(group_starts) - 1):
        start, stop = group_starts[group], group_starts[group + 1]
        is_tie = stop - start > 1
        for row in range(start, stop):
            prefetch_level(nodes, depth_starts, ahead(level, row, len(level)))
            failed = signed_sum(nodes, failed_tree, depth_starts, level[row])
            censored = signed_sum(nodes, censored_tree, depth_starts, level[row])
            rows[row] += failed
            if is_tie:
                tied_rows[row] = censored if event[row] else -failed
            else:
                rows[row] -= later_sign * event[row] * (failed + censored)
        for row in range(start, stop):
            store(nodes, failed_tree * event[row], depth_starts, level[row], values[row])
        if is_tie:
            for row in range(start, stop):
                failed = signed_sum(nodes, failed_tree, depth_starts, level[row])
                censored = signed_sum(nodes, censored_tree, depth_starts, level[row])
                rows[row] -= later_sign * event[row] * (failed + censored)
                tied_rows[row] += -censored if event[row] else failed


@compiled
def _sum_over_equal_entries(
    event: Flags,
    weight: Floats,
    scores: Floats,
    level: Integers,
    group_starts: Integers,
    events_by_level: Floats,
) -> tuple[float, float, float, float]:
    """Count strict, simultaneous and tied pairs within levels; sum their squared score gaps."""
    count, mean, squares, current = 0, 1, 2, 3
    n_strict = n_simultaneous = n_tied = gap_squares = 0.0
    for group in range(len(group_starts) - 1):
        start, stop = group_starts[group], group_starts[group + 1]
        for row in range(start, stop):
            k, events = level[row], weight[row] * event[row]
            gap = scores[row] - events_by_level[k, mean]
            n_strict += weight[row] * events_by_level[k, count]
            gap_squares += weight[row] * (
                events_by_level[k, squares] + events_by_level[k, count] * gap * gap
            )
            n_simultaneous += events * (events_by_level[k, current] + (events - 1) / 2)
            events_by_level[k, current] += events
        for row in range(start, stop):
            n_tied += weight[row] * (1 - event[row]) * events_by_level[level[row], current]
        for row in range(start, stop):
            k = level[row]
            new, old = events_by_level[k, current], events_by_level[k, count]
            if new > 0:
                gap = scores[row] - events_by_level[k, mean]
                events_by_level[k, squares] += gap * gap * old * new / (old + new)
                events_by_level[k, mean] += gap * (new / (old + new))
                events_by_level[k, count], events_by_level[k, current] = old + new, 0.0
    return n_strict, n_simultaneous, n_tied, gap_squares
