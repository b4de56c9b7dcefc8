"""Hazard ratios and Wald tests for any linear combinations of a Cox model's coefficients.

A contrast c is the difference of two coded rows. Its log hazard ratio is cᵀβ, with the variance
cᵀVc, where V is the covariance of the fit: robust if the fit's errors are.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from ..._input.columns import as_frame
from ..._input.messages import counted, listed
from ..._numerics.jit import Flags, Floats, Integers
from ..._numerics.tails import normal_quantile
from ..._warn import warn
from ...exceptions import InvalidDataError, ModelFitWarning, StudyDesignWarning, UndefinedTestError
from .record import CoxRecord
from .terms import term_columns

# A direction with less than this fraction of its expected size is only round-off.
_NEGLIGIBLE = 1e-10
# With half as many clusters for each of 3 coefficients, a robust test at the 5% level rejects a
# true hypothesis in 10% of cohorts (benchmarks/cox_effects.py).
_CLUSTERS_PER_DF = 20


class WaldTest(NamedTuple):
    test_statistic: float
    df: int
    p: float


def hazard_ratios(model: CoxRecord, contrasts: Floats) -> pd.DataFrame:
    """The ratio, its limits and its p-value for each row of `contrasts`."""
    covariance = model.finite_covariance((contrasts != 0).any(axis=0))
    log_ratio = contrasts @ model.coef
    error = np.sqrt(((contrasts @ covariance) * contrasts).sum(axis=1).clip(0))
    margin = normal_quantile(model.alpha) * error
    logs = {"hazard_ratio": log_ratio, "lower": log_ratio - margin, "upper": log_ratio + margin}
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        z = np.where(log_ratio == 0, 0, log_ratio / error)
        return np.exp(pd.DataFrame(logs)).assign(p=2 * special.ndtr(-np.abs(z)))


def known_hazard_ratios(model: CoxRecord, contrasts: Floats, is_known: Flags) -> pd.DataFrame:
    """As `hazard_ratios`, with a row of NaN for each contrast that the fit cannot estimate."""
    table = hazard_ratios(model, contrasts[is_known]).set_axis(np.flatnonzero(is_known))
    return table.reindex(range(len(contrasts)))


def between_rows(model: CoxRecord, row: Any, reference_row: Any) -> pd.Series | pd.DataFrame:
    given = {"row": row, "reference_row": reference_row}
    (frame, coded), (reference, coded_reference) = (_read(model, *pair) for pair in given.items())
    if len(coded_reference) not in (1, len(coded)):
        raise InvalidDataError(
            f"reference_row has {counted(len(reference), 'row')}, and row has {len(frame):,}. Give "
            "one reference for all the rows, or one for each."
        )
    _refuse_different_strata(model, frame, reference)
    contrasts = coded - coded_reference
    _check_left_out(model, contrasts != 0)
    table = hazard_ratios(model, contrasts).set_axis(frame.index)
    return table.iloc[0].rename(None) if len(table) == 1 and _is_one_subject(row) else table


def _is_one_subject(row: Any) -> bool:
    return isinstance(row, Mapping) or np.ndim(row) == 1


def _read(model: CoxRecord, argument: str, row: Any) -> tuple[pd.DataFrame, Floats]:
    if isinstance(row, pd.Series) and model.data.has_names:
        row = row.to_dict()  # Here a Series is never a column of many subjects.
    is_flat = not isinstance(row, pd.Series) and as_frame(model.data.as_rows(row)) is None
    if is_flat and np.ndim(row) == 0:
        raise InvalidDataError(
            f"{argument} must be a dict, a row or a data frame with a value for each covariate "
            f"({listed(model.data.coding.sources, 20)}); got {row!r}."
        )
    try:
        frame = model.data.covariate_frame(np.atleast_2d(row) if is_flat else row)
        return frame, model.data.coding.apply(frame)
    except InvalidDataError as error:
        raise InvalidDataError(f"Cannot read {argument}. {error}") from error


def _refuse_different_strata(model: CoxRecord, rows: pd.DataFrame, others: pd.DataFrame) -> None:
    for name in model.data.names.get("strata", ()):
        if name in rows and name in others:
            first, second = (frame[name].astype(object).to_numpy() for frame in (rows, others))
            if (first != second).any():
                raise InvalidDataError(
                    f"The rows differ in {name!r}, by which the model is stratified. Each stratum "
                    "has its own baseline hazard, so there is no hazard ratio between strata. "
                    "Compare rows of one stratum, or fit that column as a covariate."
                )


def _check_left_out(model: CoxRecord, differs: Flags) -> None:
    """The coefficient 0 of a column that was left out is no estimate."""
    needs_left_out = (differs & model.is_left_out).any(axis=1)
    if not needs_left_out.any():
        return
    names = listed(np.array(model.names)[differs.any(axis=0) & model.is_left_out])
    if (needs_left_out & ~(differs & ~model.is_left_out).any(axis=1)).any():
        raise UndefinedTestError(
            f"The rows differ only in {names}, which the fit left out as constant or collinear. "
            "The data therefore says nothing of this hazard ratio."
        )
    warn(
        f"The rows differ in {names}, which the fit left out as constant or collinear. The hazard "
        "ratio takes that difference to have no effect of its own, so it is right only if "
        "subjects like both rows were at risk together.",
        ModelFitWarning,
    )


def term_tests(model: CoxRecord) -> pd.DataFrame:
    terms, is_absorbed = term_columns(model.data.coding), model.is_absorbed
    terms = {name: k for name, k in terms.items() if not (len(k) and is_absorbed[k].all())}
    tests = column_tests(model, terms)
    return pd.DataFrame(tests.values(), pd.Index(tests, name="term"), list(WaldTest._fields))


def column_tests(model: CoxRecord, groups: dict[str, Integers]) -> dict[str, WaldTest]:
    """For each group of columns, test that all its coefficients are 0."""
    identity = np.eye(len(model.coef))
    return {name: joint_test(model, identity[columns], name) for name, columns in groups.items()}


def joint_test(model: CoxRecord, contrasts: Floats, name: str) -> WaldTest:
    """Test that all the contrasts are 0. Those that follow from the others add nothing."""
    is_needed = (contrasts != 0).any(axis=0) & ~model.is_left_out
    if not is_needed.any():
        return _no_test(name, 0, "the fit left it out, as constant or collinear")
    if (is_needed & model.is_infinite).any():
        return _no_test(name, int(is_needed.sum()), "one of its coefficients may be infinite")
    # Scaling the columns makes the rank independent of the covariates' units.
    scale = np.abs(contrasts[:, is_needed]).max(axis=0)
    basis = linalg.orth((contrasts[:, is_needed] / scale).T, _NEGLIGIBLE).T * scale
    df, block = len(basis), np.ix_(is_needed, is_needed)
    estimates, covariance = basis @ model.coef[is_needed], basis @ model.covariance[block] @ basis.T
    # A robust covariance can be singular. That shows against the model's own, which never is.
    regular = np.diag(covariance.diagonal())
    if model.model_covariance is not None:
        regular = basis @ model.model_covariance[block] @ basis.T
    variances, directions = linalg.eigh(covariance, regular)
    n_clusters = model.data.n_clusters or math.inf
    if variances[0] <= _NEGLIGIBLE or df >= n_clusters:
        return _no_test(name, df, "too few clusters differ in it to give a robust covariance")
    if df > 1 and n_clusters < _CLUSTERS_PER_DF * df:
        warn(
            f"The p-value for {name!r} is likely to be too small. A robust test of {df} "
            f"coefficients needs about {_CLUSTERS_PER_DF * df} clusters, and there are "
            f"{n_clusters}. Give the term fewer levels or knots.",
            StudyDesignWarning,
        )
    statistic = float(((estimates @ directions) ** 2 / variances).sum())
    return WaldTest(statistic, df, float(special.chdtrc(df, statistic)))


def _no_test(name: str, df: int, reason: str) -> WaldTest:
    warn(f"There is no joint test for {name!r}, because {reason}.", ModelFitWarning)
    return WaldTest(math.nan, df, math.nan)
