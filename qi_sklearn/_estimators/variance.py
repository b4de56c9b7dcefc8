"""The one rule for variances with clusters or sampling weights.

A sum of squares over G clusters is too small on average, and is itself uncertain. So limits use
Student's t on G − 1 degrees of freedom, widened by √(G / (G − 1)), and a score test corrects each
cluster for its leverage and is referred to a beta distribution. Only the coefficients of
`DelayedEntryCox` keep the plain sandwich, so that they equal R's.
"""

from .._input.cohort import Cohort
from .._input.messages import counted
from .._numerics.cox.newton import CoxFit
from .._numerics.cox.sandwich import Units
from .._numerics.cox.score import corrected_for_leverage
from .._numerics.tails import interval_margin
from .._spelling import option

# With fewer, even the corrected rule depends on the clusters being of like size.
MIN_CLUSTERS = 10


def margin(cohort: Cohort, alpha: float) -> float:
    """The half-width of an interval from this cohort, in standard errors."""
    return interval_margin(alpha, cohort.n_clusters)


def too_few_clusters(cohort: Cohort) -> str:
    """Why no robust test can be made, if so."""
    if not 0 < cohort.n_clusters < MIN_CLUSTERS:
        return ""
    return (
        f"Too few clusters for a robust variance: there are {cohort.n_clusters}, and "
        f"{MIN_CLUSTERS} are needed. Give the column as {option('strata')} instead, which "
        "compares subjects only within a cluster."
    )


def small_robust_errors(cohort: Cohort, *, has_recurrent_events: bool) -> str:
    """That a fit's robust errors rest on too few clusters or subjects, if so."""
    if too_few_clusters(cohort):
        return (
            f"With only {counted(cohort.n_clusters, 'cluster')}, robust errors are too small. "
            "If the covariates vary within clusters, give the column as strata= instead."
        )
    if has_recurrent_events and cohort.n_samples < MIN_CLUSTERS:
        return f"With only {counted(cohort.n_samples, 'subject')}, robust errors are too small."
    return ""


def units_for_tests(cohort: Cohort, fit: CoxFit) -> Units | None:
    """None if the model's own variance will do."""
    if cohort.clusters is not None:
        return corrected_for_leverage(cohort.units(), fit)
    return cohort.units() if cohort.index.is_sampled else None


def robust_reason(cohort: Cohort) -> str:
    reasons = [counted(cohort.n_clusters, "cluster")] if cohort.n_clusters else []
    if cohort.index.is_sampled:
        reasons.append("sampling weights")
    return " and ".join(reasons)
