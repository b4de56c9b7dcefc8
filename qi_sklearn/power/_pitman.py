"""The drift and variance of a test with h = sign under a local alternative, on one grid.

With y(t) the share of subjects at risk, Z the test's score of entry time, and moments taken
over the risk set at t:

    drift    = ∫ y² cov(a, Z) (hazard, or 1 for excess risk) dt
    variance = ∫ y³ var(Z) hazard dt

Everyone at risk leaves at the same rate, so the moments change only when someone enters.
That turns the inner integrals into running sums over the entry grid.

References
----------
The two integrals are those of Jones and Crowley (1992), as Choi, Tsai and Paik (2017) use them;
`efficacy` cites both in full. The quadrature is ours.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, logsumexp

from ._entry_grid import EntryGrid

Curve = Callable[[np.ndarray], np.ndarray]

# Follow-up after the last entry is laid out between these multiples of the span of entries.
_FOLLOW_UP_REACH = (1e-15, 1e12)
_EXHAUSTED_CUMULATIVE_HAZARD = 40.0  # exp(−40) is lost in the round-off of 1.


@dataclass(frozen=True)
class LocalAlternative:
    """The null hazards, and the direction `a` in which the hazard departs from them."""

    a: Curve
    is_excess: bool
    hazard: Curve
    hazard_before_entry: Curve
    censoring_before_entry: Curve
    censoring_after_entry: Curve


class Integrals(NamedTuple):
    """`drift_scale` bounds the size of `drift`, and does not vanish when that cancels."""

    drift: float
    variance: float
    drift_scale: float


class _TimeGrid(NamedTuple):
    """Intervals of time with no entry inside them."""

    latest_entry: np.ndarray
    first_after_entry: np.ndarray
    widths: np.ndarray
    midpoints: np.ndarray


def integrate(
    g: str | Curve, alternative: LocalAlternative, grid: EntryGrid, resolution: int
) -> Integrals:
    """Integrate per enrolled subject. `g` is "sign", "rank", "cdf" or a score of entry time."""
    steps = _lay_steps(grid.times, alternative, resolution)
    hazard = alternative.hazard(steps.midpoints)
    exits = (hazard + alternative.censoring_after_entry(steps.midpoints)) * steps.widths
    cumulative_exits = _sum_before(exits)

    log_enrolled = _log_enrolled(grid, steps, alternative)
    log_weights = log_enrolled + cumulative_exits[steps.first_after_entry]
    risk_sets = _RiskSets(log_weights)
    log_at_risk = risk_sets.log_totals[steps.latest_entry] - cumulative_exits

    def over_time(moment: np.ndarray, power: int, rate: np.ndarray | float) -> float:
        exposure = np.exp(power * log_at_risk) * steps.widths * exprel(-power * exits)
        return float(np.sum(moment[steps.latest_entry] * rate * exposure))

    effect = alternative.a(grid.times)
    enrolled = np.exp(log_enrolled)
    median_entry = np.searchsorted(np.cumsum(enrolled), 0.5)
    effect = effect - effect[median_entry]
    if g == "sign":
        covariance = risk_sets.rank_covariance(effect)
        variance = risk_sets.rank_variance()
    else:
        score = _score(g, grid, enrolled)
        covariance = risk_sets.covariance(effect, score)
        variance = risk_sets.covariance(score, score)
    effect_rate = 1.0 if alternative.is_excess else hazard
    return Integrals(
        drift=over_time(covariance, 2, effect_rate),
        variance=over_time(variance, 3, hazard),
        drift_scale=over_time(risk_sets.mean(np.abs(effect)) * np.sqrt(variance), 2, effect_rate),
    )


def _score(g: str | Curve, grid: EntryGrid, enrolled: np.ndarray) -> np.ndarray:
    if callable(g):
        return g(grid.times)
    masses = enrolled if g == "rank" else grid.masses
    return np.cumsum(masses) - masses / 2


def _log_enrolled(grid: EntryGrid, steps: _TimeGrid, alternative: LocalAlternative) -> np.ndarray:
    """The log of each entry time's share among those who last long enough to enter."""
    waiting = slice(steps.first_after_entry[-1])
    times = steps.midpoints[waiting]
    rate = alternative.hazard_before_entry(times) + alternative.censoring_before_entry(times)
    losses = np.concatenate([[0.0], np.cumsum(rate * steps.widths[waiting])])
    log_masses = np.log(grid.masses) - losses[steps.first_after_entry]
    return log_masses - logsumexp(log_masses)


def _lay_steps(entries: np.ndarray, alternative: LocalAlternative, resolution: int) -> _TimeGrid:
    steps_per_gap = max(resolution // len(entries), 1)
    fractions = np.arange(steps_per_gap) / steps_per_gap
    between = (entries[:-1, None] + np.diff(entries)[:, None] * fractions).ravel()
    edges = np.concatenate([between, _follow_up_edges(entries, alternative, resolution)])
    widths = np.diff(edges)
    return _TimeGrid(
        latest_entry=np.minimum(np.arange(len(widths)) // steps_per_gap, len(entries) - 1),
        first_after_entry=np.arange(len(entries)) * steps_per_gap,
        widths=widths,
        midpoints=edges[:-1] + widths / 2,
    )


def _follow_up_edges(
    entries: np.ndarray, alternative: LocalAlternative, resolution: int
) -> np.ndarray:
    """Extend time past the last entry, a factor of ten at a time, until no one is left."""
    span = entries[-1] - entries[0]
    first, last = np.log10(_FOLLOW_UP_REACH).round().astype(int)
    pieces = [entries[-1:]]
    cumulative_hazard = 0.0
    for decade in range(first, last):
        # The first decades are too short for a hazard to change within them.
        size = resolution // 8 if decade >= -4 else resolution // 128
        offsets = span * np.logspace(decade, decade + 1, size + 1)[1:]
        for edges in np.array_split(entries[-1] + offsets, 16):
            widths = np.diff(edges, prepend=pieces[-1][-1])
            times = edges - widths / 2
            rate = alternative.hazard(times) + alternative.censoring_after_entry(times)
            pieces.append(edges)
            cumulative_hazard += rate @ widths
            if cumulative_hazard > _EXHAUSTED_CUMULATIVE_HAZARD:
                return np.concatenate(pieces)
    if alternative.is_excess:
        raise ValueError(
            "Some subjects stay at risk for ever, so an excess risk accumulates without bound. "
            "Give censoring_after_entry a positive value."
        )
    return np.concatenate(pieces)


def _sum_before(values: np.ndarray) -> np.ndarray:
    return np.concatenate([[0.0], np.cumsum(values[:-1])])


class _RiskSets:
    """Weighted moments of the first k entries, for every k, by Welford's updates."""

    def __init__(self, log_weights: np.ndarray) -> None:
        self.log_totals = np.logaddexp.accumulate(log_weights)
        self._newcomer_share = np.exp(log_weights - self.log_totals)
        self._mixing = self._newcomer_share * (1 - self._newcomer_share)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self._accumulate(self._newcomer_share * values, 1)

    def covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        terms = self._mixing * self._deviation(first) * self._deviation(second)
        return self._accumulate(terms, 1)

    def rank_covariance(self, values: np.ndarray) -> np.ndarray:
        """The covariance with the mid-rank within the risk set, scaled to (0, 1)."""
        return self._accumulate(self._mixing * self._deviation(values) / 2, 2)

    def rank_variance(self) -> np.ndarray:
        return self._accumulate(self._mixing / 4, 3)

    def _deviation(self, values: np.ndarray) -> np.ndarray:
        """How far each value is from the mean of those before it."""
        return np.concatenate([[0.0], values[1:] - self.mean(values)[:-1]])

    def _accumulate(self, terms: np.ndarray, power: int) -> np.ndarray:
        """Sum terms[j] (total[j] / total[k]) ** power over j <= k, without overflow."""
        log_scale = power * self.log_totals
        with np.errstate(divide="ignore"):
            log_parts = np.log(np.maximum([terms, -terms], 0))
        positive, negative = np.exp(
            np.logaddexp.accumulate(log_parts + log_scale, axis=1) - log_scale
        )
        return positive - negative
