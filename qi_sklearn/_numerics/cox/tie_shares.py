"""Scores that do not need to know how much a censoring tied with an event was at risk.

That share matters only where censoring is heavy, and censoring mostly follows the time since
entry. So each band of that time has a share of its own, taken as random near a half, and the
bands' scores tell how much of another score the shares explain.

References
----------
The tie shares are ours: docs/methods.md, Coarse times.
"""

from dataclasses import dataclass

import numpy as np

from ..grid import Tally
from ..index import RiskSetIndex
from ..jit import Floats, Integers
from .follow_up import FollowUpSteps
from .score import Scores, pseudo_inverse

# These are standard deviations. All bands together may lie anywhere from 0 to 1, which is a half
# either way. One band may depart from the rest by about 1/6, as it does at the edge of an even
# spread of follow-up, where the share is 1/3 or 2/3.
_COMMON_SPREAD, _OWN_SPREAD = 0.5, 0.15
# Each band costs a pass over the rows. This many give each year of a usual follow-up its own band.
_MOST_BANDS = 16


@dataclass(frozen=True)
class SharePrior:
    """What the shares may be, by band: one for each length of follow-up, or else for a range."""

    bands: FollowUpSteps
    band: Integers  # per row of `index.by_cell`
    mean: Floats
    covariance: Floats  # P

    @classmethod
    def of(cls, index: RiskSetIndex) -> "SharePrior":
        index = index.by_cell
        follow_up = index.exit - index.enrolment
        round_off = max(index.follow_up_round_off, 1e-9 * follow_up.max())
        tally = Tally.of(follow_up, index.subject_weight, round_off)
        place = np.searchsorted(tally.values, follow_up, "right") - 1
        lengths = np.flatnonzero(tally.counts)
        rank = np.arange(len(lengths))
        if len(lengths) > _MOST_BANDS:
            reached = (np.cumsum(tally.counts) - tally.counts / 2)[lengths] / tally.counts.sum()
            rank = np.floor(_MOST_BANDS * reached).astype(np.intp)
        windows = tally.values[lengths[:-1][np.diff(rank) > 0]]
        band = np.searchsorted(windows, tally.values)
        censored = 1.0 * np.bincount(place, index.weight * index.is_censored)
        totals = np.bincount(band, censored)
        skews = np.bincount(band, _skew_within_steps(tally.values, censored))
        tilt = skews / np.where(totals > 0, totals, 1)
        # Rounded times have all of it and discrete ones none: so half, give or take a half.
        tilt = tilt.clip(-0.5, 0.5) / 2
        covariance = _COMMON_SPREAD**2 + np.outer(tilt, tilt) + _OWN_SPREAD**2 * np.eye(len(tilt))
        return cls(FollowUpSteps.of(index, windows), band[place], 0.5 + tilt, covariance)


def _skew_within_steps(lengths: Floats, censored: Floats) -> Floats:
    """Where censoring grows commoner, rounded censorings fall late in their step, and the reverse.

    At the edges of an even spread of follow-up, floored, this gives the exact 2/3 and 1/3.
    """
    gaps = np.diff(lengths)
    is_next = gaps < 1.5 * gaps.min(initial=np.inf)
    after = np.append(np.where(is_next, censored[1:], 0.0), 0.0)
    before = np.append(censored[0], np.where(is_next, censored[:-1], 0.0))
    return (after - before) / 12


@dataclass(frozen=True)
class ShareModel:
    """All arrays are about the same scores U, as they would be at the prior's mean."""

    score: Floats
    slopes: Floats  # G: per score and band, the derivative by the share
    prior: SharePrior
    weights: Floats  # V⁻¹ S, whose columns make the scores that the shares move least
    precision: Floats  # V⁻¹, with V = S + G P Gᵀ
    inflation: float  # S over the model's own covariance

    @classmethod
    def of(
        cls, scores: Scores, prior: SharePrior, shares: Floats, inflation: float
    ) -> "ShareModel":
        """`scores` were taken at these shares; their variance is `inflation` times the model's."""
        slopes = scores.share_slopes(prior.band, len(shares))
        covariance = inflation * scores.covariance
        precision = pseudo_inverse(covariance + slopes @ prior.covariance @ slopes.T)
        score = scores.score + slopes @ (prior.mean - shares)
        return cls(score, slopes, prior, precision @ covariance, precision, inflation)

    @property
    def covariance(self) -> Floats:
        """What the shares add to that of the scores."""
        return self.slopes @ self.prior.covariance @ self.slopes.T

    def likely_shares(self, effects: Floats) -> Floats:
        """Given that the scores' means may be any mix of the columns of `effects`."""
        weighted = self.precision @ effects
        rest = self.precision - weighted @ pseudo_inverse(effects.T @ weighted) @ weighted.T
        shift = self.prior.covariance @ self.slopes.T @ rest @ self.score
        return (self.prior.mean - shift).clip(0, 1)
