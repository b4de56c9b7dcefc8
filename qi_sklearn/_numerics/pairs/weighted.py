"""Pair sums for sign/sign, when each comparable pair has a weight.

These are A, r, Q and M of "The U-statistics" in docs/methods.md, with a_ij times the weight
`failing[i] × surviving[j]`, where i fails first. Over a stratum `failing` can rise, and `surviving`
fall, by hundreds of orders of magnitude. So earlier partners are summed forwards in time, and
later ones backwards: whatever must be taken off a sum is then small beside what stays.

References
----------
Austin and Betensky (2014). Eliminating bias due to censoring in Kendall's tau estimators for
quasi-independence of truncation and failure. Computational Statistics & Data Analysis 73, 16-26.
"""

from typing import NamedTuple

import numpy as np

from ..cache_lines import ahead, prefetch
from ..index import RiskSetIndex, running_totals
from ..jit import Flags, Floats, Integers, compiled, helper
from ..sign_tree import LANES, clear, new_tree, prefetch_level, signed_sum, store
from .statistic import RELATIVE_ZERO, PairTotals, row_gram


class Sums(NamedTuple):
    """Sums of a factor over some partners; then, ending in 2, the same three of its square."""

    signs: float  # times the sign of the difference in entry time
    total: float
    level: float  # over those with the same entry time
    signs_2: float
    total_2: float
    level_2: float


def censoring_hazards(index: RiskSetIndex) -> tuple[Floats, Floats]:
    """Per row, the Nelson-Aalen cumulative hazard of censoring at its entry and at its exit.

    Only differences within a stratum matter, so each stratum's range is centred on zero.
    """
    starts, sizes = index.group_starts, np.diff(index.group_starts)
    censored = index.group_sums(index.weight * ~index.event)
    before = running_totals(censored / index.weight_at_risk)
    ends = before[np.searchsorted(starts, index.stratum_starts)]
    middle = np.repeat((ends[:-1] + ends[1:]) / 2, np.diff(index.stratum_starts))
    return before.take(index.first_group) - middle, np.repeat(before[1:], sizes) - middle


def weighted_totals(index: RiskSetIndex, failing: Floats, surviving: Floats) -> PairTotals:
    rows = np.zeros((4, index.n_rows))  # as in `PairTotals.gram`
    by_kind = np.zeros((3, 6))
    group_bounds = np.searchsorted(index.group_starts, index.stratum_starts)
    level_bounds = np.searchsorted(index.level_starts, index.stratum_starts)
    shared = (
        index.event, index.weight, failing, surviving, index.level, index.group_starts,
        group_bounds, level_bounds,
    )  # fmt: skip
    _add_earlier_partners(
        *shared, index.first_group, *new_tree(index.n_levels, 2),
        np.zeros((index.n_levels, 2)), np.empty((index.n_groups, 2)), rows, by_kind,
    )  # fmt: skip
    by_entry = (index.weight * surviving).take(index.by_entry)
    _add_later_partners(*shared, by_entry, index.n_entered, *new_tree(index.n_levels), rows)

    # Each simultaneous pair was met from both sides.
    untied = Sums(*(by_kind[0] + by_kind[1] / 2).tolist())
    strict, tied = Sums(*by_kind[0].tolist()), Sums(*by_kind[2].tolist())

    def unequal_entries(total: float, level: float) -> float:
        return max(total - level, 0.0) if level < (1 - RELATIVE_ZERO) * total else 0.0

    def squares(ordered: Sums, every: Sums) -> list[float]:
        product_squares = unequal_entries(ordered.total_2, ordered.level_2)
        return [product_squares, unequal_entries(every.total, every.level), ordered.total]

    return PairTotals(
        n_samples=index.total_weight,
        is_stratified=index.n_strata > 1,
        totals=(strict.signs, tied.signs),
        n_pairs=(untied.total, tied.total),
        squares=np.array([squares(strict, untied), squares(tied, tied)]),
        gram=row_gram(index, list(rows), bool(tied.total))[0],
        squared_weight_sums=np.array(
            [(strict.signs_2, untied.total_2), (tied.signs_2, tied.total_2)]
        ),
    )


@helper
def _stored(
    nodes: Floats, depth_starts: Integers, at_level: Floats, level: int, total: float, square: float
) -> Sums:
    return Sums(
        signed_sum(nodes, np.intp(0), depth_starts, level), total, at_level[level, 0],
        signed_sum(nodes, np.intp(LANES), depth_starts, level), square, at_level[level, 1],
    )  # fmt: skip


@helper
def _add_pairs(by_kind: Floats, kind: int, sums: Sums, frequency: float, factor: float) -> None:
    for k in range(3):
        by_kind[kind, k] += frequency * (factor * sums[k])
        by_kind[kind, k + 3] += frequency * (factor * factor * sums[k + 3])


@compiled
def _add_earlier_partners(
    event: Flags,
    weight: Floats,
    failing: Floats,
    surviving: Floats,
    level: Integers,
    group_starts: Integers,
    group_bounds: Integers,
    level_bounds: Integers,
    first_group: Integers,
    nodes: Floats,
    depth_starts: Integers,
    at_level: Floats,
    before_group: Floats,
    rows: Floats,
    by_kind: Floats,
) -> None:
    """Meet each pair at its later row. `by_kind` totals strict, simultaneous and tied pairs."""
    for stratum in range(len(group_bounds) - 1):
        total = square = 0.0
        for group in range(group_bounds[stratum], group_bounds[stratum + 1]):
            start, stop = group_starts[group], group_starts[group + 1]
            before_group[group, 0], before_group[group, 1] = total, square
            n_events = 0.0
            for row in range(start, stop):
                n_events += weight[row] * event[row]
            is_tie = n_events > 1 or (n_events > 0 and stop - start > 1)
            for row in range(start, stop):
                soon = ahead(level, row, len(level))
                prefetch_level(nodes, depth_starts, soon)
                prefetch(at_level, soon)
                prefetch(before_group, ahead(first_group, row, len(level)))
                s = _stored(nodes, depth_starts, at_level, level[row], total, square)
                # Events before the row's entry are no partners of it, and all entered earlier.
                a, b = before_group[first_group[row], 0], before_group[first_group[row], 1]
                strict = Sums(
                    s.signs - a, s.total - a, s.level, s.signs_2 - b, s.total_2 - b, s.level_2
                )
                _add_pairs(by_kind, 0, strict, weight[row], surviving[row])
                rows[0, row] = surviving[row] * strict.signs
                rows[2, row] = surviving[row] * strict.total
                if is_tie:  # Pairs at one time are what the sums gain from that time's events.
                    _add_pairs(by_kind, 2 - event[row], s, -weight[row], surviving[row])
                    rows[1, row] = -surviving[row] * s.signs * (1 - event[row])
            gain = 0.0
            for row in range(start, stop):
                if event[row]:
                    value = weight[row] * failing[row]
                    store(nodes, np.intp(0), depth_starts, level[row], value)
                    store(nodes, np.intp(LANES), depth_starts, level[row], value * failing[row])
                    at_level[level[row], 0] += value
                    at_level[level[row], 1] += value * failing[row]
                    gain, square = gain + value, square + value * failing[row]
            total += gain
            for row in range(start, stop if is_tie else start):
                s = _stored(nodes, depth_starts, at_level, level[row], total, square)
                a = failing[row] * event[row]  # Nobody is their own partner.
                others = Sums(
                    s.signs,
                    s.total - a,
                    s.level - a,
                    s.signs_2,
                    s.total_2 - a * a,
                    s.level_2 - a * a,
                )
                _add_pairs(by_kind, 2 - event[row], others, weight[row], surviving[row])
                rows[1, row] += surviving[row] * s.signs * (1 - event[row])
                rows[3 - event[row], row] += surviving[row] * (gain - a)
        clear(nodes, depth_starts, level_bounds[stratum], level_bounds[stratum + 1])


@compiled
def _add_later_partners(
    event: Flags,
    weight: Floats,
    failing: Floats,
    surviving: Floats,
    level: Integers,
    group_starts: Integers,
    group_bounds: Integers,
    level_bounds: Integers,
    values_by_entry: Floats,
    n_entered: Integers,
    nodes: Floats,
    depth_starts: Integers,
    rows: Floats,
) -> None:
    """Add to each event's row the sums over those who outlast it, or are censored with it."""
    tree = np.intp(0)
    for stratum in range(len(group_bounds) - 1):
        total = not_entered = 0.0
        entered = group_starts[group_bounds[stratum + 1]]
        for group in range(group_bounds[stratum + 1] - 1, group_bounds[stratum] - 1, -1):
            start, stop = group_starts[group], group_starts[group + 1]
            while entered > n_entered[group]:
                entered -= 1
                not_entered += values_by_entry[entered]
            for row in range(start, stop):
                prefetch_level(nodes, depth_starts, level[max(row - 32, 0)])
                if event[row]:
                    signs = -signed_sum(nodes, tree, depth_starts, level[row])
                    rows[0, row] += failing[row] * (signs - not_entered)
                    rows[2, row] += failing[row] * (total - not_entered)
                    if stop - start > 1:
                        rows[1, row] = signs
            censored = 0.0
            for row in range(start, stop):
                if not event[row]:
                    store(nodes, tree, depth_starts, level[row], weight[row] * surviving[row])
                    censored += weight[row] * surviving[row]
            for row in range(start, stop):
                if event[row] and stop - start > 1:
                    signs = -signed_sum(nodes, tree, depth_starts, level[row])
                    rows[1, row] = failing[row] * (signs - rows[1, row])
                    rows[3, row] = failing[row] * censored
            for row in range(start, stop):
                if event[row]:
                    store(nodes, tree, depth_starts, level[row], weight[row] * surviving[row])
                total += weight[row] * surviving[row]
        clear(nodes, depth_starts, level_bounds[stratum], level_bounds[stratum + 1])
