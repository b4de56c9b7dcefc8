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
from ..._input.messages import listed
from ..._numerics.curves.aalen_johansen import AalenJohansen, Risk
from ..._numerics.curves.curve import Span
from ..._numerics.curves.product_limit import log_log_limits
from ..._numerics.jit import Floats
from ..._spelling import option
from ...exceptions import InvalidDataError
from ..variance import margin
from .fitting import kaplan_meier
from .members import unit_codes, without_strata
from .steps import Steps, step_table
from .strata import Stratum, split_into_strata

_ROUND_OFF = 1e-12  # Risks are running sums, so a risk of 1 can come out a little short.


@dataclass(frozen=True)
class Incidence:
    """Each table is indexed by time: the start, its own steps, and the end of follow-up."""

    risks: dict[Hashable, pd.DataFrame]  # by cause: risk, lower, upper and variance
    survival: pd.DataFrame  # free of every cause: survival, lower and upper
    n_subjects: int
    n_events: dict[Hashable, int]

    def curve(self, cause: Hashable) -> Steps:
        is_complete = Steps.of_survival(self.survival).is_complete
        return Steps(self.risks[cause], is_rising=True, is_complete=is_complete)

    def at(self, cause: Hashable, times: Floats) -> Floats:
        return self.curve(cause).at(times)


def pooled_incidence(cohort: Cohort, start: float | None, alpha: float) -> Incidence:
    """Of all the strata together."""
    [stratum] = split_into_strata(without_strata(cohort), start, "kaplan-meier", has_limits=True)
    return incidence_in(stratum, alpha)


def causes_of(cohort: Cohort) -> Causes:
    """With no event column, there is one cause."""
    return cohort.causes or Causes(cohort.index.event.astype(np.int32), pd.Index([1], name="cause"))


def cause_code(cause: Hashable, causes: pd.Index) -> int:
    """Its code among the rows, which is 1 more than its place."""
    if cause not in list(causes):
        raise InvalidDataError(
            f"{option('cause', cause)} is not among the causes, which are {listed(causes)}."
        )
    return list(causes).index(cause) + 1


def incidence_in(stratum: Stratum, alpha: float) -> Incidence:
    cohort, table, span = stratum.cohort, stratum.table, stratum.span
    event, causes = cohort.index.event, causes_of(cohort)
    estimator = AalenJohansen(table, table.event_lines(*span), unit_codes(cohort))
    risks, n_events = {}, {}
    for code, cause in enumerate(causes.labels, 1):
        is_cause = event & (causes.codes == code)
        risks[cause] = _with_limits(estimator.of_cause(is_cause), span, margin(cohort, alpha))
        n_events[cause] = stratum.count(is_cause)
    return Incidence(risks, kaplan_meier(stratum, alpha).table, stratum.n_subjects, n_events)


def _with_limits(found: Risk, span: Span, half_width: float) -> pd.DataFrame:
    """Log-log limits of 1 − F, so that with one cause they are those of Kaplan-Meier."""
    spared = 1 - found.risk
    spared[spared < _ROUND_OFF] = 0.0
    with np.errstate(all="ignore"):
        log_error = np.sqrt(found.variance) / spared
    lower, upper = log_log_limits(spared, log_error, half_width)
    columns = {
        "risk": found.risk,
        "lower": 1 - upper,
        "upper": 1 - lower,
        "variance": found.variance,
    }
    return step_table(found.times, columns, span, at_start=0.0)
