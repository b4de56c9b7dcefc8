"""The figures and warnings that go with a curve whose hazard before entry was varied."""

import math

import numpy as np

from ..._numerics.curves.curve import Curve, Span
from ..._numerics.curves.population_curve import Anchor, PopulationCurve, PreEntry
from ..._numerics.curves.weights import effective_size
from ..._numerics.index import RiskSetIndex
from ..._spelling import option
from ..._warn import warn
from ...exceptions import InvalidDataError, ModelFitWarning, StudyDesignWarning
from .weight_checks import has_one_hazard, rests_on_few
from .wording import format_time

_ANCHOR_MISSED = 1e-5  # A curve that meets its anchor does so to 1e-6 or better.


def check_anchor_time(anchor: Anchor, span: Span) -> None:
    if not span.start < anchor.time <= span.end:
        raise InvalidDataError(
            f"The time of {option('anchor')} is {format_time(anchor.time)}, but the curve runs "
            f"from {format_time(span.start, 4)} to {format_time(span.end, 4)}. Give survival at a "
            "time between those, in the unit of the data."
        )


def checked_figures(
    model: PopulationCurve,
    assumed: PreEntry,
    curve: Curve,
    index: RiskSetIndex,
    span: Span,
    is_varied: bool,
    has_censoring_weights: bool,
) -> dict[str, float]:
    """The ratio and the share never seen if `is_varied`, and the balance if weights give one."""
    hazard, ratio, figures = model.hazard, model.ratio_under(assumed), {}
    if assumed.anchor is not None:
        _check_anchor_is_met(assumed.anchor, curve, ratio, hazard.has_late_entrants)
    is_balanced = model.needs_balancing(ratio)
    shares = model.shares(ratio) if is_balanced else model.own_shares(ratio)
    size = effective_size(shares, index.counts[hazard.rows])
    is_uneven = rests_on_few(shares, index, hazard.rows, span)
    if is_varied:
        seen = float(hazard.entering(ratio, shares).sum())
        figures["pre_entry_hazard_ratio"] = ratio
        figures["never_seen"] = math.nan if is_uneven else max(1 - seen, 0.0)
    if is_balanced and model.standardisation is not None:
        departures = model.standardisation.departures
        figures["effective_size"] = size
        figures["imbalance_before"] = float(np.abs(model.own_shares(ratio) @ departures).max())
        figures["imbalance"] = round(float(np.abs(shares @ departures).max()), 9)
    do_they_matter = not has_one_hazard(model) or (has_censoring_weights and ratio < 1)
    if is_uneven and model.uses_weights(ratio) and do_they_matter:
        warn(
            f"At a pre-entry ratio of {ratio:.3g}, a few subjects hold most of the weight, and "
            f"the effective sample size is only {size:.0f}. That curve and its limits are not "
            "reliable.",
            ModelFitWarning,
        )
    return figures


def _check_anchor_is_met(anchor: Anchor, curve: Curve, ratio: float, can_move: bool) -> None:
    [survival] = curve.at(np.array([anchor.time]))
    given = f"survival of {anchor.survival:.1%} at time {format_time(anchor.time)}"
    if not can_move:
        warn(
            "Nobody enters after the first event, so the hazard before entry plays no part, and "
            f"the anchor is not used. It gives a {given}, and the curve has {survival:.1%}.",
            StudyDesignWarning,
        )
    elif abs(survival - anchor.survival) > _ANCHOR_MISSED:
        gap = abs(survival - anchor.survival)
        cause = "The cohort and the source of the anchor seem to differ in more than delayed entry."
        if gap < 2 * anchor.error:
            cause = "The gap is within two standard errors of the anchor, so it may be chance."
        warn(
            f"No hazard before entry gives the anchor's {given}. The nearest is {survival:.1%}, "
            f"at a ratio of {ratio:g}, and the curve uses that ratio. {cause}",
            StudyDesignWarning,
        )
