"""The risk of one cause in a common population, from a Cox model for each cause.

In an interval j, a person with the relative hazards r_k meets the hazard a_jk = r_k ΔH_jk of each
cause k, and A_j of all. With S_j their chance of reaching the interval, their risk of cause c is

    F = Σ_j S_j a_jc q(A_j),  where  q(A) = (1 − exp(−A)) / A.

A rise in a_jk changes that interval's own term, and lowers the risk in all later intervals:

    ∂F / ∂ log a_jk = a_jk {S_j a_jc q'(A_j) − (the later terms of F)} + [k = c] S_j a_jc q(A_j).

Summed over people, this is the derivative by a step of the baseline hazard. Summed over
intervals, it is the derivative by a person's log r_k. Each row's influence follows from those two.

References
----------
Benichou and Gail (1990), Biometrics 46, 813-826.
"""

from dataclasses import dataclass

import numpy as np

from ..cox.likelihood import score_residuals
from ..cox.newton import CoxFit
from ..jit import Floats, Integers
from .curve import Span
from .population_curve import Population
from .pre_entry import bounded_risk, cox_hazard

# The causes are taken to keep their proportions within an interval. The error is of second order
# in an interval's risk, and with this many intervals it is below 1e-4.
_MOST_INTERVALS = 64
_PEOPLE_PER_BLOCK = 1024  # A table of people by intervals then stays in the cache.
_TINY_HAZARD = 1e-8  # Below it, q and q' equal their values at 0, and the formula loses digits.


@dataclass(frozen=True)
class _CauseHazard:
    """One cause's model, over the span of one stratum."""

    fit: CoxFit
    places: Integers  # of the steps, among the event times of the fit
    times: Floats
    steps: Floats  # of the baseline hazard
    risk: Floats  # per member of the population

    @classmethod
    def of(
        cls, fit: CoxFit, design: Floats, stratum: int, span: Span, population: Population
    ) -> "_CauseHazard":
        sets, coefficients = fit.risk_sets, fit.for_all_columns()[0]
        index, rows = sets.times.index, sets.times.rows
        everyone = np.ones(index.n_rows, np.bool_)
        fitted = cox_hazard(sets, design @ coefficients, stratum, span, everyone)
        is_inside = (span.start < index.exit[rows]) & (index.exit[rows] <= span.end)
        places = np.flatnonzero(is_inside & (index.stratum[rows] == stratum))
        risk = bounded_risk(population.covariates @ coefficients - fitted.centre)
        return cls(fit, places, fitted.times, np.diff(fitted.hazard), risk)

    def influence(self, by_log_step: Floats, by_coefficient: Floats, design: Floats) -> Floats:
        """Per row, from the estimate's derivatives by each log step and by each coefficient."""
        fit, sets, times = self.fit, self.fit.risk_sets, self.fit.risk_sets.times
        by_event = np.zeros(len(times))
        by_event[self.places] = by_log_step / times.n_events[self.places]
        expected = sets.risk * sets.exposure(by_event)
        influence = times.index.event * times.at_own_time(by_event) - expected / times.index.weight
        # A larger coefficient also lowers the baseline hazard that fits the events.
        gradient = (by_coefficient - expected @ design)[fit.is_used]
        direction = fit.columns @ (fit.covariance @ gradient)
        return influence + score_residuals(sets, direction[:, None])[:, 0]


def standardised_risk(
    fits: list[CoxFit], design: Floats, stratum: int, span: Span, population: Population
) -> tuple[float, Floats]:
    """The risk of the first fit's cause over the span, and each row's weighted influence on it."""
    causes = [_CauseHazard.of(fit, design, stratum, span, population) for fit in fits]
    times = np.unique(np.concatenate([cause.times for cause in causes]))
    n_intervals = max(min(len(times), _MOST_INTERVALS), 1)
    intervals = [
        np.searchsorted(times, c.times) * n_intervals // max(len(times), 1) for c in causes
    ]
    hazards = np.array(
        [np.bincount(j, c.steps, n_intervals) for j, c in zip(intervals, causes, strict=True)],
        float,
    )
    risks = np.array([cause.risk for cause in causes])
    risk, by_hazard, by_log_risk = _mean_risk(hazards, risks, population.shares)
    influence = sum(
        cause.influence(
            cause.steps * by_hazard[k, intervals[k]], by_log_risk[k] @ population.covariates, design
        )
        for k, cause in enumerate(causes)
    )
    return risk, fits[0].risk_sets.times.index.weight * influence


def _mean_risk(hazards: Floats, risks: Floats, shares: Floats) -> tuple[float, Floats, Floats]:
    """The mean of F, and its derivatives by `hazards` and by the logs of `risks`.

    `hazards` is by cause and interval, and `risks` by cause and person.
    """
    mean, by_hazard, by_log_risk = 0.0, np.zeros(hazards.shape), np.empty(risks.shape)
    for first in range(0, len(shares), _PEOPLE_PER_BLOCK):
        people = slice(first, first + _PEOPLE_PER_BLOCK)
        risk = risks[:, people]
        total, own = risk.T @ hazards, np.outer(risk[0], hazards[0])
        reaching = shares[people, None] * np.exp(total - np.cumsum(total, axis=1))
        total = total.clip(_TINY_HAZARD)
        q = -np.expm1(-total) / total
        terms = reaching * own * q
        later = terms.sum(axis=1, keepdims=True) - np.cumsum(terms, axis=1)
        by_any_cause = reaching * own * ((1 - q) / total - q) - later
        mean += terms.sum()
        by_hazard += risk @ by_any_cause
        by_hazard[0] += risk[0] @ (reaching * q)
        by_log_risk[:, people] = risk * (hazards @ by_any_cause.T)
        by_log_risk[0, people] += terms.sum(axis=1)
    return float(mean), by_hazard, by_log_risk
