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
from .curve import Curve, Span

# S is a smooth function of log H and of each log r. These keep its error below 10⁻⁶.
_BINS_PER_LOG_RISK = 256
_KNOTS_PER_LOG_HAZARD = 8
_LARGEST_LOG = 300.0


def standardised_curve(
    sets: RiskSets,
    log_risk: Floats,
    members: Floats,
    stratum: int,
    span: Span,
    least_chance: float = 0.0,
) -> tuple[Curve, Floats]:
    """The curve of one stratum, and v for each of its rows.

    `log_risk` is not centred. `members` is a subject's weight on their first row, else 0. Those
    with less than `least_chance` of surviving from the start until entry stand for nobody.
    """
    times, index = sets.times, sets.times.index
    rows, time_rows = slice(*index.stratum_starts[stratum : stratum + 2]), times.rows
    first, stop = np.searchsorted(time_rows, [rows.start, rows.stop])
    time_rows = time_rows[first:stop]
    centre = np.average(log_risk[rows], weights=index.weight[rows])
    values = index.exit[time_rows]
    at_start, at_end = np.searchsorted(values, span, "right")
    with np.errstate(all="ignore"):
        # The fit centres each run of linked risk sets on its own.
        scale = (
            sets.risk[time_rows] / index.weight[time_rows] / np.exp(log_risk[time_rows] - centre)
        )
        hazard = np.append(0.0, np.cumsum(sets.hazard[first:stop] * scale))
        hazard -= hazard[at_start]
        log_risk = (log_risk[rows] - centre).clip(-_LARGEST_LOG, _LARGEST_LOG)
        exponent = np.exp(log_risk) * hazard.take(times.first[rows] - first)
        weight = np.exp(exponent.clip(max=_LARGEST_LOG)) * members[rows]
        weight[index.entry[rows] >= span.end] = 0.0
        if least_chance:
            weight[exponent > -math.log(least_chance)] = 0.0
        survival = mixture_survival(log_risk, weight, hazard[at_start + 1 : at_end + 1])
    return Curve(values[at_start:at_end], survival), weight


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
        log_risk = np.log(sets.risk[rows] / index.weight[rows]).clip(-_LARGEST_LOG, _LARGEST_LOG)
        survival = np.ones(len(knots))
        survival[hazard > 0] = mixture_survival(log_risk, shares[rows], hazard[hazard > 0])
        total += share * survival
    return total


def mixture_survival(log_risk: Floats, weight: Floats, hazard: Floats) -> Floats:
    """The weighted mean of exp(−r H) at each rising H, with no table of rows by times."""
    if not len(hazard) or not (weight.sum() > 0 and np.isfinite(hazard[-1])):
        return np.full(len(hazard), np.nan)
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
