"""Cox-standardised survival at one time, with each row's influence on it.

With H the cumulative baseline hazard since `start` (negative before it) and r the relative risk,
a subject stands for v = exp(r H(entry)) of those alive at `start`, and S = Σ v exp(−r H(t)) / Σ v.

References
----------
The estimate is that of Mackenzie (2012), International Journal of Biostatistics 8(1). Its
influence function is our own; see "Survival curves" in docs/methods.md.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..cox.likelihood import RiskSets, score_residuals
from ..cox.newton import CoxFit
from ..jit import Flags, Floats, Integers


@dataclass(frozen=True)
class FittedRisks:
    """What is needed of a Cox fit. Its risk-set means are as large as the data, and stay behind."""

    risk_sets: RiskSets
    columns: Floats
    covariance: Floats

    @classmethod
    def of(cls, fit: CoxFit) -> "FittedRisks":
        return cls(replace(fit.risk_sets), fit.columns, fit.covariance)  # The copy has no cache.


@dataclass(frozen=True)
class Standardised:
    survival: float
    shares: Floats  # per row: v / Σ v
    influence: Floats  # per row: the derivative of the survival by the row's weight


def standardise(model: FittedRisks, members: Floats, start: float, time: float) -> Standardised:
    """`members` is a subject's weight on their first row, and 0 on rows that stand for nobody."""
    sets, times = model.risk_sets, model.risk_sets.times
    index, n_times = times.index, len(times)
    sizes, bounds = np.diff(index.stratum_starts), np.searchsorted(times.rows, index.stratum_starts)
    is_early, is_inside = _periods(index.exit.take(times.rows), start, time)
    risk = sets.risk / index.weight
    to_start, to_time = (
        _sums_by_stratum(np.where(flags, sets.hazard, 0.0), bounds)
        for flags in (is_early, is_inside)
    )
    to_entry = _running_sums(sets.hazard, bounds, times.first, sizes)
    to_entry -= np.repeat(to_start, sizes)
    to_entry *= risk
    to_entry[members == 0] = 0.0
    shares = np.exp(to_entry) * members
    shares /= shares.sum()
    own_survival = np.exp(risk * np.repeat(-to_time, sizes))
    survival = float(np.einsum("i,i", shares, own_survival))

    # A step of the hazard changes the weights of later entrants, and survival through it.
    influence = shares * (own_survival - survival)
    own_survival *= shares
    own_survival *= risk
    by_survival = np.add.reduceat(own_survival, index.stratum_starts[:-1])
    by_log_risk = to_entry
    by_log_risk *= influence
    by_log_risk -= own_survival * np.repeat(to_time, sizes)
    by_entry_hazard = np.multiply(influence, risk, out=own_survival)
    by_weight = np.add.reduceat(by_entry_hazard, index.stratum_starts[:-1])
    slope = -np.cumsum(
        np.bincount(times.first, by_entry_hazard, n_times + 1)[:n_times], dtype=float
    )
    del own_survival, by_entry_hazard
    lengths = np.diff(bounds)
    slope += np.repeat(np.cumsum(by_weight), lengths)
    slope -= np.where(is_early, np.repeat(by_weight, lengths), 0.0)
    slope -= np.where(is_inside, np.repeat(by_survival, lengths), 0.0)

    slope *= sets.hazard / times.n_events  # by one more event
    expected = sets.exposure(slope)
    expected *= risk
    influence /= index.weight
    influence += index.event * slope.take(times.own, mode="clip") - expected
    by_log_risk -= expected * index.weight
    direction = model.columns @ (model.covariance @ (by_log_risk @ model.columns))
    del risk, slope, expected, by_log_risk, to_entry
    influence += score_residuals(sets, direction[:, None])[:, 0]
    return Standardised(survival, shares, influence)


def _periods(values: Floats, start: float, time: float) -> tuple[Flags, Flags]:
    return values <= start, (start < values) & (values <= time)


def _sums_by_stratum(values: Floats, bounds: Integers) -> Floats:
    sums, has_times = np.zeros(len(bounds) - 1), np.diff(bounds) > 0
    sums[has_times] = np.add.reduceat(values, bounds[:-1][has_times])
    return sums


def _running_sums(values: Floats, bounds: Integers, stops: Integers, sizes: Integers) -> Floats:
    """Per row, the sum of its stratum's values before its stop."""
    # Each stratum's hazard has a scale of its own, which could swamp those of the others.
    scale = _sums_by_stratum(values, bounds)
    running = np.append(0.0, np.cumsum(values / np.repeat(scale, np.diff(bounds))))
    return (running.take(stops) - np.repeat(running[bounds[:-1]], sizes)) * np.repeat(scale, sizes)
