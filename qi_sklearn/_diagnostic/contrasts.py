"""Which dependence the test found, and the hazard ratios that show it.

Each ratio is that of one Cox model: the covariates, and the term that its label names.

References
----------
The choice of a description is ours: docs/methods.md, The diagnostic.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._numerics.tails import chi_square_log_p
from .added_terms import AddedEffects, AddedTerms, one_ratio
from .entry_effect import BY_LEVEL, CURVE, RECENT, TREND, WAVES, Combination
from .entry_scores import RAW_ENTRY, EntryScores
from .follow_up import CLEAR_LOG_P, EarlyEffect, FollowUpHazard
from .impact import Impact
from .levels import Factor
from .result import RATIO_COLUMNS, Finding, Note
from .time_scale import CohortScale

LATE_ENTRANTS, SINCE_ENTRY = "late entrants", "time since entry"
_PER_PARAMETER = 2.0  # Akaike's price, in chi-square units
_EVENTS_FOR_ONE_STEP = 50_000  # A slope that is not significant is then too small to need more.
# A line in the unclipped entry time is quoted if it keeps this much of the clipped line's
# chi-square, or is three standard errors from 0. Otherwise outliers hide the trend.
_KEPT_SUPPORT, _PLAIN_SUPPORT = 0.6, 9.0


def contrast_table(rows: dict[Note, list[float]] | None = None) -> pd.DataFrame:
    rows = rows or {}
    labels = pd.Index(list(rows), object, name="contrast")
    return pd.DataFrame(list(rows.values()), labels, RATIO_COLUMNS, float)


@dataclass(frozen=True)
class Shape:
    name: str = TREND
    contrasts: pd.DataFrame = field(default_factory=contrast_table)
    widest_ratio: float = math.nan  # between early and late entrants that its limits allow
    support: float = -math.inf  # its chi-square, less the price of its further parameters


@dataclass(frozen=True)
class ShapeFinder:
    test: Combination
    factors: list[Factor]
    added: AddedTerms
    impact: Impact
    follow_up: FollowUpHazard
    scale: CohortScale

    def best(self) -> Shape:
        """The description with most support. A bend in the time since entry, or in entry, that is
        clear by itself rules out the other kind."""
        early, bend_in = self._by_follow_up(), self.follow_up.bend_in
        if early.name == RECENT and bend_in == "follow-up":
            return early
        shapes = [self._late_entrants(), self._by_level(), self._bend()]
        shapes += [early] if bend_in != "entry" and early.name == RECENT else []
        best = max(shapes, key=lambda shape: shape.support)
        trend = self._statistic(TREND)
        if trend >= best.support:
            best = self._line() or best
        # A slow change with the time since entry is a trend, if a straight line shows it at all.
        is_clear = chi_square_log_p(max(trend, best.support, 0.0), 1) < CLEAR_LOG_P
        return best if is_clear or early.support < best.support else early

    def _statistic(self, component: str) -> float:
        if component not in self.test.components.index:
            return -math.inf
        statistic, degrees = self.test.components.loc[component, ["test_statistic", "df"]]
        return statistic - _PER_PARAMETER * (degrees - 1)

    def _by_follow_up(self) -> Shape:
        early = self.follow_up.early
        if early is None:
            return Shape(SINCE_ENTRY)
        return Shape(
            RECENT if early.is_brief else SINCE_ENTRY,
            contrast_table({_after_entry(early, self.scale, self.added.given): early.ratio}),
            _widest(early.ratio),
            early.z**2 - _PER_PARAMETER / 2,  # The window was chosen too.
        )

    def _line(self) -> Shape | None:
        """In entry as it is, unless outliers hide the trend that the test found."""
        index, scale, support = self.added.cohort.index, self.scale, self._statistic(TREND)
        low, high = index.entry_quantiles([0.025, 0.975])
        for is_clipped in (False, True):
            entry = index.enrolment.clip(low, high) if is_clipped else index.enrolment
            fitted = self.added.fit(entry[:, None])
            if fitted is None:
                continue
            (slope,), (variance,) = fitted.coefficients, fitted.variances
            is_plain = slope**2 / variance > min(_KEPT_SUPPORT * support, _PLAIN_SUPPORT)
            if is_clipped or low == high or is_plain:
                label = _per_later_entry(scale, fitted.given, is_clipped)
                table = contrast_table({label: self._ratio(slope, variance)})
                widest = _widest(self._ratio(slope, variance, scale.reach))
                return Shape(TREND, table, widest, support)
        return None

    def _late_entrants(self) -> Shape:
        origin = self.scale.origin
        if origin is None:
            return Shape()
        index = self.added.cohort.index
        is_late = index.enrolment > index.enrolment.min()
        fitted = self.added.fit(is_late.astype(float)[:, None])
        if fitted is None:
            return Shape()
        (effect,), (variance,) = fitted.coefficients, fitted.variances
        ratio = self._ratio(effect, variance, 1.0)
        label = Finding("late entrants", {"origin": origin, "given": fitted.given})
        # Where it fits nearly as well as a line, this is the plainer account.
        support = effect**2 / variance + _PER_PARAMETER
        return Shape(LATE_ENTRANTS, contrast_table({label: ratio}), _widest(ratio), support)

    def _by_level(self) -> Shape:
        def support(factor: Factor) -> float:
            return self._statistic(BY_LEVEL + factor.name) - _PER_PARAMETER

        factor = max(self.factors, key=support, default=None)
        if factor is None or support(factor) <= self._statistic(TREND):
            return Shape()
        entry, scale = self.added.cohort.index.enrolment, self.scale
        is_in_level = factor.codes[:, None] == np.arange(len(factor.labels))
        columns = np.where(is_in_level, (entry - entry.mean())[:, None], 0.0)
        # If the model holds the common trend, each level's is given beyond that of the first.
        first = int(self.test.model_holds_entry)
        fitted = self.added.fit(columns[:, first:])
        if fitted is None:
            return Shape()
        values = {"per": scale.per, "factor": factor.name, "given": fitted.given}
        values["beyond"] = factor.labels[0] if first else None
        levels = list(zip(fitted.coefficients, fitted.variances, strict=True))
        rows: dict[Note, list[float]] = {
            Finding("trend in a level", values | {"level": label}): self._ratio(*level)
            for label, level in sorted(zip(factor.labels[first:], levels, strict=True))
        }
        widest = max(_widest(self._ratio(*level, scale.reach)) for level in levels)
        return Shape(BY_LEVEL + factor.name, contrast_table(rows), widest, support(factor))

    def _bend(self) -> Shape:
        # A bend must add a good part to a straight line, which is far easier to use.
        price = max(_PER_PARAMETER / 2, self._statistic(TREND) / 4)
        bend, support = self.impact.bend, max(map(self._statistic, (CURVE, WAVES))) - price
        if bend is None:
            return Shape(CURVE, support=support)
        values = {"reference": bend.reference, "other": bend.other, "given": self.added.given}
        label = Finding("two entries", values | {"beyond_line": bend.lacks_the_line})
        limits = self.impact.curve[["lower", "upper"]]
        widest = limits["upper"].max() / limits["lower"].min()
        return Shape(CURVE, contrast_table({label: bend.ratio}), widest, support)

    def _ratio(self, slope: float, variance: float, distance: float | None = None) -> list[float]:
        distance = self.scale.per if distance is None else distance
        return one_ratio(slope * distance, variance * distance**2, self.added.margin)


def still_allowed(
    test: Combination,
    scores: EntryScores,
    added: AddedTerms,
    follow_up: FollowUpHazard,
    scale: CohortScale,
) -> Shape:
    """Where little was found: the straight trend, and the ratio just after entry."""
    rows: dict[Note, list[float]] = {}
    widest = []
    line = _straight_line(scores, added) if TREND in test.components.index else None
    if line is not None:
        (slope,), (variance,) = line.coefficients, line.variances
        per, reach = (
            one_ratio(slope * length, variance * length**2, added.margin)
            for length in (scale.per, scale.reach)
        )
        rows[_per_later_entry(scale, line.given)] = per
        widest.append(_widest(reach))
    if follow_up.recent is not None:
        rows[_after_entry(follow_up.recent, scale, "")] = follow_up.recent.ratio
        widest.append(_widest(follow_up.recent.ratio))
    return Shape(contrasts=contrast_table(rows), widest_ratio=max(widest, default=math.inf))


def _straight_line(scores: EntryScores, added: AddedTerms) -> AddedEffects | None:
    # Only the scores allow for doubt about tied censoring. With many events, a step is enough.
    if scores.shares is None and added.cohort.n_events < _EVENTS_FOR_ONE_STEP:
        return added.fit(added.cohort.index.enrolment[:, None])
    slope, variance = scores.one_step(RAW_ENTRY)
    given = added.given if scores.shares is None else "tied censoring"
    return AddedEffects(np.array([slope]), np.array([variance]), given)


def _per_later_entry(scale: CohortScale, given: str, is_clipped: bool = False) -> Finding:
    return Finding("trend", {"per": scale.per, "is_clipped": is_clipped, "given": given})


def _after_entry(effect: EarlyEffect, scale: CohortScale, given: str) -> Finding:
    values = {"start": scale.lag, "end": scale.lag + effect.window, "given": given}
    return Finding("after entry", values)


def _widest(ratio: list[float]) -> float:
    _, lower, upper = ratio
    return max(upper, 1 / lower) if lower > 0 else math.inf
