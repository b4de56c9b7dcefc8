"""The partial likelihood at one set of log hazards, and its first two derivatives.

At a time with d events, Efron's rule takes d steps, with 1, (d−1)/d, ..., 1/d of each failing
row still at risk; Breslow's keeps them whole. Either way a few numbers per time are enough.

References
----------
Cox, D. R. (1972). Regression models and life-tables. JRSS B 34, 187-220.
Breslow, N. (1974). Covariance analysis of censored survival data. Biometrics 30, 89-99.
Efron, B. (1977). The efficiency of Cox's likelihood function for censored data. JASA 72, 557-565.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._parallel import together
from ...exceptions import InvalidDataError
from ..jit import Floats, Integers, compiled
from ..products import weighted_products
from .event_times import EventTimes

# Only frequency weights reach this. Each evaluation of the likelihood then takes most of a second.
MAX_EFRON_EVENTS = 10**8
TimeWeight = Floats | float  # one for each event time, or one for all


@dataclass(frozen=True)
class RiskSets:
    times: EventTimes
    risk: Floats  # per row: weight × exp(log hazard)
    log_likelihood: float
    hazard: Floats  # per time: the step of the baseline hazard
    own_hazard: Floats  # per time: as much of that step as the failing rows feel
    tied: Integers  # the times with several Efron steps
    tied_totals: Floats  # per tied time: the risk of those who survive and of those who fail
    # Per tied time, with π the failing rows' share of the risk at each step: the sums over the
    # steps of (π − mean π)², of (π − mean π) × hazard, and of (π − mean π) × own hazard.
    tied_spread: Floats

    @classmethod
    def at(cls, times: EventTimes, log_hazard: Floats, ties: str) -> "RiskSets":
        index, n_events = times.index, times.n_events
        risk = np.exp(log_hazard)
        if index.is_weighted:
            risk *= index.weight
        n_steps = times.counted.n_events
        tied = np.flatnonzero(n_steps > 1) if ties == "efron" else np.empty(0, np.intp)
        totals, failed = times.risk_and_failing_sums(tied, risk)
        hazard = n_events / totals
        own_hazard, log_totals = hazard, n_events * np.log(totals)
        tied_totals = np.column_stack([(totals[tied] - failed[:, 0]).clip(0), failed])
        steps = np.zeros((len(tied), 6))
        if len(tied):
            if n_steps.sum() > MAX_EFRON_EVENTS:
                raise InvalidDataError(
                    f"Efron's rule takes a step for each of {n_steps.sum():,.0f} events, and the "
                    f"limit is {MAX_EFRON_EVENTS:,}. DelayedEntryCox and CoxScoreTest accept "
                    'ties="breslow", which has no such limit.'
                )
            _take_efron_steps(n_steps[tied], tied_totals, steps)
            # As in R, each step has the mean sampling weight of those who fail.
            steps *= (n_events[tied] / n_steps[tied])[:, None]
            own_hazard = hazard.copy()
            log_totals[tied], hazard[tied], own_hazard[tied] = steps[:, :3].T
        observed = log_hazard.take(index.event_rows)
        if index.is_weighted:
            observed *= index.weight.take(index.event_rows)
        log_likelihood = observed.sum() - log_totals.sum()
        return cls(times, risk, log_likelihood, hazard, own_hazard, tied, tied_totals, steps[:, 3:])

    def exposure(self, weight: TimeWeight = 1.0, times: EventTimes | None = None) -> Floats:
        """Per row, the baseline hazard that it has met (in `times`), each step weighted."""
        times = self.times if times is None else times
        if isinstance(weight, float) and weight == 1:
            return times.exposure(self.hazard, self.own_hazard)
        return times.exposure(weight * self.hazard, weight * self.own_hazard)

    @cached_property
    def expected(self) -> Floats:
        """Per row, its expected number of events."""
        return self.risk * self.exposure()

    def by_cell(self) -> "RiskSets":
        """The same, for the rows of `index.by_cell`."""
        cells = self.times.index.cells
        if cells is None:
            return self
        return replace(self, times=self.times.by_cell, risk=cells.sums(self.risk))

    @property
    def scale(self) -> Floats:
        """Per time, what turns a sum over the risk set into a mean, but for Efron's steps."""
        return self.hazard / self.times.n_events

    def means(self, scaled_sums: Floats, failed: Floats) -> "Means":
        """From risk sums times `scale`, which are overwritten, and those of the tied failures."""
        tied, n_events = self.tied, self.times.n_events[self.tied, None]
        hazard, own_hazard = self.hazard[tied, None], self.own_hazard[tied, None]
        others = scaled_sums[tied] * (n_events / hazard) - failed
        totals = np.where(self.tied_totals > 0, self.tied_totals, np.inf)
        scaled_sums[tied] -= failed * ((hazard - own_hazard) / n_events)
        return Means(self, scaled_sums, failed / totals[:, 1:] - others / totals[:, :1])

    def column_means(self, columns: Floats) -> "Means":
        scaled_sums, failed = self.times.risk_and_failing_sums(
            self.tied, self.risk, columns, self.scale
        )
        return self.means(scaled_sums, failed)


@dataclass(frozen=True)
class Means:
    """Risk-weighted means of some columns over each risk set."""

    risk_sets: RiskSets
    values: Floats  # per time, averaged over Efron's steps
    gaps: Floats  # per tied time: the mean of those who fail less that of those who survive

    def products(self, weight: TimeWeight = 1.0, other: "Means | None" = None) -> Floats:
        """The sum, over every step of every time, of weight × mean × (other) meanᵀ."""
        sets, other = self.risk_sets, other or self
        tied_weight = np.broadcast_to(weight, len(sets.times))[sets.tied] * sets.tied_spread[:, 0]
        between_steps = weighted_products(self.gaps, tied_weight, other.gaps)
        return (
            weighted_products(self.values, weight * sets.times.n_events, other.values)
            + between_steps
        )


@dataclass(frozen=True)
class Derivatives:
    score: Floats
    information: Floats
    scale: Floats  # the information's diagonal before the means are taken off
    means: Means


def derivatives(sets: RiskSets, columns: Floats) -> Derivatives:
    """The score T(1, X) and the information I(1) of docs/methods.md."""

    def over_rows() -> tuple[Floats, Floats]:
        expected = sets.exposure()
        expected *= sets.risk
        squares = weighted_products(columns, expected)
        return np.subtract(sets.times.failing, expected, out=expected) @ columns, squares

    def over_times() -> tuple[Means, Floats]:
        means = sets.column_means(columns)
        return means, means.products()

    (means, of_means), (score, squares) = together(over_times, over_rows)
    return Derivatives(score, squares - of_means, squares.diagonal(), means)


def score_residuals(sets: RiskSets, columns: Floats) -> Floats:
    """Each row's part of the score, from which robust errors follow."""
    index = sets.times.index
    residuals = columns * (index.event - sets.exposure() * (sets.risk / index.weight))[:, None]
    return _less_the_means(residuals, sets.column_means(columns), 1.0)


def residuals_of(
    means: Means, at_exit: Floats, integrals: Floats, weight: TimeWeight = 1.0
) -> Floats:
    """From each row's terms at its exit, and their sums times the hazard over its time at risk."""
    sets = means.risk_sets
    index = sets.times.index
    residuals = at_exit * (index.event * sets.times.at_own_time(weight))[:, None]
    residuals -= integrals * (sets.risk / index.weight)[:, None]
    return _less_the_means(residuals, means, weight)


def _less_the_means(residuals: Floats, means: Means, weight: TimeWeight) -> Floats:
    """Turn residuals of the terms, in place, into those of the terms less their risk-set means."""
    sets = means.risk_sets
    times = sets.times
    observed = times.index.event
    if not (isinstance(weight, float) and weight == 1):
        observed = observed * times.at_own_time(weight)
    relative_risk = sets.risk / times.index.weight
    for k, (mean, gap) in enumerate(zip(means.values.T, means.gaps.T, strict=True)):
        if_surviving, if_failing = sets.hazard * mean, sets.own_hazard * mean
        if_surviving[sets.tied] += sets.tied_spread[:, 1] * gap
        if_failing[sets.tied] += sets.tied_spread[:, 2] * gap
        if_surviving *= weight
        if_failing *= weight
        residuals[:, k] += relative_risk * times.exposure(if_surviving, if_failing)
        residuals[:, k] -= observed * times.at_own_time(mean)
    return residuals


@compiled
def _take_efron_steps(n_events: Floats, totals: Floats, steps: Floats) -> None:
    for time in range(len(n_events)):
        d, others, failed = n_events[time], totals[time, 0], totals[time, 1]
        whole, one_step = others + failed, 1 / d
        log_total, product = d * np.log(whole), 1.0
        hazard = own_hazard = 0.0
        for step in range(1, np.int64(d) + 1):
            total = others + step * one_step * failed
            inverse = 1 / total
            hazard += inverse
            own_hazard += step * one_step * inverse
            product *= total / whole
            if product < 1e-200:  # Logarithms are slow, so one serves many steps.
                log_total, product = log_total + np.log(product), 1.0
        log_total += np.log(product)
        squares = by_hazard = by_own_hazard = 0.0
        for step in range(1, np.int64(d) + 1):
            inverse = 1 / (others + step * one_step * failed)
            excess = failed * (step * one_step * inverse - own_hazard * one_step)
            squares += excess * excess
            by_hazard += excess * inverse
            by_own_hazard += excess * inverse * step * one_step
        steps[time, 0], steps[time, 1], steps[time, 2] = log_total, hazard, own_hazard
        steps[time, 3], steps[time, 4], steps[time, 5] = squares, by_hazard, by_own_hazard
