"""Competing causes: a test for each, and their risks at one time.

References
----------
Holm (1979), Scandinavian Journal of Statistics 6, 65-70.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._estimators.curves.competing import pooled_incidence
from .._input.cohort import Cohort
from .._input.messages import listed
from .._numerics.jit import Floats
from .._spelling import option
from .._warn import silenced
from ..exceptions import InvalidDataError, UndefinedTestError
from .at_one_time import CURVE_POINTS, PooledCohort, UntrustedError, representative_period
from .result import Diagnosis, Finding
from .sensitivity import with_sensitivity


def causes_of(cohort: Cohort) -> pd.Index:
    return pd.Index([1], name="cause") if cohort.causes is None else cohort.causes.labels


def for_cause(cohort: Cohort, cause: Any) -> Cohort:
    """With the other causes counted as censored, as in a cause-specific hazard."""
    if cause is not None and cause not in causes_of(cohort):
        raise InvalidDataError(
            f"{option('event_of_interest', cause)} is not among the causes, which are "
            f"{listed(causes_of(cohort), 20)}. Name one of them, and not the value that means "
            "censored."
        )
    if cause is None or cohort.causes is None:
        return cohort
    is_event = cohort.causes.codes == cohort.causes.labels.get_loc(cause) + 1
    return replace(cohort, index=replace(cohort.index, event=is_event), causes=None)


def holm(p_values: Floats) -> Floats:
    """Over those that are not NaN."""
    adjusted = np.array(p_values, float)
    rising = np.argsort(adjusted)[: np.isfinite(adjusted).sum()]
    raised = adjusted[rising] * np.arange(len(rising), 0, -1)
    adjusted[rising] = np.maximum.accumulate(raised).clip(max=1)
    return adjusted


def by_cause_table(labels: pd.Index, p_values: list[float], n_events: list[int]) -> pd.DataFrame:
    p = np.array(p_values, float)
    return pd.DataFrame({"p": p, "p_holm": holm(p), "n_events": np.array(n_events, int)}, labels)


def with_risks(
    result: Diagnosis, cohort: Cohort, of_interest: Any, alpha: float, margin: float
) -> Diagnosis:
    """Each cause's cumulative incidence at a representative time, and its curve.

    The hazard before entry is varied for all causes together, over the same period.
    """
    try:
        period = representative_period(for_cause(cohort, of_interest))
        start, time = period.start, period.time
        with silenced():
            found = pooled_incidence(cohort, start, alpha)
    except UndefinedTestError as error:
        reason = error.reason if isinstance(error, UntrustedError) else str(error).rstrip(".")
        return replace(result, notes=(*result.notes, Finding("no risks", {"reason": reason})))
    knots = np.linspace(start, time, CURVE_POINTS)
    values = {cause: found.at(cause, knots)[:, :3] for cause in found.risks}
    rows = [[start, time, *own[-1]] for own in values.values()]
    table = pd.DataFrame(rows, pd.Index(list(values), name="cause"), result.incidence.columns)
    curves = pd.DataFrame({cause: own[:, 0] for cause, own in values.items()}, knots)
    pooled = PooledCohort.of(cohort)
    is_of_cause = for_cause(cohort, of_interest).index.event[pooled.rows]
    result = with_sensitivity(result, pooled, period, margin, is_of_cause)
    return replace(result, incidence=table, curves=curves.rename_axis("time"))
