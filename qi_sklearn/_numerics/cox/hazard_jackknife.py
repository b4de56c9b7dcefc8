"""The infinitesimal jackknife of a Cox model's predictions, in a form that keeps no rows.

A unit (a cluster or a subject) has the influence r (A + qᵀD) on the cumulative hazard over (s, t].
Here r and q are as in `hazard_variance`, D is the unit's influence on the coefficients, and
A = Σ dH dM / dN sums its martingale residuals dM, each as a fraction of the events dN at its time.
The variance is the sum of the squared influences.

Regress A on D over the units, so that A = γᵀD + B. The variance is then

    r² (ΣB² + (q + γ)ᵀV(q + γ)),

which is the model-based formula with two changes. First, γ shifts the risk sets' means. Second,
ΣB² exceeds Σ var dH by an amount that depends on both s and t. To keep that for every pair of
event times would take quadratic space, so it is kept for pairs of knots and interpolated between
them. The result is exact at the knots, and everywhere if each event time is a knot.

References
----------
Therneau and Grambsch (2000), Modeling Survival Data, chapter 7. The use of knots is our own.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, Integers, compiled, helper
from .hazard_totals import running_totals, scaled_steps
from .likelihood import RiskSets
from .sandwich import Units
from .score import pseudo_inverse

# With so many intervals between knots, a stratum takes 34 kB, and the limits are typically within
# 1% of the exact width (benchmarks/cox_limits.py).
MAX_INTERVALS = 64
# The strata share this many pairs of intervals (half a megabyte), so many strata get few each.
_MAX_PAIRS = 2**16


class HazardJackknife(NamedTuple):
    positions: Floats  # per event time: how many intervals of its stratum have passed, in part too
    excess: Floats  # per stratum and pair of knots: the covariance of B less that of the steps
    mean_shifts: Floats  # per event time and covariate
    n_units: Integers  # per stratum: how many units are ever in a risk set


def hazard_jackknife(
    sets: RiskSets,
    units: Units,
    influences: Floats,
    log_steps: Floats,
    relative_variances: Floats,
    stratum_starts: Integers,
) -> HazardJackknife:
    """`influences` holds D, with a row for each unit."""
    steps = scaled_steps(log_steps, stratum_starts)[0]
    variances = steps**2 * relative_variances
    knots = _knots(steps, variances, stratum_starts)
    interval = np.repeat(np.arange(len(knots) - 1), np.diff(knots))  # per event time
    first_intervals = np.searchsorted(knots, stratum_starts)
    sizes = np.diff(first_intervals)
    stratum = np.repeat(np.arange(len(sizes)), sizes)  # per interval
    rank = np.arange(len(stratum)) - first_intervals[stratum]

    squares, products, n_units = _sum_over_units(
        sets, units, influences, steps, knots, interval, first_intervals
    )
    slopes = products @ pseudo_inverse((influences.T * units.copies) @ influences)
    squares -= slopes @ products.transpose(0, 2, 1)
    squares[stratum, rank, rank] -= np.add.reduceat(variances, knots[:-1])
    excess = np.pad(squares.cumsum(axis=1).cumsum(axis=2), ((0, 0), (1, 0), (1, 0)))

    widths = np.add.reduceat(steps, knots[:-1]).clip(np.finfo(float).tiny)
    passed = running_totals(steps, knots)[np.arange(len(steps)) + interval + 1]
    positions = rank[interval] + (passed / widths[interval]).clip(max=1)
    mean_shifts = (slopes[stratum, rank] / widths[:, None])[interval]
    return HazardJackknife(positions, excess, mean_shifts, n_units)


def _knots(steps: Floats, variances: Floats, stratum_starts: Integers) -> Integers:
    """Bounds of the intervals among the event times, with one at the start of each stratum.

    The intervals are equal in a blend of event times, hazard and variance, which makes them short
    where few are at risk and the steps differ most.
    """
    sizes = np.diff(stratum_starts)
    n_intervals = np.clip(math.isqrt(_MAX_PAIRS // len(sizes)), 1, MAX_INTERVALS)
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    shares = [
        values / np.bincount(stratum, values)[stratum]
        for values in (np.ones(len(steps)), steps, variances)
    ]
    share, times = np.mean(shares, axis=0), np.arange(len(steps))
    midpoints = running_totals(share, stratum_starts)[times + stratum] + share / 2
    labels = np.where(sizes[stratum] <= n_intervals, times, np.floor(n_intervals * midpoints))
    is_knot = (np.diff(labels) != 0) | (np.diff(stratum) != 0)
    return np.flatnonzero(np.concatenate([[True], is_knot, [True]]))


def _sum_over_units(
    sets: RiskSets,
    units: Units,
    influences: Floats,
    steps: Floats,
    knots: Integers,
    interval: Integers,
    first_intervals: Integers,
) -> tuple[Floats, Floats, Integers]:
    """Per stratum: ΣAAᵀ and ΣADᵀ, where A has a value per interval; and the number of units."""
    times, index = sets.times, sets.times.index
    per_event = steps / times.n_events
    drifts = running_totals(sets.hazard * per_event, knots)
    hazard = np.where(index.event, *map(times.at_own_time, (sets.own_hazard, sets.hazard)))
    jumps = (times.failing - sets.risk * times.own_share * hazard) * times.at_own_time(per_event)

    strata, rows = index.stratum, np.flatnonzero(times.is_ever_at_risk)
    codes = np.arange(index.n_rows) if units.codes is None else units.codes.astype(np.intp)
    rows = rows[np.argsort((strata * np.int64(len(units.copies)) + codes)[rows], kind="stable")]
    size = np.diff(first_intervals).max()
    squares = np.zeros((index.n_strata, size, size))
    products = np.zeros((index.n_strata, size, influences.shape[1]))
    n_units = np.zeros(index.n_strata, np.intp)
    _sweep(
        strata[rows], codes[rows], times.first[rows], times.own[rows], sets.risk[rows], jumps[rows],
        drifts, knots, interval, first_intervals, units.copies, np.ascontiguousarray(influences),
        squares, products, n_units,
    )  # fmt: skip
    return np.tril(squares) + np.tril(squares, -1).transpose(0, 2, 1), products, n_units


@compiled
def _sweep(
    strata: Integers,
    codes: Integers,
    first: Integers,
    own: Integers,
    risk: Floats,
    jumps: Floats,
    drifts: Floats,
    knots: Integers,
    interval: Integers,
    first_intervals: Integers,
    copies: Floats,
    influences: Floats,
    squares: Floats,
    products: Floats,
    n_units: Integers,
) -> None:
    """The rows come by stratum and then by unit. Only the lower triangle of `squares` is filled."""
    residuals = np.zeros(squares.shape[1])
    low, high = len(residuals), 0  # The unit's residuals are 0 outside these intervals.
    for row in range(len(codes)):
        stratum, unit = strata[row], codes[row]
        offset = first_intervals[stratum]
        last = interval[own[row] if jumps[row] or own[row] == first[row] else own[row] - 1]
        for k in range(interval[first[row]], last + 1):
            start, stop = max(first[row], knots[k]), min(own[row], knots[k + 1])
            residuals[k - offset] -= risk[row] * (drifts[stop + k] - drifts[start + k])
        residuals[last - offset] += jumps[row]
        low, high = min(low, interval[first[row]] - offset), max(high, last - offset + 1)
        if row + 1 < len(codes) and codes[row + 1] == unit and strata[row + 1] == stratum:
            continue
        for a in range(low, high):
            _add(squares[stratum, a, low : a + 1], residuals[a] / copies[unit], residuals[low:])
            _add(products[stratum, a], residuals[a], influences[unit])
        n_units[stratum] += 1
        residuals[low:high] = 0
        low, high = len(residuals), 0


@helper
def _add(totals: Floats, factor: float, values: Floats) -> None:
    for k in range(len(totals)):
        totals[k] += factor * values[k]


@helper
def interpolated(table: Floats, first: float, second: float) -> float:
    """A stratum's `excess` at two positions that may lie between knots."""
    a, b = min(int(first), len(table) - 2), min(int(second), len(table) - 2)
    u, v = first - a, second - b
    before = (1 - v) * table[a, b] + v * table[a, b + 1]
    after = (1 - v) * table[a + 1, b] + v * table[a + 1, b + 1]
    return (1 - u) * before + u * after
