"""The weighted score of terms added to a fitted Cox model, and its variances."""

from dataclasses import dataclass, replace

import numpy as np

from ...exceptions import UndefinedTestError
from ..jit import Flags, Floats, Integers
from ..products import row_blocks
from ..tails import score_log_p
from .likelihood import TimeWeight, score_residuals
from .newton import CoxFit, independent_directions, variance_floor
from .sandwich import Units
from .term_sums import TermSums

_LARGEST_LEVERAGE = 0.75
Part = tuple[TimeWeight, Floats]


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
        parts: list[Part] = [(weight, own @ mix) for weight, own in self.parts]
        return Scores(self.sums, parts, self.score @ mix, mix.T @ self.covariance @ mix)

    def observed_covariance(self) -> Floats:
        """From the terms' values at the events, not over the risk sets."""
        index, total = self.sums.model.risk_sets.times.index, np.zeros_like(self.covariance)
        events, centres = np.flatnonzero(index.event), self.sums.centres()
        for part in row_blocks(len(events), len(self.score)):
            deviations = self._deviations(events[part], centres)
            total += (deviations.T * index.weight[events[part]]) @ deviations
        return total

    def robust_covariance(self, units: Units) -> Floats:
        """From each cluster's or subject's own part of the scores."""
        sets = self.sums.model.risk_sets
        residuals = np.zeros((len(sets.risk), len(self.score)))
        for weight, mix in self.parts:
            residuals += self.sums.residuals(weight, mix)
        return units.products(residuals)

    def share_slopes(self, rows: Integers, band: Integers, n_bands: int) -> Floats:
        """Per score and band, its derivative by the share at which these tied censorings count."""
        sets = self.sums.model.risk_sets
        centres = self.sums.centres(sets.tied_spread[:, 1] / sets.hazard[sets.tied])
        pull = sets.risk[rows] * sets.hazard[sets.times.own[rows]]
        slopes = np.zeros((len(self.score), n_bands))
        for part in row_blocks(len(rows), len(self.score)):
            by_band = pull[part, None] * (band[part, None] == np.arange(n_bands))
            slopes -= self._deviations(rows[part], centres).T @ by_band
        return slopes

    def _deviations(self, rows: Integers, centres: list[Floats]) -> Floats:
        own = self.sums.model.risk_sets.times.own[rows]
        terms, total = self.sums.deviations(rows, centres), np.zeros((len(rows), len(self.score)))
        for weight, mix in self.parts:
            total += (terms @ mix) * (weight if isinstance(weight, float) else weight[own, None])
        return total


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
    pull, identity = model.covariance @ cross[held, added], np.eye(sums.n_terms)
    scores = Scores(
        sums,
        _joined([(time_weight, identity[:, added]), (1.0, -identity[:, held] @ pull)]),
        score[added] - model.score @ pull,
        raw[added, added] - cross[added, held] @ pull,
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
    leaning = clusters.totals(observed - score_residuals(sets, model.columns))
    held = ((leaning @ model.covariance) * leaning).sum(axis=1) / expected.clip(1e-300)
    leverage = np.minimum(expected / expected.sum() + held, _LARGEST_LEVERAGE)
    return replace(clusters, stretch=1 / (1 - leverage))


def chi_square(scores: Scores, units: Units | None) -> tuple[float, float]:
    """The statistic and its log p-value; robust if there are `units`."""
    covariance = scores.covariance if units is None else scores.robust_covariance(units)
    statistic = float(scores.score @ pseudo_inverse(covariance) @ scores.score)
    n_units = np.inf if units is None else units.count
    if n_units <= len(scores.score):
        raise UndefinedTestError(f"{len(scores.score)} terms need more clusters than {n_units:g}.")
    return statistic, score_log_p(statistic, len(scores.score), n_units)


def pseudo_inverse(covariance: Floats) -> Floats:
    """Whatever the terms' units. Directions with no variance of their own are left out."""
    variance = covariance.diagonal()
    scale = np.where(variance > 0, variance, np.inf) ** -0.5
    scales = np.outer(scale, scale)
    return np.linalg.pinv(covariance * scales, 1e-10, hermitian=True) * scales


def coefficients_of(model: CoxFit, changing: ChangingEffects | None) -> Scores:
    """The coefficients as scores, for their variances; one Newton step on if effects change."""
    sums = TermSums.of(model, model.columns[:, :0])
    fitted = Scores(sums, [(1.0, model.covariance)], model.coefficients, model.covariance)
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
    weights = [1.0 * (changing.period == k) for k in range(1, changing.period.max() + 1)]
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
        parts.append((weight, np.zeros((sums.n_terms, size))))
        parts[-1][1][columns, own] = 1.0
    pull = model.covariance @ with_terms[:n_held]
    parts.append((1.0, -np.eye(sums.n_terms)[:, :n_held] @ pull))
    changes = Scores(sums, parts, score - model.score @ pull, raw - with_terms[:n_held].T @ pull)
    floor = variance_floor(raw.diagonal(), scale, 1e-6)
    is_kept = independent_directions(changes.covariance, floor)[0]
    return changes.mixed(np.eye(size)[:, is_kept]), with_terms[:, is_kept]


def _joined(parts: list[Part]) -> list[Part]:
    """Parts with a constant weight add up to one, which saves passes over the rows."""
    constant = sum(weight * mix for weight, mix in parts if isinstance(weight, float))
    return [(1.0, np.asarray(constant)), *(p for p in parts if not isinstance(p[0], float))]
