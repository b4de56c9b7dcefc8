"""From a cohort with competing causes to the risk of each cause, with limits.

References
----------
Aalen and Johansen (1978), Scandinavian Journal of Statistics 5, 141-150.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._input.causes import Causes
from ..._input.cohort import Cohort
from ..._numerics.curves.aalen_johansen import AalenJohansen, Risk
from ..._numerics.curves.curve import Span
from ..._numerics.curves.product_limit import log_log_limits
from ..._numerics.jit import Floats
from ..._numerics.tails import normal_quantile
from .fitting import Stratum, kaplan_meier, split_into_strata, step_table
from .members import unit_codes, without_strata
from .reading import values_at

_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Incidence:
    """Each table is indexed by time: the start, its own steps, and the end of follow-up."""

    risks: dict[Hashable, pd.DataFrame]  # by cause: risk, lower, upper and variance
    survival: pd.DataFrame  # free of every cause: survival, lower and upper
    n_subjects: int
    n_events: dict[Hashable, int]

    def at(self, cause: Hashable, times: Floats) -> Floats:
        """A row of that cause's table for each time. NaN past the end, if anyone is left."""
        is_complete = self.survival["survival"].iloc[-1] == 0
        return values_at(self.risks[cause], times, is_complete=is_complete)


def estimate_incidence(
    cohort: Cohort, start: float | None, alpha: float, *, pooled: bool = False
) -> list[Incidence]:
    """One for each stratum, in the order of `cohort.stratum_labels`; if `pooled`, one in all."""
    cohort = without_strata(cohort) if pooled else cohort
    strata = split_into_strata(cohort, start, "kaplan-meier", has_limits=True)
    return [incidence_in(stratum, alpha) for stratum in strata]


def incidence_in(stratum: Stratum, alpha: float) -> Incidence:
    cohort, table, span = stratum.cohort, stratum.table, stratum.span
    event = cohort.index.event
    causes = cohort.causes or Causes(event.astype(np.int32), pd.Index([1], name="cause"))
    estimator = AalenJohansen(table, table.event_lines(*span), unit_codes(cohort))
    risks, n_events = {}, {}
    for code, cause in enumerate(causes.labels, 1):
        is_cause = event & (causes.codes == code)
        risks[cause] = _with_limits(estimator.of_cause(is_cause), span, alpha)
        n_events[cause] = stratum.count(is_cause)
    return Incidence(risks, kaplan_meier(stratum, alpha).table, stratum.n_subjects, n_events)


def _with_limits(found: Risk, span: Span, alpha: float) -> pd.DataFrame:
    """Log-log limits of 1 − F, so that with one cause they are those of Kaplan-Meier."""
    spared = 1 - found.risk
    spared[spared < _ROUND_OFF] = 0.0
    with np.errstate(all="ignore"):
        log_error = np.sqrt(found.variance) / spared
    lower, upper = log_log_limits(spared, log_error, normal_quantile(alpha))
    columns = {
        "risk": found.risk,
        "lower": 1 - upper,
        "upper": 1 - lower,
        "variance": found.variance,
    }
    return step_table(found.times, columns, span, at_start=0.0)
