"""The hazard ratio by time since entry, and whether an effect is confined to just after it.

References
----------
The choice of a window is ours: docs/methods.md, The diagnostic.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._numerics.cox.newton import independent_directions
from .._numerics.cox.score import pseudo_inverse
from .._numerics.jit import Floats, Integers
from .._numerics.products import weighted_products
from .._numerics.tails import chi_square_log_p
from .added_terms import ratios
from .entry_scores import RAW_ENTRY, SHAPES, EntryScores, EntryTerms
from .result import RATIO_COLUMNS, empty_table
from .time_scale import CohortScale

CLEAR_LOG_P = math.log(0.05)  # A shape is "clear" at the usual level, whatever the verdict's is.
# A term cannot be fitted if the covariates leave it less than this fraction of its variance.
_HELD_SHARE = 1e-3
_MOST_STEPS = 30  # Newton's method takes under ten, unless a band has no finite ratio.
_AS_GOOD = 0.25  # Ending an effect one band early loses about this fraction of its chi-square.


def empty_bands() -> pd.DataFrame:
    return empty_table("time_since_entry", ["until", *RATIO_COLUMNS], float)


@dataclass(frozen=True)
class EarlyEffect:
    window: float
    ratio: list[float]  # of the hazard within it against later, with limits
    z: float = 0.0
    is_brief: bool = False  # whether a lag could leave it out at a bearable cost


@dataclass(frozen=True)
class FollowUpHazard:
    table: pd.DataFrame = field(default_factory=empty_bands)
    bend_in: str = "entry"  # in which the hazard clearly bends: "entry", "follow-up" or "either"
    early: EarlyEffect | None = None  # the one that fits best
    recent: EarlyEffect | None = None  # in the test's own window


def examine_follow_up(
    scores: EntryScores, terms: EntryTerms, scale: CohortScale, margin: float
) -> FollowUpHazard:
    is_free = scores.efficient.each_is_free(_HELD_SHARE)
    windows = terms.windows[is_free[scores.places(terms.windows)]]
    if not len(windows):
        return FollowUpHazard()
    places = scores.places(windows)
    bend_in = _clearest_bend(scores, places)
    brief = scale.brief_if_clear if bend_in == "follow-up" else scale.brief

    def within(window: float, z: float = 0.0) -> EarlyEffect | None:
        bands = _bands(scores, scores.places(window), np.array([window]), scale.lag, margin)
        if bands.empty:
            return None
        return EarlyEffect(window, bands[RATIO_COLUMNS].iloc[0].tolist(), z, window <= brief)

    # The effect may end at any window that was tested, though it holds too few events for a band.
    ends = np.union1d(windows, terms.tested_windows)
    ends = ends[is_free[scores.places(ends)]]
    return FollowUpHazard(
        table=_bands(scores, places, windows, scale.lag, margin),
        bend_in=bend_in,
        early=within(*_early_effect(scores, scores.places(ends), ends, brief)),
        recent=within(terms.recent_window),
    )


def _clearest_bend(scores: EntryScores, steps: Integers) -> str:
    """A straight line in entry is one in the time since entry too, so only bends can tell."""

    def fit_of(*groups: Integers) -> tuple[float, int]:
        terms = np.concatenate([[SHAPES[0], RAW_ENTRY], *groups])
        terms = terms[scores.efficient.free_terms(_HELD_SHARE, terms)]
        inverse = pseudo_inverse(scores.covariance[np.ix_(terms, terms)])
        return float(scores.score[terms] @ inverse @ scores.score[terms]), len(terms)

    whole, size = fit_of(SHAPES[1:], steps)
    log_p = {}
    for cause, (part, n_terms) in (("entry", fit_of(steps)), ("follow-up", fit_of(SHAPES[1:]))):
        log_p[cause] = (
            chi_square_log_p(max(whole - part, 0.0), size - n_terms) if size > n_terms else 0.0
        )
    clearest = min(log_p, key=lambda cause: log_p[cause])
    return clearest if log_p[clearest] < CLEAR_LOG_P else "either"


def _early_effect(
    scores: EntryScores, places: Integers, windows: Floats, brief: float
) -> tuple[float, float]:
    """Of effects that stop at once or wear off evenly, the end of the best fitting, and its z.

    One that is over by `brief` is preferred to a longer one that fits hardly better.
    """
    middles = (np.append(0.0, windows[:-1]) + windows) / 2
    covariance, found = scores.covariance[np.ix_(places, places)], []
    for end in windows[: max(len(windows) - 1, 1)]:  # The last would leave too few events.
        for heights in ((middles < end).astype(float), (1 - middles / end).clip(0)):
            mix = heights - np.append(heights[1:], 0.0)
            variance = mix @ covariance @ mix
            z = mix @ scores.score[places] / math.sqrt(variance) if variance > 0 else 0.0
            fit = z**2 + max(2.0, _AS_GOOD * z**2) if end <= brief else z**2
            found.append((fit, float(end), z))
    _, end, z = max(found)
    return end, z


def _bands(
    scores: EntryScores, places: Integers, windows: Floats, lag: float, margin: float
) -> pd.DataFrame:
    """The bands are fitted with the covariates' effects held, then moved one Newton step to free
    those. So no row is copied for a band."""
    efficient, own = scores.efficient, np.ix_(places, places)
    to_bands = np.eye(len(places)) - np.eye(len(places), k=1)
    spread = scores.covariance if scores.is_robust else scores.slope
    raw, slope, covariance = (
        to_bands.T @ matrix[own] @ to_bands
        for matrix in (efficient.raw_covariance, scores.slope, spread)
    )
    floor = np.maximum(1e-6 * raw.diagonal(), 1e-10 * efficient.scale[places].max())
    if not independent_directions(slope, floor)[0].all():
        return empty_bands()
    step_means = efficient.scores.sums.means[-1].values
    shares = step_means @ (np.eye(step_means.shape[1])[:, places - scores.first_step] @ to_bands)
    shares[:, 0] += 1
    raw_score, inverse = efficient.raw_score[places] @ to_bands, np.linalg.inv(slope)
    fitted = _fit_bands(shares, scores.model.risk_sets.times.n_events, raw_score)
    if fitted is None:
        return empty_bands()
    log_ratio, variance = fitted
    log_ratio += inverse @ (scores.score[places] @ to_bands) - np.linalg.solve(raw, raw_score)
    variance *= (inverse @ covariance @ inverse).diagonal() / np.linalg.inv(raw).diagonal()
    columns = ratios(np.append(log_ratio, 0.0), np.append(variance, 0.0), margin)
    index = scores.model.risk_sets.times.index
    bounds = lag + np.concatenate([[0.0], windows, [(index.exit - index.enrolment).max()]])
    return pd.DataFrame(
        {"until": bounds[1:]} | columns, pd.Index(bounds[:-1], name="time_since_entry")
    )


def _fit_bands(shares: Floats, n_events: Floats, score: Floats) -> tuple[Floats, Floats] | None:
    """Log hazard ratios and variances, from each band's share of each risk set and its score."""
    observed, log_ratio = n_events @ shares + score, np.zeros(len(score))
    for _ in range(_MOST_STEPS):
        ratio = np.exp(log_ratio)
        inverse = 1 / (1 + shares @ (ratio - 1))
        expected = ratio * ((n_events * inverse) @ shares)
        overlap = np.outer(ratio, ratio) * weighted_products(shares, n_events * inverse**2)
        covariance = pseudo_inverse(np.diag(expected) - overlap)
        step = covariance @ (observed - expected)
        log_ratio += step.clip(-1, 1)
        if np.abs(step).max() < 1e-2:  # What is left after it is about its square.
            return log_ratio, covariance.diagonal().copy()
    return None
