"""Survival at one representative time, under each assumption about entry."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._estimators.curves.members import changes_within_subjects, subject_weights, unit_codes
from .._estimators.variance import too_few_clusters
from .._input.cohort import Cohort
from .._numerics.curves.influence import FittedRisks, standardise
from .._numerics.curves.life_table import LifeTable, roundest
from .._numerics.curves.product_limit import log_log_limits, log_variance, product_limit
from .._numerics.curves.standardisation import curve_over_strata
from .._numerics.curves.weights import is_dominated
from .._numerics.index import RiskSetIndex, build_index
from .._numerics.jit import Flags, Floats, Integers
from ..exceptions import UndefinedTestError
from .result import SURVIVAL_COLUMNS, Finding

# Below five at risk, or five events in all or to a coefficient, normal limits are unreliable.
_FEWEST_AT_RISK = _FEWEST_EVENTS = _EVENTS_PER_COEFFICIENT = 5
_AT_RISK_AT_START = 20  # One event then takes at most 5% off the whole curve.
_SHARE_OF_PEAK_AT_END = 0.1  # The few who are followed for longer say little of the cohort.
_LATEST_SHARED_START = 1 / 3  # of the period; a curve that starts later gets a time of its own
_LARGEST_BIAS = 0.3  # in standard errors; a 95% interval then covers 94%
_LARGEST_LOG_LOG_ERROR = 0.5  # Survival of 50% then has limits of 16% and 77%.
CURVE_POINTS = 300  # enough for a plot


class UntrustedError(UndefinedTestError):
    """Raised with the code of the reason why an estimate is left out."""

    @property
    def reason(self) -> Finding:
        return Finding(self.args[0])


@dataclass(frozen=True)
class PooledCohort:
    """A cohort without its strata. The arrays are per row of the table's index."""

    cohort: Cohort
    table: LifeTable
    units: Integers | None  # of a robust variance
    subjects: Integers | None
    rows: Integers | slice  # of the cohort's own index

    @classmethod
    def of(cls, cohort: Cohort) -> "PooledCohort":
        index, units, subjects = cohort.index, unit_codes(cohort), cohort.subjects
        rows: Integers | slice = slice(None)
        if index.n_strata > 1:
            weight = index.weight if index.is_weighted else None
            index = build_index(
                index.entry, index.exit, index.event, weight, is_sampled=index.is_sampled
            )
            rows = index.order
            units, subjects = (None if v is None else v[rows] for v in (units, subjects))
        return cls(cohort, LifeTable.of(index), units, subjects, rows)


@dataclass(frozen=True)
class Period:
    start: float
    time: float
    survival: float  # by Kaplan-Meier
    log_error: float
    plain_variance: float  # of log S, as if subjects were independent
    knots: Floats  # times from the start to the last at which enough are under observation
    curve: Floats  # by Kaplan-Meier, at them


class SurvivalAtOneTime:
    """Estimates, added one at a time since each needs much memory; or else the reason why not.

    Kaplan-Meier ignores the strata, as a plain curve does. The others are standardised over them
    and over the columns of their fit, which is on the cohort's index.
    """

    def __init__(self, margin: float) -> None:
        self._margin = margin  # the half-width of an interval, in standard errors
        self.period: Period | None = None  # of the last Kaplan-Meier estimate
        self._rows: dict[str, list[float]] = {}
        self._curves: dict[str, pd.Series] = {}
        self._left_out: dict[Finding, list[str]] = {}  # by the reason

    def add_kaplan_meier(self, method: str, pooled: PooledCohort) -> None:
        with self._unless_untrusted(method):
            period = _kaplan_meier(pooled, self.period)
            self._add(method, period, period.survival, period.log_error, period.curve)
            self.period = period

    def add_standardised(self, method: str, cohort: Cohort, fit: FittedRisks | None) -> None:
        """Over the period of the last Kaplan-Meier estimate, if there is one."""
        if self.period is not None:
            with self._unless_untrusted(method):
                self._add(method, self.period, *_standardised(cohort, fit, self.period))

    @property
    def table(self) -> pd.DataFrame:
        methods = pd.Index(list(self._rows), object, name="method")
        return pd.DataFrame(list(self._rows.values()), methods, SURVIVAL_COLUMNS, float)

    @property
    def curves(self) -> pd.DataFrame:
        """A column for each row of the table, at a few hundred times."""
        if not self._curves:
            return pd.DataFrame(index=pd.Index([], float, name="time"))
        return pd.DataFrame(self._curves).rename_axis("time")

    @property
    def notes(self) -> tuple[Finding, ...]:
        return tuple(
            Finding("estimate left out", {"methods": methods, "reason": reason})
            for reason, methods in self._left_out.items()
        )

    @contextmanager
    def _unless_untrusted(self, method: str) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except UntrustedError as error:
            self._left_out.setdefault(error.reason, []).append(method)

    def _add(
        self, method: str, period: Period, survival: float, log_error: float, curve: Floats
    ) -> None:
        limits = log_log_limits(np.array([survival]), np.array([log_error]), self._margin)
        self._rows[method] = [period.start, period.time, survival, *np.ravel(limits)]
        self._curves[method] = pd.Series(curve, period.knots)


def representative_period(cohort: Cohort) -> Period:
    """From a start at which enough are at risk, to a round time near the median."""
    with np.errstate(all="ignore"):
        return _kaplan_meier(PooledCohort.of(cohort), None)


def _kaplan_meier(pooled: PooledCohort, like: Period | None) -> Period:
    """At the time of `like`, if that is well inside this cohort's own curve."""
    cohort, table, units, index = pooled.cohort, pooled.table, pooled.units, pooled.table.index
    if too_few_clusters(cohort):
        raise UntrustedError("few clusters")
    peak = float(table.n_observed.max())
    if peak < 2 * _FEWEST_AT_RISK:
        raise UntrustedError("few at risk")
    wanted = max(_AT_RISK_AT_START, math.sqrt(peak), _FEWEST_AT_RISK * cohort.index.n_strata)
    start = table.sound_start(min(wanted, peak / 2))
    fewest = max(_FEWEST_AT_RISK, min(_AT_RISK_AT_START, peak / 2), _SHARE_OF_PEAK_AT_END * peak)
    lines = table.event_lines(start, _last_sound_time(table, fewest))
    lines = lines[table.n_surviving.take(lines) > 0]
    survival = product_limit(table, lines)
    if len(lines):
        time = _representative_time(table.time.take(lines), survival)
        if like is not None and _is_comparable(table, lines, start, like):
            time = like.time
        shown = np.linspace(0, len(lines) - 1, min(len(lines), CURVE_POINTS)).astype(np.intp)
        knots, curve = np.append(start, table.time[lines[shown]]), np.append(1.0, survival[shown])
        lines = lines[: np.searchsorted(lines, table.line_after(time))]
    rows = slice(*index.group_starts[[lines[0], lines[-1] + 1]]) if len(lines) else slice(0)
    if index.counts[rows] @ index.event[rows] < _FEWEST_EVENTS:
        raise UntrustedError("few events in the period")
    left, back = table.gaps()
    if ((left < time) & (start < back)).any():
        raise UntrustedError("empty risk set")
    plain_variance = log_variance(table, lines, None)[-1]
    variance = plain_variance if units is None else log_variance(table, lines, units)[-1]
    return Period(
        start, time, survival[len(lines) - 1], math.sqrt(variance),
        min(variance, plain_variance) if index.is_sampled else plain_variance,
        knots, curve,
    )  # fmt: skip


def _is_comparable(table: LifeTable, lines: Integers, start: float, other: Period) -> bool:
    """Whether a curve from `start` covers most of the other period, with enough events."""
    if start - other.start > _LATEST_SHARED_START * (other.time - other.start):
        return False
    n_before = table.n_events[lines[table.time[lines] <= other.time]].sum()
    return bool(n_before >= 2 * _FEWEST_EVENTS and other.time <= table.time[lines[-1]])


def _last_sound_time(table: LifeTable, fewest: float) -> float:
    peak = int(table.n_observed.argmax())
    is_thin = np.append(table.n_observed[peak:] < fewest, True)
    return float(table.time[peak + is_thin.argmax() - 1])


def _representative_time(times: Floats, survival: Floats) -> float:
    """A round time near the median, or else late in the curve."""
    fall = 1 - survival
    wanted = [0.45, 0.55] if fall[-1] >= 0.5 else [0.8 * fall[-1], fall[-1]]
    low, high = times[np.searchsorted(fall, wanted).clip(max=len(times) - 1)]
    return roundest(float(low), float(high))


def _standardised(
    cohort: Cohort, model: FittedRisks | None, period: Period
) -> tuple[float, float, Floats]:
    """Survival at the one time with its log error, and at the knots."""
    if model is None:
        raise UntrustedError("no model")
    if cohort.n_events < _EVENTS_PER_COEFFICIENT * len(model.covariance):
        raise UntrustedError("many terms")
    index, sets = cohort.index, model.risk_sets
    is_used, first, stop = _main_blocks(index)
    if cohort.subjects is not None and (
        changes_within_subjects(cohort, index.stratum)
        or changes_within_subjects(cohort, cohort.covariates)
        or changes_within_subjects(cohort, sets.risk / index.weight, is_used)
    ):
        raise UntrustedError("changing covariates")
    members = subject_weights(cohort)
    members = members if is_used.all() else np.where(is_used, members, 0.0)
    result = standardise(model, members, period.start, period.time)
    if is_dominated(result.shares, members, index.counts):
        raise UntrustedError("extreme weights")
    variance = cohort.units().products(result.influence[:, None])[0, 0]
    log_error = np.sqrt(variance) / result.survival
    if not 0 < log_error < -_LARGEST_LOG_LOG_ERROR * np.log(result.survival):
        raise UntrustedError("unstable model")

    # A stratum shows no hazard while it is empty, and exp(−H) is too high by half H's variance.
    spans = index.entry[index.by_entry[first]], index.exit[stop - 1]
    entered, left = (
        np.interp(np.minimum(edge, period.time), period.knots, -np.log(period.curve))
        for edge in spans
    )
    whole = np.interp(period.time, period.knots, -np.log(period.curve))
    shares = np.add.reduceat(result.shares, index.stratum_starts[:-1])
    bias = shares @ (whole - (left - entered))
    bias += period.plain_variance * (index.n_strata - 1) / 2
    if bias > _LARGEST_BIAS * log_error:
        raise UntrustedError("thin strata" if index.n_strata > 1 else "empty risk set")
    return result.survival, log_error, curve_over_strata(sets, result.shares, period.knots)


def _main_blocks(index: RiskSetIndex) -> tuple[Flags, Integers, Integers]:
    """Per stratum, the bounds of the largest run of linked risk sets; and which rows are in one.

    The fit centres each run on its own, so the hazard of one does not apply to rows of another.
    """
    starts = index.block_starts
    stratum = np.searchsorted(index.stratum_starts, starts[:-1], "right") - 1
    order = np.lexsort((np.add.reduceat(index.counts, starts[:-1]), stratum))
    largest = order[np.append(stratum[1:] != stratum[:-1], True)]
    is_main = np.zeros(len(stratum), np.bool_)
    is_main[largest] = True
    return np.repeat(is_main, np.diff(starts)), starts[largest], starts[largest + 1]
