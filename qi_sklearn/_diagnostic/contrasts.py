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

from .._display.times import duration, format_time
from .._input.cohort import Cohort
from .._numerics.sorting import weighted_quantiles
from .._numerics.tails import chi_square_log_p
from .entry_effect import BY_LEVEL, CURVE, RECENT, TREND, WAVES, Combination, EntryEffect
from .entry_scores import RAW_ENTRY
from .follow_up import FollowUp
from .impact import RATIO_COLUMNS, AddedTerms, Estimate, Impact, ratios
from .levels import Factor

BENT_TREND, LATE_ENTRANTS, SINCE_ENTRY = "bent trend", "late entrants", "time since entry"
_PER_PARAMETER = 2.0  # Akaike's price, in chi-square units
_MOST_LOST_TO_A_LAG, _LONGEST_BRIEF_YEARS = 1 / 3, 7
_EVENTS_FOR_ONE_STEP = 50_000
_LOG_LEVEL = math.log(0.05)


def contrast_table(rows: dict[str, list[float]] | None = None) -> pd.DataFrame:
    rows = rows or {}
    labels = pd.Index(list(rows), object, name="contrast")
    return pd.DataFrame(list(rows.values()), labels, RATIO_COLUMNS, float)


@dataclass(frozen=True)
class Shape:
    name: str = TREND
    is_higher: bool = False  # with later entry, just after entry, or at the ends of a curve
    contrasts: pd.DataFrame = field(default_factory=contrast_table)
    widest_ratio: float = math.nan  # between early and late entrants that its limits allow
    support: float = -math.inf  # its chi-square, less the price of its further parameters


@dataclass(frozen=True)
class Scale:
    """How to speak of entry times."""

    unit: str | None
    lag: float
    origin: float | None = None  # if many enter there
    per: float = 1.0  # the round difference in entry time that a trend is given for
    reach: float = math.nan  # from early to late entrants who are at risk together
    # The longest time that counts as just after entry; and if the hazard clearly bends then.
    brief: float = 0.0
    brief_if_clear: float = 0.0

    @classmethod
    def of(
        cls, cohort: Cohort, unit: str | None, year: float | None, lag: float, origin: float | None
    ) -> "Scale":
        index = cohort.index
        early, late = index.entry_quantiles([0.1, 0.9])
        spread = float(late - early) or float(np.ptp(index.enrolment)) or 1.0
        per = year if year and spread >= year else 10.0 ** math.floor(math.log10(spread / 2) + 1e-9)
        lengths = (index.exit - index.enrolment)[index.event]
        counts = index.counts[index.event] if index.is_weighted else None
        (long_follow_up,) = weighted_quantiles(lengths, counts, [0.9])
        if origin is not None:  # A lag would spare them.
            is_late = index.enrolment[index.event] > index.enrolment.min()
            lengths = np.where(is_late, lengths, np.inf)
        (cut,) = weighted_quantiles(lengths, counts, [_MOST_LOST_TO_A_LAG])
        brief = max(cut * (1 - 1e-6), lengths.min() * (1 + 1e-6))
        longest = _LONGEST_BRIEF_YEARS * (year or math.inf)
        return cls(
            unit, lag, origin, per,
            reach=min(spread, long_follow_up),
            brief=min(brief, longest),
            brief_if_clear=min(max(brief, long_follow_up / 3), longest),
        )  # fmt: skip

    @property
    def per_phrase(self) -> str:
        is_year = self.unit is not None and self.per in (12, 365.25, 365.25 / 7)
        length = "year" if is_year else duration(self.per, self.unit).removeprefix("1 ")
        return f"per {length} of later entry"

    def after_entry(self, window: float) -> str:
        end = duration(self.lag + window, self.unit)
        if self.lag:
            return f"from {format_time(self.lag)} to {end} after entry, against later"
        return f"within {end} of entry, against later"

    def between(self, reference: float, other: float) -> str:
        return f"for entry at {format_time(other)} against {duration(reference, self.unit)}"


@dataclass(frozen=True)
class ShapeFinder:
    cohort: Cohort
    test: Combination
    factors: list[Factor]
    added: AddedTerms
    impact: Impact
    follow_up: FollowUp
    scale: Scale

    def best(self) -> Shape:
        """The description with most support. A bend in the time since entry, or in entry, that is
        clear by itself rules out the other kind."""
        early, cause = self._by_follow_up(), self.follow_up.cause
        if early.name == RECENT and cause == "follow-up":
            return early
        shapes = [self._late_entrants(), self._by_level(), self._bend()]
        shapes += [early] if cause != "entry" and early.name == RECENT else []
        best = max(shapes, key=lambda shape: shape.support)
        trend = self._statistic(TREND)
        if trend >= best.support:
            best = self._line() or best
        # A slow change with the time since entry is a trend, if a straight line shows it at all.
        is_clear = chi_square_log_p(max(trend, best.support, 0.0), 1) < _LOG_LEVEL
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
            early.z > 0,
            contrast_table(
                {self.scale.after_entry(early.window) + self.added.proviso: early.ratio}
            ),
            _widest(early.ratio),
            early.z**2 - _PER_PARAMETER / 2,  # The window was chosen too.
        )

    def _line(self) -> Shape | None:
        """In entry as it is, unless outliers hide the trend that the test found."""
        index, scale, support = self.cohort.index, self.scale, self._statistic(TREND)
        low, high = index.entry_quantiles([0.025, 0.975])
        clipped = ", with the outer 5% of entry times clipped"
        for entry, proviso in ((index.enrolment, ""), (index.enrolment.clip(low, high), clipped)):
            fitted = self.added.fit(entry[:, None])
            if fitted is None:
                continue
            (slope,), (variance,) = fitted.coefficients, fitted.variances
            if proviso or low == high or slope**2 / variance > min(0.6 * support, 9):
                table = contrast_table(
                    {scale.per_phrase + proviso + fitted.proviso: self._ratio(slope, variance)}
                )
                widest = _widest(self._ratio(slope, variance, scale.reach))
                return Shape(TREND, slope > 0, table, widest, support)
        return None

    def _late_entrants(self) -> Shape:
        origin = self.scale.origin
        if origin is None:
            return Shape()
        index = self.cohort.index
        is_late = index.enrolment > index.enrolment.min()
        fitted = self.added.fit(is_late.astype(float)[:, None])
        if fitted is None:
            return Shape()
        (effect,), (variance,) = fitted.coefficients, fitted.variances
        ratio = self._ratio(effect, variance, 1.0)
        label = (
            f"for late entrants against those who enter at {format_time(origin)}{fitted.proviso}"
        )
        # Where it fits nearly as well as a line, this is the plainer account.
        support = effect**2 / variance + _PER_PARAMETER
        return Shape(
            LATE_ENTRANTS, effect > 0, contrast_table({label: ratio}), _widest(ratio), support
        )

    def _by_level(self) -> Shape:
        def support(factor: Factor) -> float:
            return self._statistic(BY_LEVEL + factor.name) - _PER_PARAMETER

        factor = max(self.factors, key=support, default=None)
        if factor is None or support(factor) <= self._statistic(TREND):
            return Shape()
        entry, scale = self.cohort.index.enrolment, self.scale
        is_in_level = factor.codes[:, None] == np.arange(len(factor.labels))
        columns = np.where(is_in_level, (entry - entry.mean())[:, None], 0.0)
        labels = [f"{scale.per_phrase} where {factor.name} is {label}" for label in factor.labels]
        if self.test.model_holds_entry:
            columns = columns[:, 1:]
            labels = [
                f"{label}, beyond that where it is {factor.labels[0]}" for label in labels[1:]
            ]
        fitted = self.added.fit(columns)
        if fitted is None:
            return Shape()
        levels = list(zip(fitted.coefficients, fitted.variances, strict=True))
        labels = [label + fitted.proviso for label in labels]
        rows = dict(sorted(zip(labels, (self._ratio(*level) for level in levels), strict=True)))
        widest = max(_widest(self._ratio(*level, scale.reach)) for level in levels)
        return Shape(BY_LEVEL + factor.name, False, contrast_table(rows), widest, support(factor))

    def _bend(self) -> Shape:
        z = self.test.z
        name = CURVE if z[1] ** 2 > z[2] ** 2 + z[3] ** 2 - 1 else WAVES
        # A bend must add a good part to a straight line, which is far easier to use.
        price = max(_PER_PARAMETER / 2, self._statistic(TREND) / 4)
        bend, support = self.impact.bend, max(map(self._statistic, (CURVE, WAVES))) - price
        if bend is None:
            return Shape(name, bool(z[1] > 0), support=support)
        label = self.scale.between(bend.reference, bend.other)
        label += ", beyond the straight line in the model" if bend.lacks_the_line else ""
        label += self.added.proviso
        name, is_higher = (BENT_TREND, bend.rise > 0) if bend.rise else (name, z[1] > 0)
        limits = self.impact.curve[["lower", "upper"]]
        widest = limits["upper"].max() / limits["lower"].min()
        return Shape(name, bool(is_higher), contrast_table({label: bend.ratio}), widest, support)

    def _ratio(self, slope: float, variance: float, distance: float | None = None) -> list[float]:
        distance = self.scale.per if distance is None else distance
        return _ratio(slope * distance, variance * distance**2, self.added.margin)


def entry_slope(cohort: Cohort, effect: EntryEffect, added: AddedTerms) -> Estimate | None:
    """Of a straight line in entry time, where the test found little; None if it tested no line."""
    test, scores = effect.deciding, effect.scores
    if test is None or scores is None or TREND not in test.components.index:
        return None
    # Only the scores allow for doubt about the tie shares. With many events, a step is enough.
    if scores.shares is None and cohort.n_events < _EVENTS_FOR_ONE_STEP:
        return added.fit(cohort.index.enrolment[:, None])
    slope, variance = scores.one_step(RAW_ENTRY)
    proviso = added.proviso if scores.shares is None else ", allowing for tied censoring"
    return Estimate(np.array([slope]), np.array([variance]), proviso)


def still_allowed(
    slope: Estimate | None, follow_up: FollowUp, scale: Scale, margin: float
) -> Shape:
    """Where little was found: the trend, from its `slope`, and the early ratio."""
    rows, widest = {}, []
    if slope is not None:
        (effect,), (variance,) = slope.coefficients, slope.variances
        ratio = _ratio(effect * scale.per, variance * scale.per**2, margin)
        rows[scale.per_phrase + slope.proviso] = ratio
        widest.append(_widest(_ratio(effect * scale.reach, variance * scale.reach**2, margin)))
    if follow_up.recent is not None:
        rows[scale.after_entry(follow_up.recent.window)] = follow_up.recent.ratio
        widest.append(_widest(follow_up.recent.ratio))
    return Shape(contrasts=contrast_table(rows), widest_ratio=max(widest, default=math.inf))


def _ratio(log_ratio: float, variance: float, margin: float) -> list[float]:
    return [float(v) for v in ratios(np.asarray(log_ratio), np.asarray(variance), margin).values()]


def _widest(ratio: list[float]) -> float:
    _, lower, upper = ratio
    return max(upper, 1 / lower) if lower > 0 else math.inf
