"""How well risks rank the members of each risk set: concordance and the partial likelihood."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._input.cohort import Cohort
from ..._input.columns import Column, read_numbers
from ..._input.messages import rows_phrase
from ..._input.reading import build_cohort
from ..._input.roles import assign_roles
from ..._input.target import check_aligned, check_same_order
from ..._numerics.cox.likelihood import RiskSets
from ..._numerics.cox.ranks import concordance
from ..._numerics.jit import Floats
from ...exceptions import InvalidDataError, UndefinedTestError
from .fitting import event_times


def concordance_index(
    y: Any, risk: ArrayLike, *, strata: ArrayLike | None = None, sample_weight: Any = None
) -> float:
    """The fraction of comparable pairs in which the subject who fails has the higher risk.

    A pair is an event and a subject who is under observation then and outlives it. Tied risks
    count as half.

    Parameters
    ----------
    y : array
        The outcome, from `make_target`.
    risk : array-like
        Higher means an earlier event, as with a log hazard. lifelines' function of the same name
        takes the opposite sign, and ignores entry times.
    strata, sample_weight : array-like, optional
        The stratum and the weight of each row. Pairs are formed only within a stratum.

    References
    ----------
    Harrell, Califf, Pryor, Lee and Rosati (1982), Evaluating the yield of medical tests, JAMA 247.

    Examples
    --------
    >>> from qi_sklearn import concordance_index, make_target
    >>> concordance_index(make_target([0, 0, 3], [2, 5, 4]), [2.0, 1.0, 0.5])
    0.5
    """
    return concordance_of(*read_risk(y, risk, strata, sample_weight))


def read_risk(y: Any, risk: ArrayLike, strata: Any, sample_weight: Any) -> tuple[Cohort, Floats]:
    """The cohort, and the risks in its order."""
    weights = weight_argument(sample_weight, is_sampled=False)
    roles = assign_roles(None, y, strata=strata, **weights, needs_entry=False)
    column = Column.from_values(risk, "risk")
    values = read_numbers(column)
    if len(values) != roles.n_rows:
        raise InvalidDataError(f"y has {roles.n_rows:,} rows but risk has {len(values):,}.")
    check_same_order("y and risk", column.labels, roles.labels)
    check_aligned(risk, strata=strata, sample_weight=sample_weight)
    is_missing = np.isnan(values)
    if is_missing.any():
        raise InvalidDataError(
            f"risk is missing in {rows_phrase(is_missing, column.labels)}. Drop these rows."
        )
    cohort = build_cohort(roles, None, check_design=False)
    return cohort, cohort.align(values)


def weight_argument(sample_weight: Any, is_sampled: bool) -> dict[str, Any]:
    """A score has no variance, so its one argument takes weights of either kind."""
    if sample_weight is None:
        return {}
    values = read_numbers(Column.from_values(sample_weight, "sample_weight"))
    known = values[np.isfinite(values)]
    if (known < 0).any():
        raise InvalidDataError(
            f"sample_weight is negative in {rows_phrase(values < 0, None)}. Every weight must be 0 "
            "or more."
        )
    is_sampled = is_sampled or bool((known % 1).any())
    return {"sampling_weights_col" if is_sampled else "sample_weight": sample_weight}


def concordance_of(cohort: Cohort, risk: np.ndarray) -> float:
    excess, n_pairs = concordance(event_times(cohort, "include"), risk)
    if not n_pairs:
        raise UndefinedTestError("There are no comparable pairs: nobody at risk outlives an event.")
    return 0.5 + excess / (2 * n_pairs)


def partial_log_likelihood_of(cohort: Cohort, log_hazard: Floats) -> float:
    times = event_times(cohort, "include")
    with np.errstate(all="ignore"):
        sets = RiskSets.at(times, cohort.index.centred(log_hazard), "efron")
    if not np.isfinite(sets.log_likelihood):
        raise InvalidDataError(
            f"The risks run from {log_hazard.min():g} to {log_hazard.max():g}, which is too wide "
            "for log hazards. Give the logarithm of a hazard ratio, and look for outliers."
        )
    return log_likelihood_of(sets, cohort.weight_unit)


def log_likelihood_of(sets: RiskSets, weight_unit: float) -> float:
    """The log likelihood with the sampling weights as given, not scaled to a mean of 1."""
    n_events = float(sets.times.n_events.sum())
    return weight_unit * (float(sets.log_likelihood) - math.log(weight_unit) * n_events)
