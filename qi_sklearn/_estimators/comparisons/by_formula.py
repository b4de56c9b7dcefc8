"""Limits for the measures of Kaplan-Meier curves, and for their contrasts, with no resampling.

References
----------
Brookmeyer and Crowley (1982), Biometrics 38, 29-41: the limits of a median.
Zou and Donner (2008), Statistics in Medicine 27, 1693-1702: those of a difference, from the
limits of its two terms.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._input.cohort import Cohort
from ..._numerics.cox.event_times import EventTimes
from ..._numerics.cox.newton import fit_cox
from ..._numerics.cox.sandwich import Units
from ..._numerics.curves.curve import Curve, crossing_time
from ..._numerics.curves.product_limit import log_influences, log_log_limits, log_variance
from ..._numerics.curves.restricted_mean import areas_after
from ..._numerics.index import build_index
from ..._numerics.jit import Floats
from ..curves.members import unit_codes
from ..curves.strata import Stratum
from .groups import Groups
from .limits import ErrorTerms, Student
from .measures import HAZARD_RATIO, MEDIAN, RESTRICTED_MEAN, SURVIVAL, Measured, group_curve

_MOST_ERRORS = 40.0  # A normal p-value is 0 in floating point from here on.
_BISECTIONS = 20  # They find the number of errors to 4e-5.


@dataclass(frozen=True)
class GroupErrors:
    """The errors of one group's Kaplan-Meier curve."""

    cohort: Cohort
    groups: Groups
    group: int
    strata: list[Stratum]
    curves: list[Curve]  # by cell

    @cached_property
    def of_survival(self) -> Floats:
        return self._terms(self.groups.span.end, is_area=False)

    @cached_property
    def of_area(self) -> Floats:
        return self._terms(self.groups.span.end, is_area=True)

    def at(self, time: float) -> Floats:
        return self._terms(time, is_area=False)

    def own_rows(self, own: Floats, rule: Student) -> Floats:
        """By measure: the estimate and its limits, which are those of `SurvivalCurve`."""
        survival, mean = own[[SURVIVAL]], own[RESTRICTED_MEAN]
        with np.errstate(all="ignore"):
            log_error = np.linalg.norm(self.of_survival) / survival
        half_width = rule.margin * np.linalg.norm(self.of_area)
        rows = np.repeat(own[:, None], 3, axis=1)
        rows[SURVIVAL, 1:] = np.concatenate(log_log_limits(survival, log_error, rule.margin))
        rows[MEDIAN, 1:] = self.median_limits(rule.margin)
        rows[RESTRICTED_MEAN, 1:] = np.clip(
            [mean - half_width, mean + half_width], *self.groups.span
        )
        return rows

    def median_limits(self, margin: float) -> list[float]:
        curve, log_error = self._pointwise
        lower, upper = log_log_limits(curve.survival, log_error, margin)
        return [
            crossing_time(curve.times, limit) for limit in (np.fmin(lower, curve.survival), upper)
        ]

    @cached_property
    def _pointwise(self) -> tuple[Curve, Floats]:
        """The curve and the error of its log, taking the strata as independent."""
        curve = group_curve(self.groups, self.group, self.curves)
        variance = np.zeros(len(curve.times))
        for cell, share in self._cells:
            own, stratum = self.curves[cell], self.strata[cell]
            lines = np.searchsorted(stratum.table.time, own.times)
            of_own = own.survival**2 * log_variance(
                stratum.table, lines, unit_codes(stratum.cohort)
            )
            steps = np.searchsorted(own.times, curve.times, "right")
            variance += share**2 * np.append(0.0, of_own).take(steps)
        with np.errstate(all="ignore"):
            return curve, np.sqrt(variance) / curve.survival

    @property
    def _cells(self) -> list[tuple[int, float]]:
        return list(zip(self.groups.cells[self.group], self.groups.stratum_shares, strict=True))

    def _terms(self, until: float, is_area: bool) -> Floats:
        """A change of log S at an event scales survival, or the whole of the area, after it."""
        terms = ErrorTerms(self.cohort)
        total = np.zeros(1)
        for cell, share in self._cells:
            curve, stratum = self.curves[cell], self.strata[cell]
            n_steps = np.searchsorted(curve.times, until, "right")
            if not n_steps:
                continue
            times, survival = curve.times[:n_steps], curve.survival[:n_steps]
            scale = share * (areas_after(times, survival, until) if is_area else survival[-1])
            table, lines = stratum.table, np.searchsorted(stratum.table.time, times)
            if terms.are_clustered:
                own = terms.of_influences(cell, stratum.cohort, log_influences(table, lines, scale))
            else:
                variance = log_variance(table, lines, unit_codes(stratum.cohort), scale)[-1]
                own = terms.of_variance(cell, variance)
            total = total + own
        return total


def contrast_rows(
    group: GroupErrors, reference: GroupErrors, measured: Measured, rule: Student
) -> Floats:
    """By contrast: the estimate, its limits and its p-value; the hazard ratio as its log."""
    contrasts = measured.contrasts[group.groups.others.index(group.group)]
    medians = measured.own[[group.group, reference.group], MEDIAN]
    log_ratio = contrasts[HAZARD_RATIO]
    error = (
        _error_of_log_ratio(group, reference, log_ratio) if math.isfinite(log_ratio) else math.nan
    )
    return np.array(
        [
            rule.row(
                contrasts[0], float(np.linalg.norm(group.of_survival - reference.of_survival))
            ),
            rule.row(contrasts[1], float(np.linalg.norm(group.of_area - reference.of_area))),
            _median_difference(group, reference, medians, rule),
            rule.row(log_ratio, error),
        ]
    )


def _median_difference(
    group: GroupErrors, reference: GroupErrors, medians: Floats, rule: Student
) -> list[float]:
    """Each median's distance to a limit stands for its error on that side."""
    if not np.isfinite(medians).all():
        return [math.nan] * 4
    difference = float(medians[0] - medians[1])
    first, second = group.at(medians[0]), reference.at(medians[1])
    scale = np.linalg.norm(first) * np.linalg.norm(second)
    correlation = (first * second).sum() / scale if scale else 0.0

    def limit(side: int, margin: float) -> float:
        """Side 0 is the lower limit, which comes of a low median against a high reference."""
        own = abs(group.median_limits(margin)[side] - medians[0])
        other = abs(reference.median_limits(margin)[1 - side] - medians[1])
        distance = math.inf
        if math.isfinite(own + other):
            distance = math.sqrt(max(own**2 + other**2 - 2 * correlation * own * other, 0))
        return difference + (distance if side else -distance)

    # The p-value is the level at which the nearer limit reaches 0.
    low, high = 0.0, _MOST_ERRORS if difference else 0.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_apart = limit(int(difference < 0), middle) * difference > 0
        low, high = (middle, high) if is_apart else (low, middle)
    return [difference, limit(0, rule.margin), limit(1, rule.margin), rule.p_value(low)]


def _error_of_log_ratio(group: GroupErrors, reference: GroupErrors, log_ratio: float) -> float:
    """From the Cox model of these two groups alone, over the span."""
    cohort, groups = group.cohort, group.groups
    old, (start, horizon) = cohort.index, groups.span
    stratum, is_in_group = np.full(old.n_strata, -1, np.int32), np.zeros(old.n_strata)
    stratum[groups.cells[[group.group, reference.group]]] = np.arange(groups.cells.shape[1])
    is_in_group[groups.cells[group.group]] = 1.0
    cells = old.stratum
    rows = np.flatnonzero((stratum[cells] >= 0) & (old.exit > start) & (old.entry < horizon))
    index = build_index(
        old.entry[rows].clip(start), old.exit[rows].clip(max=horizon),
        old.event[rows] & (old.exit[rows] <= horizon), old.weight[rows], stratum[cells[rows]],
        is_sampled=old.is_sampled,
    )  # fmt: skip
    rows = rows[index.order]
    design = is_in_group[cells[rows], None]
    fit = fit_cox(EventTimes.of(index, 1.0), design, "breslow", start=np.array([log_ratio]))
    codes = unit_codes(cohort)
    units = None if codes is None else Units.of(index.weight, codes[rows], None)
    return math.sqrt(fit.for_all_columns(units)[1][0, 0])
