"""From a cohort to a curve with limits for each stratum.

References
----------
Tsai, Jewell and Wang (1987), Biometrika 74, 883-886: Kaplan-Meier with delayed entry.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._input.cohort import Cohort
from ..._input.messages import counted
from ..._numerics.curves.curve import Curve, Span
from ..._numerics.curves.life_table import LifeTable
from ..._numerics.curves.product_limit import log_log_limits, log_variance, product_limit
from ..._numerics.jit import Flags, Floats
from ..._numerics.tails import normal_quantile
from ..._spelling import option
from ..._warn import relayed, warn
from ...exceptions import InvalidDataError, ModelFitWarning, QiSklearnError, StudyDesignWarning
from ..base import joined_for_pairs
from .bootstrap import Bootstrap, Refit, Spread
from .cox_models import fit_standardised
from .members import each_stratum, unit_codes
from .pair_models import fit_clayton, fit_transformation
from .spans import find_reach
from .wording import COX_METHODS, in_stratum, thin_start

MAX_CURVES = 100
_PAIR_MODELS = {"clayton": fit_clayton, "transformation": fit_transformation}
_CLUSTERS_FOR_PLAIN_LIMITS = 20
_SHARE_OF_RESAMPLES_NEEDED = 0.8
_SHARE_OF_RESAMPLES_EXPECTED = 0.95


@dataclass(frozen=True)
class Stratum:
    """The rows of one curve, and the period that they can carry it over."""

    cohort: Cohort
    table: LifeTable
    span: Span

    @property
    def _rows(self) -> slice:
        return slice(*np.searchsorted(self.cohort.index.exit, self.span, "right"))

    @property
    def n_subjects(self) -> int:
        counts, subjects = self.cohort.index.counts[self._rows], self.cohort.subjects
        if subjects is not None:
            counts = counts[np.unique(subjects[self._rows], return_index=True)[1]]
        return int(counts.sum())

    def count(self, is_counted: Flags) -> int:
        """How many of the marked rows end within the span."""
        return int(self.cohort.index.counts[self._rows] @ is_counted[self._rows])


@dataclass(frozen=True)
class Estimate:
    stratum: Stratum
    table: pd.DataFrame  # survival, lower and upper: at the start, at each step, and at the end
    parameters: dict[str, float]
    area_errors: Floats | None = None  # from resamples: of the area up to each row of the table

    @property
    def figures(self) -> dict[str, float]:
        n_events = self.stratum.count(self.stratum.cohort.index.event)
        return {"n_subjects": self.stratum.n_subjects, "n_events": n_events, **self.parameters}


def check_number_of_curves(cohort: Cohort, role: str) -> None:
    if cohort.index.n_strata > MAX_CURVES:
        raise InvalidDataError(
            f"{option(role)} asks for {cohort.index.n_strata:,} curves, and the limit is "
            f"{MAX_CURVES}. Use coarser groups; give families or centres as "
            f"{option('cluster_col')}."
        )


def estimate_curves(
    cohort: Cohort, method: str, start: float | None, alpha: float, bootstrap: Bootstrap
) -> list[Estimate]:
    if method in _PAIR_MODELS:
        cohort = joined_for_pairs(cohort)
    has_limits = method == "kaplan-meier" or bootstrap.n_resamples > 0
    strata = split_into_strata(cohort, start, method, has_limits=has_limits)
    if method == "kaplan-meier":
        return [kaplan_meier(stratum, alpha) for stratum in strata]
    if method in COX_METHODS:
        spans = [stratum.span for stratum in strata]
        curves, refit = fit_standardised(cohort, spans, with_entry=method == "cox-entry")
        return _resampled(cohort, strata, curves, refit, alpha, bootstrap)
    estimates = []
    for stratum in strata:
        with _naming(in_stratum(stratum.cohort, 0)):
            curve, refit = _PAIR_MODELS[method](stratum.cohort, stratum.table, stratum.span)
        estimates += _resampled(stratum.cohort, [stratum], [curve], refit, alpha, bootstrap)
    return estimates


def split_into_strata(
    cohort: Cohort, start: float | None, method: str, *, has_limits: bool
) -> list[Stratum]:
    """Refuses a stratum that can carry no curve, and warns of one that begins thinly."""
    cohort.require_events()
    strata, better_starts = [], {}
    for part in each_stratum(cohort):
        table, place = LifeTable.of(part.index), in_stratum(part, 0)
        with _naming(place):
            reach = find_reach(table, start, method)
            if reach.problem:
                warn(reach.problem, StudyDesignWarning)
        if reach.better_start is not None:
            better_starts[reach.better_start] = place
        strata.append(Stratum(part, table, reach.span))
    if better_starts:
        latest = max(better_starts)
        warn(better_starts[latest] + thin_start(latest), StudyDesignWarning)
    if has_limits and cohort.clusters is not None:
        _check_clusters(min(stratum.cohort.n_clusters for stratum in strata))
    return strata


def kaplan_meier(stratum: Stratum, alpha: float) -> Estimate:
    table = stratum.table
    lines = table.event_lines(*stratum.span)
    survival = product_limit(table, lines)
    log_error = np.sqrt(log_variance(table, lines, unit_codes(stratum.cohort)))
    lower, upper = log_log_limits(survival, log_error, normal_quantile(alpha))
    columns = {"survival": survival, "lower": lower, "upper": upper}
    return Estimate(stratum, step_table(table.time.take(lines), columns, stratum.span, 1.0), {})


def step_table(
    steps: Floats, columns: dict[str, Floats], span: Span, at_start: float
) -> pd.DataFrame:
    """The columns have a value at each step; add a row for the start, and one for the end."""
    n_steps = len(steps)
    ends = [] if n_steps and steps[-1] >= span.end else [span.end]
    times = np.concatenate([[span.start], steps, ends])
    values = np.full((len(columns), len(times)), at_start)
    for row, column in zip(values, columns.values(), strict=True):
        row[1 : n_steps + 1] = column
    values[:, -1] = values[:, n_steps]
    return pd.DataFrame(values.T, pd.Index(times, name="time"), list(columns), copy=False)


@contextmanager
def _naming(place: str) -> Iterator[None]:
    """Begin each error and warning with the stratum that it is about."""
    try:
        with relayed(place):
            yield
    except QiSklearnError as error:
        raise type(error)(f"{place}{error}") from None


def _check_clusters(fewest: int) -> None:
    if fewest < 2:
        raise InvalidDataError(
            f"A curve that rests on one cluster has no limits. Leave out {option('cluster_col')}, "
            "or use groups that each hold several clusters."
        )
    if fewest < _CLUSTERS_FOR_PLAIN_LIMITS:
        warn(
            f"With only {counted(fewest, 'cluster')} for a curve, its limits are too narrow.",
            StudyDesignWarning,
        )


def _resampled(
    cohort: Cohort,
    strata: list[Stratum],
    curves: list[Curve],
    refit: Refit,
    alpha: float,
    bootstrap: Bootstrap,
) -> list[Estimate]:
    if not bootstrap.n_resamples:
        return [_estimate(s, curve, None) for s, curve in zip(strata, curves, strict=True)]
    ends = [stratum.span.end for stratum in strata]
    spreads = bootstrap.spreads(cohort, curves, ends, refit, alpha)
    estimates, n_asked = [], bootstrap.n_resamples
    for stratum, curve, spread in zip(strata, curves, spreads, strict=True):
        is_enough = spread.n_done >= _SHARE_OF_RESAMPLES_NEEDED * n_asked
        estimates.append(_estimate(stratum, curve, spread if is_enough else None))
        if spread.n_done < _SHARE_OF_RESAMPLES_EXPECTED * n_asked:
            outcome = "the limits may be too narrow" if is_enough else "there are no limits"
            warn(
                f"{in_stratum(stratum.cohort, 0)}{n_asked - spread.n_done:,} of {n_asked:,} "
                f"resamples gave no curve, so {outcome}. The fit is fragile; a later "
                f"{option('start')} may steady it.",
                ModelFitWarning,
            )
    return estimates


def _estimate(stratum: Stratum, curve: Curve, spread: Spread | None) -> Estimate:
    columns = {"survival": curve.survival}
    if spread is None:
        table = step_table(curve.times, columns, stratum.span, 1.0)
        return Estimate(stratum, table.assign(lower=np.nan, upper=np.nan), curve.parameters)
    columns |= {"lower": spread.lower, "upper": spread.upper}
    table = step_table(curve.times, columns, stratum.span, 1.0)
    # No resample departs from 1 before the first step.
    area_errors = np.append([0.0, 0.0], spread.area_errors)[: len(table)]
    return Estimate(stratum, table, curve.parameters, area_errors)
