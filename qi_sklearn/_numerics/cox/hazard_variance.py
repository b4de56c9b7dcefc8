"""The variance of a Cox model's predicted cumulative hazard.

Over (s, t], var H = r² (Σ var dH + qᵀVq), where q = Σ (x − x̄) dH, r is the relative risk, dH the
baseline's step, x̄ the risk set's mean and V the coefficients' covariance. Since H = r Σ dH, the
error of log H does not involve r.

References
----------
Tsiatis (1981), A large sample study of Cox's regression model, Annals of Statistics 9.
Therneau and Grambsch (2000), Modeling Survival Data: Extending the Cox Model, chapter 10.
"""

from dataclasses import dataclass

import numpy as np

from ..jit import Floats, Integers, compiled
from .likelihood import Means, RiskSets

_LARGEST_LOG = 300.0  # The product of two such numbers is still finite.


def relative_step_variances(sets: RiskSets) -> Floats:
    """Per time, var dH / dH²: one over the events, or a little more by Efron's rule."""
    times = sets.times
    variances = 1 / times.n_events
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


@dataclass(frozen=True)
class HazardSteps:
    """The baseline hazard of one stratum, with a value per event time."""

    log_steps: Floats
    relative_variances: Floats
    means: Floats

    def survival_limits(
        self,
        log_hazard: Floats,
        covariates: Floats,
        covariance: Floats,
        starts: Integers,
        stops: Integers,
        margin: float,
    ) -> tuple[Floats, Floats]:
        """Per stop and subject, the survival at log H ± `margin` standard errors.

        H sums the steps from each subject's start up to, but without, each stop.
        """
        # The steps of tiny early risk sets are huge, and would swamp the running totals.
        needed = slice(starts.min(), stops.max(initial=0))
        if needed.start >= needed.stop:
            return np.ones((len(stops), len(starts))), np.ones((len(stops), len(starts)))
        log_steps = self.log_steps[needed]
        log_unit = np.median(log_steps)
        steps = np.exp((log_steps - log_unit).clip(max=_LARGEST_LOG))
        root, centre = _square_root(covariance), self.means[needed.start]
        totals = np.zeros((len(steps) + 1, 2 + len(root)))
        means = (self.means[needed] - centre) @ root
        _accumulate(steps, self.relative_variances[needed], means, totals)

        starts, stops = ((places - needed.start).clip(0, len(steps)) for places in (starts, stops))
        stops, place = np.unique(stops, return_inverse=True)
        hazard, errors = np.empty((2, len(stops), len(starts)))
        whitened = (covariates - centre) @ root
        _fill_hazards(totals, whitened.T.copy(), totals[starts].T.copy(), stops, hazard, errors)
        # These tables are large, so each result overwrites one that is no longer needed.
        hazard *= -np.exp((log_hazard + log_unit).clip(max=_LARGEST_LOG))
        errors *= margin
        factor = np.exp(errors.clip(max=_LARGEST_LOG, out=errors), out=errors)
        with np.errstate(over="ignore"):
            lower = hazard * factor
        upper = np.divide(hazard, factor, out=factor)
        return np.exp(lower, out=lower).take(place, 0), np.exp(upper, out=upper).take(place, 0)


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
def _accumulate(steps: Floats, relative_variances: Floats, means: Floats, totals: Floats) -> None:
    """The running totals of dH, of var dH, and of x̄ dH."""
    for time in range(len(steps)):
        step = steps[time]
        totals[time + 1, 0] = totals[time, 0] + step
        totals[time + 1, 1] = totals[time, 1] + step * step * relative_variances[time]
        for k in range(means.shape[1]):
            totals[time + 1, 2 + k] = totals[time, 2 + k] + step * means[time, k]


@compiled
def _fill_hazards(
    totals: Floats,
    covariates: Floats,
    before: Floats,
    stops: Integers,
    hazards: Floats,
    errors: Floats,
) -> None:
    """Σ dH and the error of its log. `covariates` and `before` have a column per subject."""
    n_subjects = hazards.shape[1]
    for place in range(len(stops)):
        stop = stops[place]
        for i in range(n_subjects):
            hazards[place, i] = max(totals[stop, 0] - before[0, i], 0.0)
            errors[place, i] = totals[stop, 1] - before[1, i]
        for k in range(len(covariates)):
            for i in range(n_subjects):
                q = covariates[k, i] * hazards[place, i] - (totals[stop, 2 + k] - before[2 + k, i])
                errors[place, i] += q * q
        for i in range(n_subjects):
            hazard = hazards[place, i]
            errors[place, i] = np.sqrt(errors[place, i]) / hazard if hazard > 0 else 0.0
