"""Whether censoring depends on entry time, which three of the methods assume that it does not."""

import math

from ..._input.cohort import Cohort
from ..._numerics.cox.event_times import EventTimes
from ..._numerics.cox.likelihood import score_residuals
from ..._numerics.cox.newton import fit_cox
from ..._numerics.cox.terms import cohort_ranks
from ..._numerics.tails import normal_quantile
from ..._warn import warn
from ...exceptions import StudyDesignWarning

_LEVEL = 0.01  # The test runs unasked, so it should seldom speak without cause.


def warn_if_censoring_depends_on_entry(cohort: Cohort, consequence: str) -> None:
    """By a robust score test of the rank of entry in the hazard of censoring."""
    cohort = cohort.with_one_row_each()
    index = cohort.index
    if index.event.all():
        return
    times = EventTimes.of(index.with_censoring_as_event(), 0.0)
    null = fit_cox(times, cohort_ranks(index)[:, None], "breslow", max_steps=0)
    residuals = score_residuals(null.risk_sets, null.columns)
    score, variance = (index.weight @ residuals).sum(), cohort.units().products(residuals).sum()
    if abs(score) > normal_quantile(_LEVEL) * math.sqrt(variance):
        warn(
            "Censoring depends on entry time, as it does when follow-up is counted from entry or "
            f"ends on one date. {consequence}",
            StudyDesignWarning,
        )
