"""Kendall's tau between entry and exit over comparable pairs, each weighted by a product.

References
----------
Martin and Betensky (2005), Journal of the American Statistical Association 100, 484-492.
"""

import math

import numpy as np

from ..index import RiskSetIndex
from ..jit import Flags, Floats, Integers, compiled
from ..sign_tree import new_tree, signed_sum, store


def conditional_tau(index: RiskSetIndex) -> float:
    """Over pairs of an event and a row that outlives it, less those that entered together.

    NaN if there are none.
    """
    excess, total, n_pairs = _sweep(
        index.event, index.weight, index.level, index.by_entry, index.n_entered,
        index.group_starts, *new_tree(index.n_levels), np.zeros((index.n_levels, 2)),
    )  # fmt: skip
    return excess / total if n_pairs and total > 0 else math.nan


@compiled
def _sweep(
    event: Flags,
    weight: Floats,
    level: Integers,
    by_entry: Integers,
    n_entered: Integers,
    group_starts: Integers,
    nodes: Floats,
    depth_starts: Integers,
    by_level: Floats,
) -> tuple[float, float, float]:
    """Concordant less discordant weight, their sum, and their number of pairs of rows."""
    excess = total = n_pairs = at_risk = 0.0
    entered = left = 0
    for group in range(len(n_entered)):
        while entered < n_entered[group]:
            row = by_entry[entered]
            store(nodes, 0, depth_starts, level[row], weight[row])
            by_level[level[row], 0] += weight[row]
            by_level[level[row], 1] += 1
            at_risk += weight[row]
            entered += 1
        for is_failing in (True, False):
            for row in range(group_starts[group], group_starts[group + 1]):
                if event[row] == is_failing:
                    store(nodes, 0, depth_starts, level[row], -weight[row])
                    by_level[level[row], 0] -= weight[row]
                    by_level[level[row], 1] -= 1
                    at_risk -= weight[row]
                    left += 1
            for row in range(group_starts[group], group_starts[group + 1]):
                if is_failing and event[row]:
                    excess -= weight[row] * signed_sum(nodes, 0, depth_starts, level[row])
                    total += weight[row] * (at_risk - by_level[level[row], 0])
                    n_pairs += entered - left - by_level[level[row], 1]
    return excess, total, n_pairs
