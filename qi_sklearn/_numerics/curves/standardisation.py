"""A Cox model's curves, averaged over the population that the cohort was drawn from.

With H the cumulative baseline hazard since the start (negative before it) and r the relative
risk, a subject stands for v = exp(r H(entry)) of those alive at the start, and
S(t) = Σ v exp(−r H(t)) / Σ v.

References
----------
Mackenzie (2012), International Journal of Biostatistics 8(1).
"""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from ..cox.likelihood import RiskSets
from ..jit import Floats

# S is a smooth function of log H and of each log r. These keep its error below 10⁻⁶.
_BINS_PER_LOG_RISK = 256
_KNOTS_PER_LOG_HAZARD = 8
_LARGEST_LOG = 300.0  # Its exponential, and the square of that, are still finite.


def curve_over_strata(sets: RiskSets, shares: Floats, knots: Floats) -> Floats:
    """S at the knots, of which the first is the start; `shares` is v / Σ v for each row."""
    index, time_rows = sets.times.index, sets.times.rows
    bounds, total = np.searchsorted(time_rows, index.stratum_starts), np.zeros(len(knots))
    for stratum in range(index.n_strata):
        rows, own = (
            slice(*edges[stratum : stratum + 2]) for edges in (index.stratum_starts, bounds)
        )
        share = shares[rows].sum()
        if not share > 0:
            continue
        hazard = np.append(0.0, np.cumsum(sets.hazard[own]))
        hazard = hazard[np.searchsorted(index.exit[time_rows[own]], knots, "right")]
        hazard = hazard - hazard[0]
        log_risk = np.log(sets.risk[rows] / index.weight[rows])
        survival = np.ones(len(knots))
        survival[hazard > 0] = mixture_survival(log_risk, shares[rows], hazard[hazard > 0])
        total += share * survival
    return total


def mixture_survival(log_risk: Floats, weight: Floats, hazard: Floats) -> Floats:
    """The weighted mean of exp(−r H) at each rising H, with no table of rows by times."""
    if not len(hazard) or not (weight.sum() > 0 and np.isfinite(hazard[-1])):
        return np.full(len(hazard), np.nan)
    log_risk = log_risk.clip(-_LARGEST_LOG, _LARGEST_LOG)
    bins = np.rint(log_risk * _BINS_PER_LOG_RISK).astype(np.intp)
    bins -= bins.min()
    sizes = np.bincount(bins, weight)
    means = np.bincount(bins, weight * log_risk)[sizes > 0] / sizes[sizes > 0]
    log_hazard = np.log(hazard).clip(-_LARGEST_LOG, _LARGEST_LOG)
    low, high = (_KNOTS_PER_LOG_HAZARD * log_hazard[end] for end in (0, -1))
    knots = np.arange(math.floor(low) - 3, math.ceil(high) + 4) / _KNOTS_PER_LOG_HAZARD
    risks, shares = np.exp(means), sizes[sizes > 0] / sizes.sum()
    blocks = np.array_split(np.exp(knots), 1 + len(knots) * len(risks) // 10**6)
    heights = np.concatenate([np.exp(-np.outer(block, risks)) @ shares for block in blocks])
    return np.minimum.accumulate(CubicSpline(knots, heights)(log_hazard).clip(0, 1))
