"""Competing causes: a test for each, and their risks at one time.

References
----------
Holm (1979), Scandinavian Journal of Statistics 6, 65-70.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._estimators.curves.at_one_time import representative_period
from .._estimators.curves.competing import estimate_incidence
from .._input.cohort import Cohort
from .._input.messages import listed
from .._numerics.jit import Floats
from .._spelling import option
from .._warn import silenced
from ..exceptions import InvalidDataError, UndefinedTestError

_CURVE_POINTS = 300


def causes_of(cohort: Cohort, of_interest: Any) -> pd.Index:
    labels = pd.Index([1], name="cause") if cohort.causes is None else cohort.causes.labels
    if of_interest not in labels:
        raise InvalidDataError(
            f"{option('event_of_interest', of_interest)} is not among the causes, which are "
            f"{listed(labels, 20)}. Name one of them; 0 means censored."
        )
    return labels


def for_cause(cohort: Cohort, cause: Any) -> Cohort:
    """With the other causes counted as censored, as in a cause-specific hazard."""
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


def empty_incidence() -> pd.DataFrame:
    columns = ["start", "time", "risk", "lower", "upper"]
    return pd.DataFrame([], pd.Index([], object, name="cause"), columns, float)


def risks_at_one_time(
    cohort: Cohort, of_interest: Any, alpha: float
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Each cause's cumulative incidence at a representative time, its curve, and any note."""
    try:
        start, time = representative_period(for_cause(cohort, of_interest))
        with silenced():
            (found,) = estimate_incidence(cohort, start, alpha, pooled=True)
    except UndefinedTestError as reason:
        return (
            empty_incidence(),
            pd.DataFrame(),
            [f"The risks are not estimated: {str(reason).rstrip('.')}."],
        )
    knots = np.linspace(start, time, _CURVE_POINTS)
    values = {cause: found.at(cause, knots)[:, :3] for cause in found.risks}
    rows = [[start, time, *own[-1]] for own in values.values()]
    table = pd.DataFrame(rows, pd.Index(list(values), name="cause"), empty_incidence().columns)
    curves = pd.DataFrame({cause: own[:, 0] for cause, own in values.items()}, knots)
    return table, curves.rename_axis("time"), []
