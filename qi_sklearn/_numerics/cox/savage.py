"""Savage scores of entry within the risk set, for Emura and Wang's log-rank test.

Of Y at risk, one who entered after k others scores 1 − (H(Y) − H(k)), with H the harmonic number.
Tied entries share their mean score, so the scores of a risk set always add up to zero.

References
----------
Emura and Wang (2010), Testing quasi-independence for truncation data, Journal of Multivariate
Analysis 101.
"""

import numpy as np

from ..jit import Floats, Integers, compiled, helper
from .event_times import EventTimes

# So many entry times may be visited for each row that enters or leaves, which keeps the whole pass
# within a small multiple of reading the rows.
_LEVELS_PER_CHANGE = 8
_LEVELS_IN_ALL = 10**7  # Enough to visit every risk set of 3,000 rows.


def savage_scores(earlier: Floats, tied: Floats, at_risk: Floats) -> Floats:
    """The score of each of `tied` rows that entered together, after `earlier` others."""
    scores = np.empty(len(earlier))
    _fill_scores(earlier, tied, at_risk, scores)
    return scores


def savage_squares(times: EventTimes) -> Floats:
    """Per time, the sum of the squared scores over the risk set: Y − H(Y), less a loss to ties.

    The loss takes a pass over the entry times at risk. To keep to linear time, a large cohort
    makes that pass only once enough rows have come or gone, and interpolates the loss's share.
    """
    index, at_risk, n_times = times.index, times.n_at_risk, len(times)
    untied = at_risk - 1 + savage_scores(np.zeros(n_times), np.ones(n_times), at_risk)
    if index.n_levels == index.total_weight and not (times.own_share % 1).any():
        return untied
    n_changes = index.n_entered[times.groups].astype(np.int64) + times.rows
    squares = np.full(n_times, np.nan)
    _fill_some_squares(
        index.weight, index.level, times.own, times.own_share, at_risk,
        times.first[index.level_rows], np.bincount(index.level, index.weight),
        n_changes * max(_LEVELS_PER_CHANGE, _LEVELS_IN_ALL // index.n_rows),
        np.empty(index.n_levels, np.int32), squares,
    )  # fmt: skip
    is_known = ~np.isnan(squares)
    shares = squares[is_known] / np.where(at_risk > 1, untied, 1.0)[is_known]
    return np.where(is_known, squares, untied * np.interp(n_changes, n_changes[is_known], shares))


@helper
def _harmonic(x: float) -> float:
    """By the asymptotic series of the digamma function, which serves halves too."""
    shift = 0.0
    while x < 16:
        x += 1
        shift += 1 / x
    r = 1 / x
    s = r * r
    tail = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return np.log(x) + np.euler_gamma + r / 2 - tail - shift


@compiled
def _fill_scores(earlier: Floats, tied: Floats, at_risk: Floats, scores: Floats) -> None:
    for row in range(len(scores)):
        k, m = earlier[row], tied[row]
        # H(0) + ... + H(x − 1) = x H(x) − x
        upper = _harmonic(k + m)
        gain = k / (k + 1) if m == 1 else k * (upper - _harmonic(k)) / m
        scores[row] = upper + gain - _harmonic(at_risk[row])


@compiled
def _fill_some_squares(
    weight: Floats,
    level: Integers,
    own: Integers,
    own_share: Floats,
    at_risk: Floats,
    first_time: Integers,
    sizes: Floats,
    budget: Integers,
    live: Integers,
    squares: Floats,
) -> None:
    entered = stop = n_live = spent = 0
    for time in range(len(squares)):
        while entered < len(sizes) and first_time[entered] <= time:
            live[n_live] = entered
            n_live, entered = n_live + 1, entered + 1
        start = stop
        while stop < len(own) and own[stop] <= time:
            sizes[level[stop]] -= weight[stop] * (1 - own_share[stop])
            stop += 1
        # Looking ahead puts a pass on both sides of a jump, such as the start of a stratum.
        if time + 1 == len(squares) or budget[time + 1] - spent >= n_live:
            n_listed, n_live, spent = n_live, 0, budget[time]
            k = lower = total = 0.0
            top = _harmonic(at_risk[time])
            for place in range(n_listed):
                m = sizes[live[place]]
                if m > 0:
                    upper = _harmonic(k + m)
                    total += m * (upper - top + k * (upper - lower) / m) ** 2
                    live[n_live] = live[place]
                    k, lower, n_live = k + m, upper, n_live + 1
            squares[time] = total
        for row in range(start, stop):
            sizes[level[row]] -= weight[row] * own_share[row]
