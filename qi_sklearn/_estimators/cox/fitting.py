"""Fit a Cox model to a cohort, and put what went wrong into words."""

from typing import Any

import numpy as np

from ..._input.cohort import Cohort, no_comparable_pairs
from ..._input.messages import counted, listed
from ..._numerics.cox.event_times import EventTimes
from ..._numerics.cox.newton import CoxFit, fit_cox
from ..._numerics.cox.wild_values import GAP, WildValues
from ..._numerics.index import TIE_SHARES
from .terms import implied_columns


def event_times(cohort: Cohort, tied_censoring: str) -> EventTimes:
    cohort.require_events()
    times = EventTimes.of(cohort.index, TIE_SHARES[tied_censoring])
    if times.counted.n_at_risk.max() <= 1:
        raise no_comparable_pairs(cohort.index)
    return times


def maximised(cohort: Cohort, settings: dict[str, Any]) -> CoxFit:
    """The fit under the settings of a `DelayedEntryCox`."""
    times = event_times(cohort, settings["tied_censoring"])
    ties, penalizer, max_steps = settings["ties"], settings["penalizer"], settings["max_iter"]
    return fit_cox(times, cohort.covariates, ties, penalizer=penalizer, max_steps=max_steps)


def fit_problems(fit: CoxFit, names: list[str], cohort: Cohort) -> list[str]:
    labels = np.array(names, dtype=object)
    problems = [_outlier_problem(wild, names[wild.column], cohort) for wild in fit.wild_values]
    constant = list(labels[fit.is_constant])
    if constant:  # A period or a stratum may be there for an interaction.
        implied = implied_columns(cohort.coding)
        constant = [name for name in constant if name not in implied]
    if constant:
        problems.append(
            f"Left out {listed(constant)}: constant within every risk set, so no "
            "effect can be estimated. Remove such columns, and any that the strata determine."
        )
    is_collinear = ~fit.is_used & ~fit.is_constant
    if is_collinear.any():
        problems.append(
            f"Left out {listed(labels[is_collinear])}: collinear with earlier columns. Remove one "
            "column of each such set, as with one dummy for every category."
        )
    if fit.is_diverging.any():
        problems.append(
            f"The coefficient of {listed(labels[fit.is_used][fit.is_diverging])} may be infinite "
            "(separation): the likelihood keeps rising with it, as when a category has no events. "
            "Merge such categories, remove the column, or fit DelayedEntryCox with a penalizer."
        )
    elif not fit.has_converged:
        problems.append(
            f"The Cox fit did not converge in {counted(fit.n_steps, 'step')}. Look for outliers or "
            "separation in the covariates; DelayedEntryCox also takes max_iter and a penalizer."
        )
    return problems


def _outlier_problem(wild: WildValues, name: str, cohort: Cohort) -> str:
    rows = cohort.rows_phrase(wild.rows)
    return (
        f"The covariate {name!r} is {listed(np.unique(wild.values))} in {rows}, over {GAP} times "
        f"as far from its median of {wild.median:.4g} as in any other row. The fit takes this as "
        "given, and one such value can decide a coefficient. If it is a slip or a code for a "
        "missing value, correct it or leave the row out; if it is real, transform the column."
    )
