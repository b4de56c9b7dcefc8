"""Cox fits of the covariates with further columns, and their hazard ratios."""

from dataclasses import dataclass

import numpy as np

from .._input.cohort import Cohort
from .._numerics.cox.newton import CoxFit, refit
from .._numerics.cox.score import coefficients_of, pseudo_inverse
from .._numerics.jit import Floats, Integers
from .._numerics.products import side_by_side
from .covariate_model import CovariateModel
from .entry_effect import Combination
from .entry_scores import SHAPES, EntryScores, with_shares
from .result import RATIO_COLUMNS

_EVENTS_PER_SHAPE = 20  # twice the usual ten, since the higher polynomials rest on the tails
_NOTABLE_SHIFT = 0.5  # in standard errors; a 95% interval that is off by this covers 92%


@dataclass(frozen=True)
class AddedEffects:
    coefficients: Floats
    variances: Floats
    given: str  # "added terms" or "tied censoring", if the user's own model would not give them


@dataclass(frozen=True)
class AddedTerms:
    cohort: Cohort
    model: CovariateModel
    tested: CoxFit  # with the terms that the covariates need, at the likeliest weights for ties
    shapes: Integers  # the polynomials of entry that there are events enough to fit
    tie_covariance: Floats  # what doubt about those weights adds to the shapes' covariance
    model_holds_entry: bool
    margin: float  # the half-width of an interval, in standard errors

    @classmethod
    def of(
        cls,
        cohort: Cohort,
        model: CovariateModel,
        test: Combination,
        scores: EntryScores,
        margin: float,
    ) -> "AddedTerms":
        shapes = SHAPES[test.is_shape_kept][: max(cohort.n_events // _EVENTS_PER_SHAPE, 1)]
        tested, doubt = model.extended, np.zeros((len(shapes), len(shapes)))
        if scores.shares is not None:
            information, own = scores.efficient.scores.covariance, np.ix_(shapes, shapes)
            shares = scores.shares.likely_shares(information[:, shapes])[scores.shares.prior.band]
            tested = with_shares(model.extended, shares)
            doubt = pseudo_inverse(scores.slope[own]) - pseudo_inverse(information[own])
            doubt *= scores.shares.inflation
        return cls(cohort, model, tested, shapes, doubt, test.model_holds_entry, margin)

    @property
    def given(self) -> str:
        return "added terms" if self.model.has_added_terms else ""

    def fit(self, columns: Floats) -> AddedEffects | None:
        """None if a column has no finite estimate.

        The estimate is from the user's own model, so that they can reproduce it, unless the tested
        model gives a notably different one.
        """
        tested = _effects(self.model, self.tested, columns, self.given)
        if tested is None or (self.tested is self.model.given and not self.given):
            return tested
        own = _effects(self.model.as_given(), self.model.given, columns, "")
        if own is None:
            return tested
        shift = np.abs(own.coefficients - tested.coefficients) / np.sqrt(tested.variances)
        return own if shift.max() < _NOTABLE_SHIFT else tested


def _effects(
    model: CovariateModel, fit: CoxFit, columns: Floats, given: str
) -> AddedEffects | None:
    n_added = columns.shape[1]
    centred = fit.risk_sets.times.index.centred(columns)
    extended = extended_fit(fit, side_by_side(fit.columns, centred))
    if extended is None or not extended.is_used[-n_added:].all():
        return None
    added = np.arange(len(extended.is_used))[-n_added:]
    coefficients, covariance = coefficients_at(model, extended, added)
    return AddedEffects(coefficients, covariance.diagonal(), given)


def extended_fit(fit: CoxFit, columns: Floats, guess: Floats | None = None) -> CoxFit | None:
    """`columns` start with those of `fit`. None if a further one has no finite estimate."""
    extended = refit(fit, columns=columns, guess=guess, is_descriptive=True)
    is_diverging = np.zeros(len(extended.is_used), np.bool_)
    is_diverging[extended.is_used] = extended.is_diverging
    is_stuck = not (extended.has_converged or is_diverging.any())
    return None if is_stuck or is_diverging[len(fit.coefficients) :].any() else extended


def coefficients_at(model: CovariateModel, fit: CoxFit, columns: Integers) -> tuple[Floats, Floats]:
    """With their covariance, given the model's changing effects, and robust if its test was."""
    selection = np.eye(len(fit.is_used))[np.ix_(fit.is_used, columns)]
    fitted = coefficients_of(fit, model.changing).mixed(selection)
    if model.units is None:
        return fitted.score, fitted.covariance
    return fitted.score, fitted.robust_covariance(model.units)


def ratios(log_ratio: Floats, variance: Floats, margin: float) -> dict[str, Floats]:
    """exp(β), and its limits exp(β ± margin × standard error)."""
    half_width = margin * np.sqrt(variance)
    with np.errstate(over="ignore"):
        values = np.exp([log_ratio, log_ratio - half_width, log_ratio + half_width])
    return dict(zip(RATIO_COLUMNS, values, strict=True))


def one_ratio(log_ratio: float, variance: float, margin: float) -> list[float]:
    return [float(v) for v in ratios(np.asarray(log_ratio), np.asarray(variance), margin).values()]
