"""Ranks within the risk set: for the covariates that follow them, and the concordance.

In docs/methods.md, `signs` gives R* of "The Cox identity", and `sign_squares` is the inner sum
Σ_k (Σ_j g)² of Tsai's variance, under `method="risk-set"`.

References
----------
Tsai (1990), Testing the assumption of independence of truncation time and failure time,
Biometrika 77.
Harrell, Califf, Pryor, Lee and Rosati (1982), Evaluating the yield of medical tests, JAMA 247.
"""

from dataclasses import dataclass

import numpy as np

from ..jit import Flags, Floats, Integers, add_exactly, compiled, helper
from ..kernels import dense_ranks
from ..sign_tree import new_tree, signed_sum, store
from .event_times import EventTimes


@dataclass(frozen=True)
class RiskSetRanks:
    signs: Floats  # per event: the sum of sign(own level − level) over its risk set
    level_sizes: Floats  # per event: how many in its risk set share its level, itself included
    sign_squares: Floats  # per time: the sum of that sum squared, over the whole risk set


def risk_set_ranks(times: EventTimes, level: Integers) -> RiskSetRanks:
    index, n_levels = times.index, int(level.max()) + 1
    signs, sizes, tie_cubes = np.zeros(index.n_rows), np.zeros(index.n_rows), np.empty(len(times))
    _sweep(
        index.event, index.weight, level, index.by_entry, times.first_by_entry, times.own,
        times.own_share, *new_tree(n_levels), np.zeros(n_levels), signs, sizes, tie_cubes,
    )  # fmt: skip
    return RiskSetRanks(signs, sizes, (times.n_at_risk**3 - tie_cubes) / 3)


def concordance(times: EventTimes, risk: Floats) -> tuple[float, float]:
    """Concordant less discordant pairs, and all the pairs of an event and a survivor."""
    signs = risk_set_ranks(times, dense_ranks(risk)).signs
    n_pairs = times.n_events * (times.n_at_risk - times.n_events)
    return float((times.index.weight * signs).sum()), float(n_pairs.sum())


def conditional_variance(times: EventTimes, entry_scores: Floats | None) -> float:
    """Tsai's variance of the pair total for h = sign: each event is a draw from its risk set."""
    at_risk, n_events = times.n_at_risk, times.n_events
    if entry_scores is None:
        squares = risk_set_ranks(times, times.index.level).sign_squares
    else:
        scores = times.index.centred(entry_scores)
        columns = np.column_stack([scores, scores**2])
        sums, square_sums = times.risk_sums(times.index.weight, columns).T
        squares = at_risk * (at_risk * square_sums - sums**2)
    return float((draw_variance(n_events, at_risk) * at_risk * squares).sum())


def draw_variance(n_events: Floats, at_risk: Floats) -> Floats:
    """d (Y − d) / (Y² (Y − 1)), the hypergeometric factor for d draws from Y."""
    return n_events * (at_risk - n_events) / (at_risk**2 * np.where(at_risk > 1, at_risk - 1, 1))


@helper
def _recount(counts: Floats, level: int, change: float, high: float, low: float) -> tuple:
    """Change one level's count, and with it the sum of the counts' cubes."""
    old, new = counts[level], counts[level] + change
    counts[level] = new
    high, low = add_exactly(high, low, -old * old * old)
    return add_exactly(high, low, new * new * new)


@compiled
def _sweep(
    event: Flags,
    weight: Floats,
    level: Integers,
    by_entry: Integers,
    first_by_entry: Integers,
    own: Integers,
    own_share: Floats,
    nodes: Floats,
    depth_starts: Integers,
    counts: Floats,
    signs: Floats,
    sizes: Floats,
    tie_cubes: Floats,
) -> None:
    entered = stop = 0
    high = low = 0.0
    for time in range(len(tie_cubes)):
        while entered < len(event) and first_by_entry[entered] <= time:
            row = by_entry[entered]
            store(nodes, 0, depth_starts, level[row], weight[row])
            high, low = _recount(counts, level[row], weight[row], high, low)
            entered += 1
        start = stop
        while stop < len(event) and own[stop] <= time:
            change = weight[stop] * (own_share[stop] - 1)
            if change:
                store(nodes, 0, depth_starts, level[stop], change)
                high, low = _recount(counts, level[stop], change, high, low)
            stop += 1
        tie_cubes[time] = high + low
        for row in range(start, stop):
            if event[row]:
                signs[row] = signed_sum(nodes, 0, depth_starts, level[row])
                sizes[row] = counts[level[row]]
        for row in range(start, stop):
            change = -weight[row] * own_share[row]
            if change:
                store(nodes, 0, depth_starts, level[row], change)
                high, low = _recount(counts, level[row], change, high, low)
