"""How much entry time matters, from the Cox model with a smooth effect of it.

With x the covariates and b(L) up to four polynomials in the entry time L, the model is

    h(t | x, L) = h₀(t) exp(xᵀβ + b(L)ᵀθ).

The table compares exp(β) in this model with exp(β) in the user's, which lacks b. The curve is the
hazard ratio of entry at L against entry at M, exp(dᵀθ) with d = b(L) − b(M); its logarithm has the
variance dᵀ cov(θ) d.

References
----------
The model is that of Cox (1972), JRSS B 34, 187-220.
The shapes of entry are ours: docs/methods.md, The diagnostic.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtri

from .._input.cohort import Cohort
from .._numerics.cox.newton import CoxFit
from .._numerics.cox.score import pseudo_inverse
from .._numerics.jit import Floats, Integers
from .._numerics.products import row_blocks, side_by_side
from .added_terms import AddedTerms, coefficients_at, extended_fit, one_ratio, ratios
from .covariate_model import CovariateModel
from .entry_pairs import clearest_pair, curve_points
from .entry_scores import EntryScores, EntryTerms
from .result import RATIO_COLUMNS, Finding, empty_table

_SHORT_STEP = 0.3  # in the log hazards' standard deviation; a longer Newton step can overshoot
_TABLE_COLUMNS = [*RATIO_COLUMNS, *(f"{c}_with_entry" for c in RATIO_COLUMNS), "percent_change"]


@dataclass(frozen=True)
class Bend:
    """The clearest difference on the curve, between entrants who are at risk together."""

    reference: float
    other: float
    ratio: list[float]  # with its limits
    lacks_the_line: bool  # whether several covariates together hold entry's straight line


@dataclass(frozen=True)
class Impact:
    table: pd.DataFrame = field(default_factory=lambda: empty_table("covariate", _TABLE_COLUMNS))
    curve: pd.DataFrame = field(default_factory=lambda: empty_table("entry", RATIO_COLUMNS, float))
    bend: Bend | None = None
    fit: CoxFit | None = None  # of the tested model with b(L)
    notes: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class EntryDesign:
    columns: Floats  # (rows, covariates + shapes): x, and then b(L)
    guess: Floats | None  # of β and θ, to start the fit from
    entries: Floats  # (points,): the times L at which the curve is given
    recorded_entries: Floats  # the same, before any lag
    covariates: Floats  # (points, covariates): x of a subject who entered then
    basis: Floats  # (points, shapes): b(L)
    median: int  # which of the points is the median entry

    @classmethod
    def of(
        cls,
        cohort: Cohort,
        added: AddedTerms,
        scores: EntryScores,
        terms: EntryTerms,
        lags: Floats | float,
    ) -> "EntryDesign":
        given, index = added.model.given, cohort.index
        entries, rows, median = curve_points(index)
        return cls(
            columns=side_by_side(given.columns, *(terms.fixed[:, k] for k in added.shapes)),
            guess=_first_newton_step(added.model, scores, added.shapes),
            entries=entries,
            recorded_entries=entries - np.broadcast_to(lags, index.n_rows)[rows],
            covariates=cohort.covariates[rows][:, given.is_used],
            basis=terms.at(index, rows)[:, added.shapes],
            median=median,
        )


def measure_impact(cohort: Cohort, added: AddedTerms, design: EntryDesign) -> Impact:
    """The table is from the user's model with b(L), and the curve from the tested one with it."""
    model = added.model
    own = tested = extended_fit(model.given, design.columns, design.guess)
    if added.tested is not model.given:
        shapes = design.columns[:, len(model.names) :]
        tested = extended_fit(added.tested, side_by_side(added.tested.columns, shapes))
    if own is None or tested is None:
        return Impact(notes=(Finding("extreme entry effect"),))
    table = _covariate_table(cohort, model, own, added.margin)
    if not len(added.shapes):
        return Impact(table, fit=tested)

    log_ratios, variances = _between_entry_times(added, design, tested)
    curve = pd.DataFrame(
        ratios(log_ratios[design.median], variances[design.median], added.margin),
        pd.Index(design.recorded_entries, name="entry"),
    )
    if len(curve) < 2:
        return Impact(table, curve, fit=tested)
    pair = clearest_pair(cohort.index, design.entries, log_ratios, variances)
    # The pair was chosen from all the contrasts of θ, so it gets Scheffé's simultaneous limits.
    n_terms = len(added.shapes) + len(model.entry_columns)
    margin = np.sqrt(chdtri(n_terms, chdtrc(1, added.margin**2)))
    bend = Bend(
        reference=design.recorded_entries[pair[0]],
        other=design.recorded_entries[pair[1]],
        ratio=one_ratio(log_ratios[pair], variances[pair], margin),
        lacks_the_line=added.model_holds_entry and not model.entry_columns,
    )
    return Impact(table, curve, bend, tested)


def _between_entry_times(
    added: AddedTerms, design: EntryDesign, fit: CoxFit
) -> tuple[Floats, Floats]:
    """dᵀθ and its variance, both (points, points): in row M and column L, of L against M."""
    # A covariate that is entry time itself holds the straight part of the curve, so it joins b.
    line = added.model.entry_columns
    basis = np.hstack([design.covariates[:, line], design.basis])
    shapes = np.arange(len(fit.is_used))[-len(added.shapes) :]
    theta, covariance = coefficients_at(added.model, fit, np.append(line, shapes).astype(np.intp))
    covariance = covariance + np.pad(added.tie_covariance, (len(line), 0))
    d = basis[None] - basis[:, None]
    return d @ theta, ((d @ covariance) * d).sum(axis=2).clip(0)


def _covariate_table(
    cohort: Cohort, model: CovariateModel, with_entry: CoxFit, margin: float
) -> pd.DataFrame:
    """exp(β) without b(L) and with it, and the percentage by which it changes."""
    is_used, covariates = model.given.is_used, slice(len(model.names))
    # This is the plain sandwich, since the margin already allows for there being few clusters.
    units = None if model.units is None else cohort.units()
    beta, covariance = model.given.for_all_columns(units)
    before = ratios(beta[is_used], covariance.diagonal()[is_used], margin)
    beta, covariance = with_entry.for_all_columns(units)
    after = ratios(beta[covariates], covariance.diagonal()[covariates], margin)
    steps = _typical_steps(cohort.covariates, cohort.index.subject_weight)[is_used]
    with np.errstate(all="ignore"):
        change = 100 * np.expm1((beta[covariates] - model.given.coefficients) * steps)
    columns = dict(zip(_TABLE_COLUMNS, [*before.values(), *after.values(), change], strict=True))
    return pd.DataFrame(columns, pd.Index(model.names, dtype=object, name="covariate"))


def _typical_steps(columns: Floats, weight: Floats) -> Floats:
    """A step in each covariate that is free of its unit: between its two values, or one SD."""
    mean, squares = np.zeros((2, columns.shape[1]))
    for rows in row_blocks(*columns.shape):
        shifted = columns[rows] - columns[0]
        mean += weight[rows] @ shifted
        squares += weight[rows] @ (shifted * shifted)
    steps = np.sqrt((squares / weight.sum() - (mean / weight.sum()) ** 2).clip(0))
    for k, column in enumerate(columns.T):
        if len(np.unique(column[:100])) <= 2 and len(pd.unique(column)) == 2:
            steps[k] = np.ptp(column)
    return steps


def _first_newton_step(
    model: CovariateModel, scores: EntryScores, shapes: Integers
) -> Floats | None:
    """From β of the user's model and θ = 0. The test's scores give it, which saves a pass.

    With U the shapes' efficient score and V its information, θ = V⁻¹U. β moves by −Aθ, where A is
    the regression of the shapes on the covariates. This does not change the fit's result.
    """
    if scores.model is not model.given or model.changing is not None:
        return None
    efficient = scores.efficient.scores
    score, information = efficient.score[shapes], efficient.covariance[np.ix_(shapes, shapes)]
    theta = pseudo_inverse(information) @ score
    if theta @ score > _SHORT_STEP**2 * scores.model.risk_sets.times.n_events.sum():
        return None
    # An efficient score is a mix of the raw ones: 1 of its own term, and −A of the covariates.
    (part,) = efficient.parts
    regression = -part.mix[: len(model.names), shapes]
    return np.append(model.given.coefficients - regression @ theta, theta)
