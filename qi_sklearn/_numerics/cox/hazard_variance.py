"""The variance of a Cox model's predicted cumulative hazard.

Over (s, t], var H = r² (Σ var dH + qᵀVq), where q = Σ (x − x̄) dH, r is the relative risk, dH the
baseline's step, x̄ the risk set's mean and V the coefficients' covariance. Since H = r Σ dH, the
error of log H does not involve r. With clusters or sampling weights, `hazard_jackknife` corrects
both terms.

References
----------
Tsiatis (1981), A large sample study of Cox's regression model, Annals of Statistics 9.
Therneau and Grambsch (2000), Modeling Survival Data: Extending the Cox Model, chapter 10.
"""

import numpy as np

from ..jit import Floats, Integers, compiled
from .hazard_jackknife import interpolated
from .hazard_totals import HazardTotals, fill_stops, running_totals
from .likelihood import Means, RiskSets

_LARGEST_LOG = 300.0  # A wider interval is from 0 to 1 all the same, and this cannot overflow.


def relative_step_variances(sets: RiskSets) -> Floats:
    """Per time, var dH / dH² if events are independent; Efron's rule adds a little."""
    times = sets.times
    variances = 1 / times.n_events
    if times.index.is_sampled:
        variances = times.event_sums(times.index.weight) * variances**2
    if len(sets.tied):
        factors = np.empty(len(sets.tied))
        failing_share = sets.tied_totals[:, 1] / sets.tied_totals.sum(axis=1)
        _fill_efron_factors(times.counted.n_events[sets.tied], failing_share, factors)
        variances[sets.tied] *= factors
    return variances


def step_means(means: Means) -> Floats:
    """Per time, x̄, with Efron's steps weighted by their hazards."""
    sets, tied, values = means.risk_sets, means.risk_sets.tied, means.values.copy()
    values[tied] += (sets.tied_spread[:, 1] / sets.hazard[tied])[:, None] * means.gaps
    return values


def survival_limits(
    hazard: HazardTotals,
    times: Floats,
    covariates: Floats,
    margins: Floats,
    *,
    covariance: Floats,
    relative_variances: Floats,
    means: Floats,
    positions: Floats | None,
    excess: Floats | None,
) -> tuple[Floats, Floats]:
    """Per time and subject, the survival at log H ± the subject's margin of standard errors.

    `positions` and `excess` are those of a `HazardJackknife`, if there is one.
    """
    steps, bounds = hazard.steps, hazard.stratum_starts
    root, centre = _square_root(covariance), means[steps.argmax()]
    increments = [steps, steps**2 * relative_variances, (means - centre) @ root * steps[:, None]]
    totals = running_totals(np.column_stack(increments), bounds)
    if positions is None or excess is None:
        positions, excess = np.empty(0), np.empty((0, 0, 0))
    else:
        positions = np.insert(positions, bounds[:-1], 0.0)
    lower, upper = (np.empty((len(covariates), len(times))) for _ in range(2))
    _fill_log_limits(
        hazard.event_times, bounds, totals, positions, excess, hazard.by_stratum, hazard.strata,
        hazard.risk, hazard.starts, (covariates - centre) @ root, margins, times.copy(),
        lower, upper,
    )  # fmt: skip
    return np.exp(lower, out=lower).T, np.exp(upper, out=upper).T


def _square_root(covariance: Floats) -> Floats:
    """R with R Rᵀ equal to it, whatever the units. A robust covariance may be singular."""
    scale = np.sqrt(covariance.diagonal())
    divisor = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    return scale[:, None] * vectors * np.sqrt(values.clip(0))


@compiled
def _fill_efron_factors(n_events: Floats, failing_share: Floats, factors: Floats) -> None:
    """The mean square of the hazards of Efron's steps, over the square of their mean."""
    for time in range(len(factors)):
        d, total, squares = n_events[time], 0.0, 0.0
        for step in range(int(d)):
            hazard = 1 / (1 - step / d * failing_share[time])
            total += hazard
            squares += hazard * hazard
        factors[time] = d * squares / (total * total)


@compiled
def _fill_log_limits(
    event_times: Floats,
    stratum_starts: Integers,
    totals: Floats,
    positions: Floats,
    excess: Floats,
    order: Integers,
    strata: Integers,
    risk: Floats,
    starts: Integers,
    covariates: Floats,
    margins: Floats,
    times: Floats,
    lower: Floats,
    upper: Floats,
) -> None:
    """`totals` has the sums of dH, var dH and x̄ dH, with x on a scale where V is the identity."""
    stops, stratum = np.empty(len(times), np.intp), -1
    for i in order:
        if strata[i] != stratum:
            stratum = strata[i]
            fill_stops(event_times, stratum_starts, stratum, times, stops)
        start = starts[i]
        for k in range(len(stops)):
            stop = stops[k]
            if k and stop == stops[k - 1]:
                lower[i, k], upper[i, k] = lower[i, k - 1], upper[i, k - 1]
                continue
            hazard = totals[stop, 0] - totals[start, 0]
            if hazard <= 0:
                lower[i, k] = upper[i, k] = 0.0
                continue
            variance = totals[stop, 1] - totals[start, 1]
            if len(excess):
                table, s, t = excess[stratum], positions[start], positions[stop]
                added = interpolated(table, t, t) + interpolated(table, s, s)
                # Where one cluster fills the risk sets its residuals cancel, and the jackknife
                # sees no variance at all. So that of independent events is a lower bound.
                variance += max(added - 2 * interpolated(table, s, t), 0.0)
            for j in range(covariates.shape[1]):
                q = covariates[i, j] * hazard - (totals[stop, 2 + j] - totals[start, 2 + j])
                variance += q * q
            factor = np.exp(min(margins[i] * np.sqrt(variance) / hazard, _LARGEST_LOG))
            lower[i, k], upper[i, k] = -hazard * risk[i] * factor, -hazard * risk[i] / factor
