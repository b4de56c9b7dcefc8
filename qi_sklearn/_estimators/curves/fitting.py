"""From a cohort to a curve with limits for each stratum.

References
----------
Tsai, Jewell and Wang (1987), Biometrika 74, 883-886: Kaplan-Meier with delayed entry.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._input.cohort import Cohort
from ..._numerics.curves.curve import Curve
from ..._numerics.curves.product_limit import log_log_limits, log_variance, product_limit
from ..._numerics.jit import Floats
from ..base import joined_for_pairs
from ..variance import margin
from .bootstrap import Bootstrap, Spread
from .members import unit_codes
from .pair_models import PAIR_MODELS
from .parts import CohortPart, Recipe, fit_parts
from .steps import step_table
from .strata import Stratum, split_into_strata


@dataclass(frozen=True)
class CurveEstimate:
    stratum: Stratum
    table: pd.DataFrame  # survival, lower and upper: at the start, at each step, and at the end
    parameters: dict[str, float]
    area_errors: Floats | None = None  # from resamples: of the area up to each row of the table

    @property
    def figures(self) -> dict[str, float]:
        n_events = self.stratum.count(self.stratum.cohort.index.event)
        return {"n_subjects": self.stratum.n_subjects, "n_events": n_events, **self.parameters}


def estimate_curves(
    cohort: Cohort, n_by: int, recipe: Recipe, alpha: float, bootstrap: Bootstrap
) -> list[CurveEstimate]:
    """One for each stratum. The first `n_by` columns of the strata mark groups to fit apart."""
    if recipe.method in PAIR_MODELS:
        cohort = joined_for_pairs(cohort)
    is_kaplan_meier = recipe.method == "kaplan-meier"
    strata = split_into_strata(
        cohort, recipe.start, recipe.method, are_groups=n_by > 0,
        has_limits=is_kaplan_meier or bootstrap.n_resamples > 0,
        are_compared=bool(recipe.populations),
    )  # fmt: skip
    if is_kaplan_meier and recipe.is_usual:
        return [kaplan_meier(stratum, alpha) for stratum in strata]
    estimates: dict[int, CurveEstimate] = {}
    for part in fit_parts(cohort, n_by, strata, recipe):
        own = [strata[place] for place in part.places]
        if is_kaplan_meier and part.is_unmoved(0):
            found = [replace(kaplan_meier(own[0], alpha), parameters=part.curves[0][0].parameters)]
        else:
            found = _resampled(part, own, alpha, bootstrap)
        estimates.update(zip(part.places, found, strict=True))
    return [estimates[place] for place in range(len(strata))]


def kaplan_meier(stratum: Stratum, alpha: float) -> CurveEstimate:
    table = stratum.table
    lines = table.event_lines(*stratum.span)
    survival = product_limit(table, lines)
    log_error = np.sqrt(log_variance(table, lines, unit_codes(stratum.cohort)))
    lower, upper = log_log_limits(survival, log_error, margin(stratum.cohort, alpha))
    columns = {"survival": survival, "lower": lower, "upper": upper}
    return CurveEstimate(
        stratum, step_table(table.time.take(lines), columns, stratum.span, 1.0), {}
    )


def _resampled(
    part: CohortPart, strata: list[Stratum], alpha: float, bootstrap: Bootstrap
) -> list[CurveEstimate]:
    curves = [curve for [curve] in part.curves]
    if not bootstrap.n_resamples:
        return [_estimate(s, curve, None) for s, curve in zip(strata, curves, strict=True)]
    ends = [stratum.span.end for stratum in strata]
    spreads = bootstrap.spreads(part.cohort, curves, ends, part.redraw, alpha)
    return [
        _estimate(s, curve, spread if bootstrap.are_enough(spread.n_done, s.place) else None)
        for s, curve, spread in zip(strata, curves, spreads, strict=True)
    ]


def _estimate(stratum: Stratum, curve: Curve, spread: Spread | None) -> CurveEstimate:
    columns = {"survival": curve.survival}
    if spread is None:
        table = step_table(curve.times, columns, stratum.span, 1.0)
        return CurveEstimate(stratum, table.assign(lower=np.nan, upper=np.nan), curve.parameters)
    columns |= {"lower": spread.lower, "upper": spread.upper}
    table = step_table(curve.times, columns, stratum.span, 1.0)
    # No resample departs from 1 before the first step.
    area_errors = np.append([0.0, 0.0], spread.area_errors)[: len(table)]
    return CurveEstimate(stratum, table, curve.parameters, area_errors)
