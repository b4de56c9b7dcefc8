"""The scores of entry time and of the time since entry, given the covariate model."""

from dataclasses import dataclass, replace

import numpy as np

from .._numerics.cox.follow_up import RECENT_SHARE, FollowUpSteps, event_follow_up
from .._numerics.cox.newton import CoxFit, refit
from .._numerics.cox.score import EfficientScore, efficient_score
from .._numerics.cox.term_sums import TermSums
from .._numerics.cox.terms import POLYNOMIAL_DEGREE, entry_shapes
from .._numerics.cox.tie_shares import ShareModel, SharePrior
from .._numerics.index import RiskSetIndex
from .._numerics.jit import Floats, Integers
from .._numerics.products import side_by_side
from .._parallel import together
from .covariate_model import CovariateModel

# The terms are the columns of `entry_shapes`, raw entry time, and then steps of follow-up.
SHAPES = np.arange(POLYNOMIAL_DEGREE)
RAW_ENTRY = POLYNOMIAL_DEGREE
FIRST_STEP = RAW_ENTRY + 1
_BAND_SHARES = np.array([1 / 16, 1 / 8, RECENT_SHARE, 1 / 2, 3 / 4])
_EVENTS_PER_BAND = 15


@dataclass(frozen=True)
class EntryTerms:
    fixed: Floats  # centred
    centres: Floats  # per block of the index
    recent_window: float
    windows: Floats  # those that describe the hazard by time since entry

    @classmethod
    def of(cls, index: RiskSetIndex, n_events: int) -> "EntryTerms":
        fixed, windows = together(
            lambda: side_by_side(entry_shapes(index), index.enrolment),
            lambda: event_follow_up(index, [*_BAND_SHARES, 1.0]),
        )
        is_shown = (_BAND_SHARES * n_events >= _EVENTS_PER_BAND) | (_BAND_SHARES == RECENT_SHARE)
        is_shown &= windows[:-1] < windows[-1] * (1 - 1e-6)
        shown = windows[:-1][is_shown]
        shown = shown[np.diff(shown, prepend=0.0) > 1e-6 * shown]
        recent = float(windows[:-1][_BAND_SHARES == RECENT_SHARE][0])
        centres = index.centres(fixed)
        fixed -= centres
        return cls(fixed, centres[index.block_starts[:-1]], recent, shown)

    def at(self, index: RiskSetIndex, rows: Integers) -> Floats:
        """The fixed terms of these rows, not centred."""
        return (
            self.fixed[rows] + self.centres[np.searchsorted(index.block_starts, rows, "right") - 1]
        )


@dataclass(frozen=True)
class EntryScores:
    efficient: EfficientScore  # at the shares of `model`
    steps: FollowUpSteps
    score: Floats
    slope: Floats  # how the scores' means follow the terms' coefficients
    covariance: Floats
    is_robust: bool
    shares: ShareModel | None = None

    @property
    def model(self) -> CoxFit:
        return self.efficient.scores.sums.model

    def places(self, windows: Floats | float) -> Integers:
        """The terms of these windows."""
        return FIRST_STEP + np.searchsorted(self.steps.bounds, np.atleast_1d(windows))


def with_shares(fit: CoxFit, shares: float | Floats) -> CoxFit:
    """The model again, with another share for each tied censoring."""
    return refit(fit, fit.risk_sets.times.with_share(shares))


def entry_scores(
    fit: CoxFit, model: CovariateModel, terms: EntryTerms, windows: Floats
) -> EntryScores:
    steps = FollowUpSteps.of(fit.risk_sets.times.index, [terms.recent_window, *windows])
    efficient = efficient_score(TermSums.of(fit, terms.fixed, steps), changing=model.changing)
    scores = efficient.scores
    covariance: Floats
    if model.units is None:
        # With a third of the variance taken from the events themselves, the statistic agrees with
        # the likelihood ratio to third order. The plain score test is too liberal in small cohorts.
        covariance = (2 * scores.covariance + scores.observed_covariance()) / 3
    else:
        covariance = scores.robust_covariance(model.units)
    return EntryScores(
        efficient, steps, scores.score, scores.covariance, covariance, model.units is not None
    )


def scores_for_any_shares(fit: CoxFit, model: CovariateModel, terms: EntryTerms) -> EntryScores:
    """`fit` has the share of a half. The scores are straight in the shares only near those at
    which they are taken, so they are taken again at the likely ones."""
    prior = SharePrior.of(fit.risk_sets.times.index)
    windows, halves = np.append(terms.windows, prior.bands.windows), np.full(len(prior.mean), 0.5)
    first = _share_model(entry_scores(fit, model, terms, windows), prior, halves, model)
    shares = first.likely_shares(np.empty((len(first.score), 0)))
    plain = entry_scores(with_shares(fit, shares[prior.row_band]), model, terms, windows)
    found = _share_model(plain, prior, shares, model)
    return replace(
        plain,
        score=found.weights.T @ found.score,
        slope=found.weights.T @ plain.slope,
        covariance=found.weights.T @ (plain.covariance + found.covariance) @ found.weights,
        shares=found,
    )


def _share_model(
    scores: EntryScores, prior: SharePrior, shares: Floats, model: CovariateModel
) -> ShareModel:
    # What is left of a term that the model holds is rounding error.
    is_free, inflation = scores.efficient.each_is_free(1e-8), 1.0
    if model.units is not None:
        ratios = scores.covariance.diagonal()[is_free] / scores.slope.diagonal()[is_free]
        inflation = float(np.median(ratios))
    free = scores.efficient.scores.mixed(np.diag(1.0 * is_free))
    return ShareModel.of(free, prior, shares, inflation)
