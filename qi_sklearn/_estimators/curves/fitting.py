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
from ..._spelling import option
from ..._warn import relayed, warn
from ...exceptions import InvalidDataError, ModelFitWarning, QiSklearnError, StudyDesignWarning
from ..base import joined_for_pairs
from ..variance import MIN_CLUSTERS, margin
from .bootstrap import Bootstrap, Refit, Spread
from .cox_models import fit_standardised
from .members import each_stratum, split_rows, unit_codes
from .pair_models import fit_clayton, fit_transformation
from .spans import find_reach
from .steps import step_table
from .study import group_of_each_stratum
from .wording import COX_METHODS, in_stratum, thin_start

_PAIR_MODELS = {"clayton": fit_clayton, "transformation": fit_transformation}
# Resamples that fail are mostly the extreme ones, so the rest understate the error.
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


def estimate_curves(
    cohort: Cohort, n_by: int, method: str, start: float | None, alpha: float, bootstrap: Bootstrap
) -> list[Estimate]:
    """One for each stratum. The first `n_by` columns of the strata mark groups to fit apart."""
    if method in _PAIR_MODELS:
        cohort = joined_for_pairs(cohort)
    has_limits = method == "kaplan-meier" or bootstrap.n_resamples > 0
    strata = split_into_strata(cohort, start, method, has_limits=has_limits)
    if method == "kaplan-meier":
        return [kaplan_meier(stratum, alpha) for stratum in strata]
    # The strata of a group share the coefficients of a Cox model, and nothing else.
    is_shared = method in COX_METHODS
    group = group_of_each_stratum(cohort, n_by) if is_shared else np.arange(len(strata))
    estimates = {}
    for code, part in enumerate(split_rows(cohort, group[cohort.index.stratum])):
        places = np.flatnonzero(group == code)
        own = [strata[place] for place in places]
        if is_shared:
            spans = [stratum.span for stratum in own]
            curves, refit = fit_standardised(part, spans, with_entry=method == "cox-entry")
        else:
            with naming(in_stratum(part, 0)):
                curve, refit = _PAIR_MODELS[method](part, own[0].table, own[0].span)
            curves = [curve]
        estimates.update(
            zip(places, _resampled(part, own, curves, refit, alpha, bootstrap), strict=True)
        )
    return [estimates[place] for place in range(len(strata))]


def split_into_strata(
    cohort: Cohort, start: float | None, method: str, *, has_limits: bool
) -> list[Stratum]:
    """Refuses a stratum that can carry no curve, and warns of one that begins thinly."""
    cohort.require_events()
    strata, better_starts = [], {}
    for part in each_stratum(cohort):
        table, place = LifeTable.of(part.index), in_stratum(part, 0)
        with naming(place):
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
    lower, upper = log_log_limits(survival, log_error, margin(stratum.cohort, alpha))
    columns = {"survival": survival, "lower": lower, "upper": upper}
    return Estimate(stratum, step_table(table.time.take(lines), columns, stratum.span, 1.0), {})


@contextmanager
def naming(place: str) -> Iterator[None]:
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
    if fewest < MIN_CLUSTERS:
        warn(
            f"With only {counted(fewest, 'cluster')} for a curve, its limits are not reliable.",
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
