"""From a cohort to a curve with limits for each stratum."""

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
from ..._numerics.jit import Floats
from ..._numerics.tails import normal_quantile
from ..._warn import silenced, warn
from ...exceptions import (
    InvalidDataError,
    ModelFitWarning,
    QiSklearnError,
    StudyDesignWarning,
)
from ..base import joined_for_pairs
from .bootstrap import Bootstrap, Refit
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
Limits = Floats | tuple[Floats, Floats] | None  # lower and upper


@dataclass(frozen=True)
class Estimate:
    table: pd.DataFrame  # survival, lower and upper: at the start, at each step, and at the end
    counts: dict[str, int]
    parameters: dict[str, float]


def check_number_of_curves(cohort: Cohort, role: str) -> None:
    if cohort.index.n_strata > MAX_CURVES:
        raise InvalidDataError(
            f"{role}= asks for {cohort.index.n_strata:,} curves, and the limit is {MAX_CURVES}. "
            "Use coarser groups; give families or centres as cluster_col."
        )


def estimate_curves(
    cohort: Cohort, method: str, start: float | None, alpha: float, bootstrap: Bootstrap
) -> list[Estimate]:
    if method in _PAIR_MODELS:
        cohort = joined_for_pairs(cohort)
    cohort.require_events()
    parts = each_stratum(cohort)
    tables = [LifeTable.of(part.index) for part in parts]
    spans = _spans(parts, tables, start, method)
    has_limits = method == "kaplan-meier" or bootstrap.n_resamples > 0
    if has_limits and cohort.clusters is not None:
        _check_clusters(min(part.n_clusters for part in parts))

    curves: list[Curve] = []
    limits: list[Limits] = []
    if method in COX_METHODS:
        curves, refit = fit_standardised(cohort, spans, with_entry=method == "cox-entry")
        limits = _resampled_limits(cohort, curves, refit, alpha, bootstrap)
    else:
        for part, table, span in zip(parts, tables, spans, strict=True):
            if method == "kaplan-meier":
                lines = table.event_lines(*span)
                curve = Curve(table.time.take(lines), product_limit(table, lines))
                log_error = np.sqrt(log_variance(table, lines, unit_codes(part)))
                limits.append(log_log_limits(curve.survival, log_error, normal_quantile(alpha)))
            else:
                with _naming(in_stratum(part, 0)):
                    curve, refit = _PAIR_MODELS[method](part, table, span)
                limits += _resampled_limits(part, [curve], refit, alpha, bootstrap)
            curves.append(curve)
    return [
        Estimate(_with_limits(curve, pair, span), _counts(part, span), curve.parameters)
        for part, span, curve, pair in zip(parts, spans, curves, limits, strict=True)
    ]


@contextmanager
def _naming(place: str) -> Iterator[None]:
    """Begin each error and warning with the stratum that it is about."""
    try:
        with silenced() as messages:
            yield
    except QiSklearnError as error:
        raise type(error)(f"{place}{error}") from None
    for message, category in messages:
        warn(place + message, category)


def _spans(
    parts: list[Cohort], tables: list[LifeTable], start: float | None, method: str
) -> list[Span]:
    reaches = []
    for part, table in zip(parts, tables, strict=True):
        with _naming(in_stratum(part, 0)):
            reaches.append(find_reach(table, start, method))
            if reaches[-1].problem:
                warn(reaches[-1].problem, StudyDesignWarning)
    thin = [(r.better_start, k) for k, r in enumerate(reaches) if r.better_start is not None]
    if thin:
        later, stratum = max(thin)
        warn(in_stratum(parts[stratum], 0) + thin_start(later), StudyDesignWarning)
    return [reach.span for reach in reaches]


def _check_clusters(fewest: int) -> None:
    if fewest < 2:
        raise InvalidDataError(
            "A curve that rests on one cluster has no limits. Leave out cluster_col, or use "
            "groups that each hold several clusters."
        )
    if fewest < _CLUSTERS_FOR_PLAIN_LIMITS:
        warn(
            f"With only {counted(fewest, 'cluster')} for a curve, its limits are too narrow.",
            StudyDesignWarning,
        )


def _resampled_limits(
    cohort: Cohort, curves: list[Curve], refit: Refit, alpha: float, bootstrap: Bootstrap
) -> list[Limits]:
    if not (n_asked := bootstrap.n_resamples):
        return [None] * len(curves)
    limits: list[Limits] = []
    for stratum, (pair, n_done) in enumerate(bootstrap.limits(cohort, curves, refit, alpha)):
        is_enough = n_done >= _SHARE_OF_RESAMPLES_NEEDED * n_asked
        limits.append(pair if is_enough else None)
        if n_done < _SHARE_OF_RESAMPLES_EXPECTED * n_asked:
            outcome = "the limits may be too narrow" if is_enough else "there are no limits"
            warn(
                f"{in_stratum(cohort, stratum)}{n_asked - n_done:,} of {n_asked:,} resamples gave "
                f"no curve, so {outcome}. The fit is fragile; a later start= may steady it.",
                ModelFitWarning,
            )
    return limits


def _with_limits(curve: Curve, limits: Limits, span: Span) -> pd.DataFrame:
    n_steps = len(curve.times)
    is_censored_last = not n_steps or curve.times[-1] < span.end
    times = np.concatenate([[span.start], curve.times, [span.end] * int(is_censored_last)])
    values = np.full((3, len(times)), np.nan)
    values[0, 0], values[0, 1 : n_steps + 1] = 1.0, curve.survival
    if limits is not None:
        values[1:, 0], values[1:, 1 : n_steps + 1] = 1.0, limits
    values[:, -1] = values[:, n_steps]
    columns = ["survival", "lower", "upper"]
    return pd.DataFrame(values.T, pd.Index(times, name="time"), columns, copy=False)


def _counts(part: Cohort, span: Span) -> dict[str, int]:
    index = part.index
    rows = slice(*np.searchsorted(index.exit, span, "right"))
    counts = index.counts[rows]
    n_events = counts[index.event[rows]].sum()
    if part.subjects is not None:
        counts = counts[np.unique(part.subjects[rows], return_index=True)[1]]
    return {"n_subjects": int(counts.sum()), "n_events": int(n_events)}
