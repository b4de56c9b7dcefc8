"""Counts of points in quadrants of the plane, from one sweep over a sign tree."""

from typing import NamedTuple

import numpy as np

from ..cache_lines import ahead, prefetch
from ..jit import Floats, Integers, compiled
from ..sign_tree import new_tree, prefetch_level, signed_sum, store
from ..sorting import sort_by_time


class Ranked(NamedTuple):
    """A column of times, as ranks on a scale that it may share with other columns."""

    rank: Integers  # per row
    order: Integers  # the rows by rank
    ordered: Integers  # the ranks in that order
    n_ranks: int

    def reversed(self) -> "Ranked":
        last = self.n_ranks - 1
        return Ranked(
            last - self.rank, self.order[::-1].copy(), last - self.ordered[::-1], last + 1
        )


class QuadrantSums(NamedTuple):
    """Per row i, sums of the weights of some rows j."""

    total: Floats
    signed: Floats  # each times sign(y_i − y_j)
    equal: Floats  # of those with y_j = y_i

    @property
    def below(self) -> Floats:
        return (self.total + self.signed - self.equal) / 2


def ranked_together(columns: list[Floats], strata: Integers | None) -> list[Ranked]:
    """Rank the columns on one scale, along which the strata follow one another."""
    n = len(columns[0])
    strata = None if strata is None else np.tile(strata, len(columns))
    order, times = sort_by_time(np.concatenate(columns), strata)
    is_step = times[1:] != times[:-1]
    if strata is not None:
        is_step[np.cumsum(np.bincount(strata))[:-1] - 1] = True
    ordered = np.zeros(len(order), np.int32)
    np.cumsum(is_step, out=ordered[1:])
    ranks = np.empty_like(ordered)
    ranks[order] = ordered
    ranked = []
    for start in range(0, len(order), n):
        own = np.flatnonzero((order >= start) & (order < start + n))
        rows = order[own] - start
        ranked.append(Ranked(ranks[start : start + n], rows, ordered[own], int(ordered[-1]) + 1))
    return ranked


def quadrant_sums(
    weight: Floats, x_j: Ranked, x_i: Ranked, y_j: Ranked, y_i: Ranked
) -> QuadrantSums:
    """For each row i, tally the rows j with x_j < x_i by how y_j compares with y_i."""
    total_weight = weight.sum()
    kind = np.float32 if total_weight < 2**24 else np.float64  # Counts stay exact.
    nodes, depth_starts = new_tree(y_j.n_ranks, 1, kind)
    sums = np.empty((len(weight), 3))
    _sweep(
        x_j.ordered, y_j.rank.take(x_j.order),
        weight if total_weight == len(weight) else weight.take(x_j.order),
        x_i.ordered, y_i.rank.take(x_i.order), x_i.order,
        nodes, depth_starts, np.zeros(y_j.n_ranks, kind), sums,
    )  # fmt: skip
    return QuadrantSums(*sums.T)


@compiled
def _sweep(
    x_j: Integers,
    y_j: Integers,
    weight: Floats,
    x_i: Integers,
    y_i: Integers,
    rows: Integers,
    nodes: Floats,
    depth_starts: Integers,
    at_level: Floats,
    sums: Floats,
) -> None:
    n, tree, j, total = len(rows), np.intp(0), 0, 0.0
    for i in range(n):
        while j < n and x_j[j] < x_i[i]:
            prefetch_level(nodes, depth_starts, ahead(y_j, j, n))
            prefetch(at_level, ahead(y_j, j, n))
            store(nodes, tree, depth_starts, y_j[j], weight[j])
            at_level[y_j[j]] += weight[j]
            total += weight[j]
            j += 1
        prefetch_level(nodes, depth_starts, ahead(y_i, i, n))
        prefetch(at_level, ahead(y_i, i, n))
        prefetch(sums, ahead(rows, i, n))
        sums[rows[i], 0] = total
        sums[rows[i], 1] = signed_sum(nodes, tree, depth_starts, y_i[i])
        sums[rows[i], 2] = at_level[y_i[i]]
