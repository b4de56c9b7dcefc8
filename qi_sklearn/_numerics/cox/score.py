"""The weighted score of terms added to a fitted Cox model, and its variances.

References
----------
Cox (1972), JRSS B 34, 187-220, for the score test; Lin and Wei (1989), JASA 84, for its robust
variance. The time weights and the allowance for changing effects are in docs/methods.md, Cox score
tests and The diagnostic.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...exceptions import UndefinedTestError
from ..jit import Flags, Floats, Integers
from ..tails import score_log_p
from .likelihood import TimeWeight, score_residuals
from .newton import CoxFit, independent_directions, variance_floor
from .sandwich import Units
from .term_sums import TermSums

# No cluster's square is then inflated more than fourfold. Without a cap, a cluster with a leverage
# near 1 would make up the whole variance.
_LARGEST_LEVERAGE = 0.75
# A direction with this fraction of the largest variance has only rounding error, which the
# subtractions that make a covariance raise far above that of one number.
_NO_VARIANCE = 1e-10


class Part(NamedTuple):
    weight: TimeWeight
    mix: Floats  # per term and score


@dataclass(frozen=True)
class ChangingEffects:
    """Columns of the model whose coefficients may differ between periods of time."""

    columns: Integers
    period: Integers  # per event time, from 0


@dataclass(frozen=True)
class Scores:
    """Scores that are sums of weighted terms: Σ over parts of T(weight, terms × mix)."""

    sums: TermSums
    parts: list[Part]
    score: Floats
    covariance: Floats  # if the model is right

    def mixed(self, mix: Floats) -> "Scores":
        parts = [Part(weight, own @ mix) for weight, own in self.parts]
        return Scores(self.sums, parts, self.score @ mix, mix.T @ self.covariance @ mix)

    def observed_covariance(self) -> Floats:
        """From the terms' values at the events, not over the risk sets."""
        total = np.zeros_like(self.covariance)
        for is_in_period, mix in self._periods():
            total += mix.T @ self.sums.event_products(is_in_period) @ mix
        return total

    def robust_covariance(self, units: Units) -> Floats:
        """From each cluster's or subject's own part of the scores."""
        sets = self.sums.model.risk_sets
        residuals = np.zeros((len(sets.risk), len(self.score)))
        for weight, mix in self.parts:
            residuals += self.sums.residuals(weight, mix)
        return units.products(residuals)

    def share_slopes(self, band: Integers, n_bands: int) -> Floats:
        """Per score and band, its derivative by the share at which tied censorings count."""
        slopes = np.zeros((len(self.score), n_bands))
        for is_in_period, mix in self._periods():
            slopes += mix.T @ self.sums.share_slopes(is_in_period, band, n_bands)
        return slopes

    def _periods(self) -> Iterator[tuple[Flags, Floats]]:
        """The times of each period, and the whole mix then. Any parts after the first must be
        those of `ChangingEffects`, which are 1 in a period each."""
        constant, *changes = self.parts
        is_unchanged = np.ones(len(self.sums.model.risk_sets.times), np.bool_)
        for change in changes:
            is_in_period = np.asarray(change.weight) == 1
            is_unchanged &= ~is_in_period
            yield is_in_period, constant.mix + change.mix
        yield is_unchanged, constant.mix


@dataclass(frozen=True)
class EfficientScore:
    """One entry for each added term: the fixed ones, then those that move."""

    scores: Scores  # given the model's covariates
    raw_score: Floats  # ignoring them
    raw_covariance: Floats
    scale: Floats

    @property
    def is_constant(self) -> Flags:
        variance = self.raw_covariance.diagonal()
        return variance <= variance_floor(variance, self.scale)

    def each_is_free(self, held_share: float) -> Flags:
        """Per term, whether the model leaves it more than this share of its variance."""
        left = self.scores.covariance.diagonal()
        return ~self.is_constant & (left > held_share * self.raw_covariance.diagonal())

    def free_terms(self, held_share: float, among: Integers | None = None) -> Flags:
        """Leave out each term that has less than `held_share` of its variance to itself."""
        among = np.arange(len(self.scale)) if among is None else among
        floor = variance_floor(self.raw_covariance.diagonal(), self.scale, held_share)
        floor[self.is_constant] = np.inf
        covariance = self.scores.covariance[np.ix_(among, among)]
        return independent_directions(covariance, floor[among])[0]


def efficient_score(
    sums: TermSums, time_weight: TimeWeight = 1.0, changing: ChangingEffects | None = None
) -> EfficientScore:
    """T(q, Z), with the variance I_ZZ(q²) − I_ZX(q) I_XX(1)⁻¹ I_XZ(q) of docs/methods.md."""
    model = sums.model
    held, added = slice(model.columns.shape[1]), slice(model.columns.shape[1], None)
    score, cross, scale = sums.derivatives(time_weight)
    raw = cross
    if not isinstance(time_weight, float):
        _, raw, scale = sums.derivatives(time_weight**2)
    regression = model.covariance @ cross[held, added]  # of the added terms on the model's own
    identity = np.eye(sums.n_terms)
    scores = Scores(
        sums,
        _joined(
            [Part(time_weight, identity[:, added]), Part(1.0, -identity[:, held] @ regression)]
        ),
        score[added] - model.score @ regression,
        raw[added, added] - cross[added, held] @ regression,
    )
    if changing is not None:
        scores = _given_changing_effects(scores, changing)
    return EfficientScore(scores, score[added], raw[added, added], scale[added])


def corrected_for_leverage(clusters: Units, model: CoxFit) -> Units:
    """The fit is drawn towards each cluster, which shrinks its residuals; with few, by much.

    A cluster's leverage is its share of the expected events, and of the information that its
    mean covariates hold.
    """
    sets = model.risk_sets
    index = sets.times.index
    expected = clusters.totals((sets.expected / index.weight)[:, None])[:, 0]
    observed = index.event[:, None] * (
        model.columns - model.means.values.take(sets.times.own, 0, mode="clip")
    )
    departures = clusters.totals(observed - score_residuals(sets, model.columns))
    held = ((departures @ model.covariance) * departures).sum(axis=1) / expected.clip(1e-300)
    leverage = np.minimum(expected / expected.sum() + held, _LARGEST_LEVERAGE)
    return replace(clusters, stretch=1 / (1 - leverage))


def chi_square(scores: Scores, units: Units | None) -> tuple[float, float]:
    """The statistic and its log p-value; robust if there are `units`."""
    covariance = scores.covariance if units is None else scores.robust_covariance(units)
    statistic = float(scores.score @ pseudo_inverse(covariance) @ scores.score)
    n_units = np.inf if units is None else units.count
    if n_units <= len(scores.score):
        raise UndefinedTestError(
            f"A robust test needs more clusters than terms, but there are {n_units:g} clusters and "
            f"{len(scores.score)} terms. Test fewer terms."
        )
    return statistic, score_log_p(statistic, len(scores.score), n_units)


def pseudo_inverse(covariance: Floats) -> Floats:
    """Whatever the terms' units. Directions with no variance of their own are left out."""
    variance = covariance.diagonal()
    scale = np.where(variance > 0, variance, np.inf) ** -0.5
    scales = np.outer(scale, scale)
    values, vectors = np.linalg.eigh(covariance * scales)
    is_kept = np.abs(values) > _NO_VARIANCE * np.abs(values).max(initial=0.0)
    vectors = vectors[:, is_kept]
    return (vectors / values[is_kept]) @ vectors.T * scales


def coefficients_of(model: CoxFit, changing: ChangingEffects | None) -> Scores:
    """The coefficients as scores, for their variances; one Newton step on if effects change."""
    sums = TermSums.of(model, model.columns[:, :0])
    fitted = Scores(sums, [Part(1.0, model.covariance)], model.coefficients, model.covariance)
    if changing is None:
        return fitted
    changes, with_terms = _changes(sums, changing)
    shift = -np.linalg.solve(changes.covariance, with_terms.T @ model.covariance)
    moved = changes.mixed(shift)
    return Scores(
        sums,
        _joined(fitted.parts + moved.parts),
        fitted.score + moved.score,
        fitted.covariance + moved.covariance,
    )


def _given_changing_effects(scores: Scores, changing: ChangingEffects) -> Scores:
    """Take off what the changes explain. No refit is needed, so no row is copied for a period."""
    ((_, mix),) = scores.parts
    changes, with_terms = _changes(scores.sums, changing)
    explained = changes.mixed(-np.linalg.solve(changes.covariance, with_terms.T @ mix))
    return replace(
        scores,
        parts=_joined(scores.parts + explained.parts),
        score=scores.score + explained.score,
        covariance=scores.covariance - explained.covariance,
    )


def _changes(sums: TermSums, changing: ChangingEffects) -> tuple[Scores, Floats]:
    """The efficient scores of the columns in each period, and their information with all terms."""
    model, columns = sums.model, changing.columns
    weights = [(changing.period == k).astype(float) for k in range(1, changing.period.max() + 1)]
    size, n_held = len(weights) * len(columns), model.columns.shape[1]
    score, with_terms = np.zeros(size), np.zeros((sums.n_terms, size))
    raw, scale = np.zeros((size, size)), np.zeros(size)
    parts: list[Part] = []
    for period, weight in enumerate(weights):
        own = np.arange(len(columns)) + period * len(columns)
        scores, information, scales = sums.derivatives(weight, with_model=True)
        score[own], scale[own] = scores[columns], scales[columns]
        with_terms[:, own] = information[:, columns]
        raw[np.ix_(own, own)] = information[np.ix_(columns, columns)]
        mix = np.zeros((sums.n_terms, size))
        mix[columns, own] = 1.0
        parts.append(Part(weight, mix))
    regression = model.covariance @ with_terms[:n_held]
    parts.append(Part(1.0, -np.eye(sums.n_terms)[:, :n_held] @ regression))
    covariance = raw - with_terms[:n_held].T @ regression
    changes = Scores(sums, parts, score - model.score @ regression, covariance)
    floor = variance_floor(raw.diagonal(), scale, 1e-6)
    is_kept = independent_directions(changes.covariance, floor)[0]
    return changes.mixed(np.eye(size)[:, is_kept]), with_terms[:, is_kept]


def _joined(parts: list[Part]) -> list[Part]:
    """Parts with a constant weight add up to one, which saves passes over the rows."""
    constant = sum(weight * mix for weight, mix in parts if isinstance(weight, float))
    varying = [part for part in parts if not isinstance(part.weight, float)]
    return [Part(1.0, np.asarray(constant)), *varying]
