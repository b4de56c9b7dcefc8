"""The scores of entry time and of the time since entry, given the covariate model.

References
----------
The choice of terms and of their variance is ours: docs/methods.md, The diagnostic.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._input.cohort import Cohort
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
from .levels import Factor, find_factors, level_terms

# The terms are the columns of `entry_shapes`, raw entry time, entry within levels of the
# categorical covariates, and then steps of follow-up.
SHAPES = np.arange(POLYNOMIAL_DEGREE)
RAW_ENTRY = POLYNOMIAL_DEGREE
# The hazard is described in bands of follow-up, which are finest where selection would show.
_BAND_SHARES = np.array([1 / 8, RECENT_SHARE, 1 / 2, 3 / 4])
_EVENTS_PER_BAND = 15  # With fewer, the limits of a band's hazard ratio span over threefold.
# The first window holds a seventh as many events as the recent one, so that the two test different
# things. Past a tenth of all the events, it would mostly repeat that one.
_FIRST_SHARE, _LARGEST_FIRST_SHARE = 1 / 28, 1 / 10
# The first window needs this many events to keep its size. A robust variance rests on those events
# alone, so it needs more.
_FEWEST_FIRST_EVENTS, _FEWEST_IF_ROBUST = 5, 30
# Five events can show only a very sharp excess, so a small cohort gets a window between the two.
# In simulations of deaths in the first week, 10 to 15 events did about equally well, and 8 worse.
BRIDGING_EVENTS = 12


@dataclass(frozen=True)
class EntryTerms:
    fixed: Floats  # centred
    centres: Floats  # per block of the index
    factors: list[Factor]
    recent_window: float
    first_window: float | None  # a much shorter one, if there are enough events
    bridging_window: float | None  # one between the two, if the first holds few events
    windows: Floats  # those that describe the hazard by time since entry

    @classmethod
    def of(cls, cohort: Cohort, model: CovariateModel) -> "EntryTerms":
        index, n_events, factors = cohort.index, cohort.n_events, find_factors(cohort)

        def fixed_terms() -> Floats:
            shapes = entry_shapes(index)
            expected = model.extended.risk_sets.expected
            by_level = level_terms(factors, shapes[:, 0], cohort.covariates, expected)
            return side_by_side(shapes, index.enrolment, *by_level)

        fewest = _FEWEST_FIRST_EVENTS if model.units is None else _FEWEST_IF_ROBUST
        first_share = min(max(_FIRST_SHARE, (fewest - 0.5) / n_events), 1.0)
        bridging_share = min((BRIDGING_EVENTS - 0.5) / n_events, 1.0)
        shares = [first_share, bridging_share, *_BAND_SHARES, 1.0]
        fixed, (first, bridging, *cuts, last) = together(
            fixed_terms, lambda: event_follow_up(index, shares)
        )
        recent = float(np.array(cuts)[_BAND_SHARES == RECENT_SHARE][0])
        has_first = first_share <= _LARGEST_FIRST_SHARE and _is_shorter(first, recent)
        has_bridge = has_first and _is_shorter(first, bridging) and _is_shorter(bridging, recent)
        is_shown = (_BAND_SHARES * n_events >= _EVENTS_PER_BAND) | (_BAND_SHARES == RECENT_SHARE)
        shown = np.sort(np.array([first, *cuts])[[has_first, *is_shown]])
        shown = shown[(shown < last * (1 - 1e-6)) & (np.diff(shown, prepend=0.0) > 1e-6 * shown)]
        centres = index.centres(fixed)
        fixed -= centres
        block_centres = centres[index.block_starts[:-1]]
        first, bridging = first if has_first else None, bridging if has_bridge else None
        return cls(fixed, block_centres, factors, recent, first, bridging, shown)

    @property
    def tested_windows(self) -> list[float]:
        windows = self.first_window, self.bridging_window, self.recent_window
        return [window for window in windows if window is not None]

    @property
    def factor_places(self) -> list[list[int]]:
        bounds = np.cumsum([RAW_ENTRY + 1, *(factor.n_terms for factor in self.factors)])
        return [list(range(start, stop)) for start, stop in pairwise(bounds)]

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

    @property
    def first_step(self) -> int:
        return self.efficient.scores.sums.fixed.shape[1]

    def places(self, windows: Floats | float) -> Integers:
        """The terms of these windows."""
        return self.first_step + np.searchsorted(self.steps.bounds, np.atleast_1d(windows))

    def one_step(self, term: int) -> Floats:
        """The term's coefficient and variance, which are close where the coefficient is small."""
        with np.errstate(all="ignore"):  # With separation, next to no information is left.
            slope = self.slope[term, term]
            return np.array([self.score[term] / slope, self.covariance[term, term] / slope**2])


def _is_shorter(window: float, other: float) -> bool:
    """By more than round-off."""
    return window < other * (1 - 1e-6)


def with_shares(fit: CoxFit, shares: float | Floats) -> CoxFit:
    """The model again, with another share for each tied censoring."""
    return refit(fit, fit.risk_sets.times.with_share(shares))


def entry_scores(
    fit: CoxFit, model: CovariateModel, terms: EntryTerms, windows: Iterable[float] = ()
) -> EntryScores:
    """The scores of the terms that are tested, and of any further `windows` of follow-up."""
    steps = FollowUpSteps.of(fit.risk_sets.times.index, [*terms.tested_windows, *windows])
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
    plain = entry_scores(with_shares(fit, shares[prior.band]), model, terms, windows)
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
    free = scores.efficient.scores.mixed(np.diag(is_free.astype(float)))
    return ShareModel.of(free, prior, shares, inflation)
