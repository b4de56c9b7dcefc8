"""The figures and warnings that go with a curve whose hazard before entry was varied."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._numerics.curves.curve import Curve, Span
from ..._numerics.curves.population_curve import Anchor, PopulationCurve, PreEntry
from ..._numerics.curves.weights import effective_size
from ..._numerics.index import RiskSetIndex
from ..._numerics.jit import Floats
from ..._spelling import option
from ..._warn import warn
from ...exceptions import InvalidDataError, ModelFitWarning, StudyDesignWarning
from .weight_checks import has_one_hazard, rests_on_few
from .wording import format_time

_ANCHOR_MISSED = 1e-5  # A curve that meets its anchor does so to 1e-6 or better.
# The second derivative of survival by log r is at most 0.31, so a variance of log r that is off by
# this much moves survival by under 0.01.
_NOTABLE_EXCESS_SPREAD = 0.06


def check_anchor_time(anchor: Anchor, span: Span) -> None:
    if not span.start < anchor.time <= span.end:
        raise InvalidDataError(
            f"The time of {option('anchor')} is {format_time(anchor.time)}, but the curve runs "
            f"from {format_time(span.start, 4)} to {format_time(span.end, 4)}. Give survival at a "
            "time between those, in the unit of the data."
        )


@dataclass(frozen=True)
class CurveChecker:
    model: PopulationCurve
    index: RiskSetIndex
    span: Span
    is_varied: bool
    has_censoring_weights: bool

    def curves(self, assumed: list[PreEntry]) -> list[Curve]:
        """One for each assumption, with its figures as its parameters."""
        model, hazard = self.model, self.model.hazard
        curves, sizes, is_spread_unmatched = [], {}, False
        for one in assumed:
            ratio = model.ratio_under(one)
            curve = model.curve(PreEntry(ratio))
            if one.anchor is not None:
                _check_anchor_is_met(one.anchor, curve, ratio, hazard.has_late_entrants)
            shares = model.shares(ratio) if model.uses_weights(ratio) else model.own_shares(ratio)
            size = effective_size(shares, self.index.counts[hazard.rows])
            is_uneven = rests_on_few(shares, self.index, hazard.rows, self.span)
            is_doubtful = is_uneven and self._weights_matter(ratio)
            if is_doubtful:
                sizes[f"{ratio:.3g}"] = size
            if model.standardisation is not None and model.needs_balancing(ratio):
                excess = shares @ model.standardisation.excess_spread
                is_spread_unmatched |= abs(float(excess)) > _NOTABLE_EXCESS_SPREAD
            figures = self._figures(ratio, shares, size, is_uneven)
            curves.append(replace(curve, parameters=figures, rests_on_few=is_doubtful))
        if sizes:
            warn(
                f"At a pre-entry ratio of {' or '.join(sizes)}, a few subjects hold most of the "
                f"weight, and the effective sample size falls to {min(sizes.values()):.0f}. The "
                "curve and its limits are not reliable there.",
                ModelFitWarning,
            )
        if is_spread_unmatched:
            warn(
                "The subjects can be weighted to the covariate means of the population, but not to "
                "its spread of risk, so the curve may be off by a few points. Use a population "
                "that is more like the subjects.",
                ModelFitWarning,
            )
        return curves

    def _weights_matter(self, ratio: float) -> bool:
        if has_one_hazard(self.model):
            return self.has_censoring_weights and ratio < 1
        return self.model.uses_weights(ratio)

    def _figures(
        self, ratio: float, shares: Floats, size: float, is_uneven: bool
    ) -> dict[str, float]:
        model, figures = self.model, {}
        if self.is_varied:
            seen = float(model.hazard.entering(ratio, shares).sum())
            figures["pre_entry_hazard_ratio"] = ratio
            figures["never_seen"] = math.nan if is_uneven else max(1 - seen, 0.0)
        if model.standardisation is not None and model.needs_balancing(ratio):
            departures = model.standardisation.departures
            figures["effective_size"] = size
            figures["imbalance_before"] = float(np.abs(model.own_shares(ratio) @ departures).max())
            figures["imbalance"] = round(float(np.abs(shares @ departures).max()), 9)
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
