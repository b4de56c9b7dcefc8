"""Harrell's concordance, over the pairs that delayed entry leaves comparable."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._input.cohort import Cohort
from ..._input.columns import Column, read_numbers
from ..._input.messages import rows_phrase
from ..._input.reading import read_cohort
from ..._input.roles import assign_roles
from ..._input.target import check_same_order
from ..._numerics.cox.ranks import concordance
from ...exceptions import InvalidDataError, UndefinedTestError
from .fitting import event_times


def concordance_index(
    y: Any, risk: ArrayLike, *, strata: ArrayLike | None = None, sample_weight: Any = None
) -> float:
    """The share of comparable pairs in which the subject who fails has the higher risk.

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
        A label, and a frequency, for each row.

    Examples
    --------
    >>> from qi_sklearn import concordance_index, make_target
    >>> concordance_index(make_target([0, 0, 3], [2, 5, 4]), [2.0, 1.0, 0.5])
    0.5
    """
    roles = assign_roles(None, y, strata=strata, sample_weight=sample_weight)
    column = Column.from_values(risk, "risk")
    values = read_numbers(column)
    if len(values) != roles.n_rows:
        raise InvalidDataError(f"y has {roles.n_rows:,} rows but risk has {len(values):,}.")
    check_same_order("y and risk", column.labels, roles.labels)
    if (is_missing := np.isnan(values)).any():
        raise InvalidDataError(
            f"risk is missing in {rows_phrase(is_missing, column.labels)}. Drop these rows."
        )
    cohort = read_cohort(roles, "raise", check_design=False)
    return concordance_of(cohort, cohort.align(values))


def concordance_of(cohort: Cohort, risk: np.ndarray) -> float:
    excess, n_pairs = concordance(event_times(cohort, "include"), risk)
    if not n_pairs:
        raise UndefinedTestError("There are no comparable pairs: nobody at risk outlives an event.")
    return 0.5 + excess / (2 * n_pairs)
