"""Survival if the hazard before entry were lower or higher than after it.

References
----------
The ratio is ours: docs/methods.md, The hazard before entry.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._numerics.curves.curve import Curve, Span, crossing_time
from .._numerics.curves.pre_entry import (
    HazardAfterEntry,
    entrant_rows,
    product_limit_hazard,
    survival_with_errors,
)
from .._numerics.curves.product_limit import log_log_limits
from .._numerics.jit import Flags
from .at_one_time import Period, PooledCohort
from .result import SENSITIVITY_COLUMNS, Diagnosis

# No event before entry; half the hazard; Kaplan-Meier's own assumption; and twice the hazard.
RATIOS = (0.0, 0.5, 1.0, 2.0)


def with_sensitivity(
    result: Diagnosis,
    pooled: PooledCohort,
    period: Period,
    margin: float,
    is_of_cause: Flags | None = None,
) -> Diagnosis:
    """For each ratio, a row for the period's one time, and a column of the curve at its knots.

    With competing causes, `is_of_cause` marks the table's rows that end in the cause of interest.
    The hazards of all causes are varied alike, so each keeps its share of every step of the curve.
    """
    table, median_start = pooled.table, _median_start(result, pooled, period)
    for_median = _hazard_from(pooled, median_start)
    fitted = _from_later_start(for_median, pooled, period.start)
    if is_of_cause is not None:
        lines = np.searchsorted(table.time, fitted.times)
        cause_shares = table.weight_of(is_of_cause)[lines] / table.n_events[lines]

    rows, curves = [], {}
    estimates = survival_with_errors(table, fitted, RATIOS, period.time, pooled.units)
    for ratio, (survival, error) in zip(RATIOS, estimates, strict=True):
        limits = log_log_limits(np.array([survival]), np.array([error / survival]), margin)
        curve = Curve(fitted.times, fitted.survival(ratio))
        median = crossing_time(for_median.times, for_median.survival(ratio))
        rows.append([survival, *np.ravel(limits), period.start, period.time, median, median_start])
        if is_of_cause is not None:
            falls = -np.diff(curve.survival, prepend=1.0)
            curve = Curve(curve.times, 1 - np.cumsum(falls * cause_shares))
            rows[-1].append(1 - curve.at(np.array([period.time]))[0])
        curves[ratio] = (
            curve.at(period.knots) if is_of_cause is None else 1 - curve.at(period.knots)
        )
    columns = SENSITIVITY_COLUMNS + ["risk"] * (is_of_cause is not None)
    return replace(
        result,
        sensitivity=pd.DataFrame(rows, pd.Index(RATIOS, name="pre_entry_hazard_ratio"), columns),
        sensitivity_curves=pd.DataFrame(curves, period.knots),
    )


def _median_start(result: Diagnosis, pooled: PooledCohort, period: Period) -> float:
    """Papers count a median from the origin, so this goes back as far as anyone is observed."""
    if result.is_age_scale:  # Nobody is observed near birth.
        return period.start
    left, back = pooled.table.gaps()
    earliest = back[left <= period.start].max(initial=pooled.table.first_entry)
    return min(float(earliest), period.start)


def _hazard_from(pooled: PooledCohort, start: float) -> HazardAfterEntry:
    """Up to the first time at which nobody is under observation."""
    table = pooled.table
    left, _ = table.gaps()
    span = Span(start, float(left[left > start].min(initial=table.time[-1])))
    return product_limit_hazard(table, span, entrant_rows(table.index, pooled.subjects, start))


def _from_later_start(
    fitted: HazardAfterEntry, pooled: PooledCohort, start: float
) -> HazardAfterEntry:
    """As `_hazard_from` would give it, without putting the entrants in order again."""
    n_passed = int(np.searchsorted(fitted.times, start, "right"))
    is_entrant = entrant_rows(pooled.table.index, pooled.subjects, start)
    return replace(
        fitted,
        times=fitted.times[n_passed:],
        hazard=fitted.hazard[n_passed:] - fitted.hazard[n_passed],
        entry_step=(fitted.entry_step - n_passed).clip(0),
        weight=fitted.weight * is_entrant.take(fitted.rows),
    )
