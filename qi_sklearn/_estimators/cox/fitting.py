"""Fit a Cox model to a cohort, and put what went wrong into words."""

import numpy as np

from ..._input.cohort import Cohort, no_comparable_pairs
from ..._input.messages import counted, listed
from ..._numerics.cox.event_times import EventTimes
from ..._numerics.cox.newton import CoxFit
from ..._numerics.cox.sandwich import Units
from ..._numerics.cox.score import corrected_for_leverage
from ..._numerics.index import TIE_SHARES

MIN_CLUSTERS = 10


def event_times(cohort: Cohort, tied_censoring: str) -> EventTimes:
    cohort.require_events()
    times = EventTimes.of(cohort.index, TIE_SHARES[tied_censoring])
    if times.counted.n_at_risk.max() <= 1:
        raise no_comparable_pairs(cohort.index)
    return times


def too_few_clusters(cohort: Cohort) -> str:
    """Why no robust test can be made, if so."""
    if not 0 < cohort.n_clusters < MIN_CLUSTERS:
        return ""
    return (
        f"Too few clusters for a robust variance: there are {cohort.n_clusters}, and "
        f"{MIN_CLUSTERS} are needed. Give the column as strata= instead, which compares subjects "
        "only within a cluster."
    )


def units_for_tests(cohort: Cohort, fit: CoxFit) -> Units | None:
    """None if the model's own variance will do."""
    if cohort.clusters is not None:
        return corrected_for_leverage(cohort.units(), fit)
    return cohort.units() if cohort.index.is_sampled else None


def robust_reason(cohort: Cohort) -> str:
    reasons = [counted(cohort.n_clusters, "cluster")] if cohort.n_clusters else []
    return " and ".join(reasons + ["sampling weights"] * cohort.index.is_sampled)


def fit_problems(fit: CoxFit, names: list[str]) -> list[str]:
    labels, problems = np.array(names, dtype=object), []
    if fit.is_constant.any():
        problems.append(
            f"Left out {listed(labels[fit.is_constant])}: constant within every risk set, so no "
            "effect can be estimated. Remove such columns, and any that the strata determine."
        )
    if (is_collinear := ~fit.is_used & ~fit.is_constant).any():
        problems.append(
            f"Left out {listed(labels[is_collinear])}: collinear with earlier columns. Remove one "
            "column of each such set, as with one dummy for every category."
        )
    if fit.is_diverging.any():
        problems.append(
            f"The coefficient of {listed(labels[fit.is_used][fit.is_diverging])} may be infinite "
            "(separation): the likelihood keeps rising with it, as when a category has no events. "
            "Merge such categories, remove the column, or use a penalizer."
        )
    elif not fit.has_converged:
        problems.append(
            f"The Cox fit did not converge in {counted(fit.n_steps, 'step')}. Look for outliers or "
            "separation in the covariates; DelayedEntryCox also takes max_iter and a penalizer."
        )
    return problems
