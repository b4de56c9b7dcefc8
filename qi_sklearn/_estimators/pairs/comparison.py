"""The paper's five tests side by side, from one sort."""

import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._input.columns import Column, as_frame
from ..._input.messages import rows_phrase
from ..._input.reading import build_cohort
from ..._input.roles import Roles, assign_roles
from ..._input.screening import refuse_extreme_times
from ..._numerics.tails import normal_log_p
from ..._spelling import option
from ..._warn import Messages, silenced, warn
from ...exceptions import (
    DroppedRowsWarning,
    InvalidDataError,
    UndefinedTestError,
    UndefinedTestWarning,
)
from ..base import bits, joined_for_pairs
from ..options import check_options
from .analysis import PairAnalysis, warn_of_no_variance
from .wording import PAPER_TESTS

_FIGURES = ["test_statistic", "p", "-log2(p)", "z", "estimate", "se", "correlation", "n_pairs"]
Row = dict[str, Any]


def compare_tests(
    df: Any,
    duration_col: Hashable,
    event_col: Hashable | None = None,
    *,
    entry_col: Hashable,
    by: Hashable | list[Hashable] | None = None,
    target: str = "event",
    strata: Any = None,
    weights_col: Hashable | None = None,
    id_col: Any = None,
    tied_censoring: str = "exclude",
    alternative: str = "two-sided",
    on_invalid: str = "raise",
) -> pd.DataFrame:
    """Run the paper's five tests, or its three tests of censoring.

    Use the table to understand a cohort. Picking its smallest p-value is not a valid test;
    `QuasiIndependenceDiagnostic` gives one that is.

    Parameters
    ----------
    df : data frame
    duration_col, event_col, entry_col, strata, weights_col, id_col
        As in `QuasiIndependenceTest.fit`.
    by : str or list of str, optional
        Run the tests in each group. A group with nothing to test gets NaN, and a warning.
    target, tied_censoring, alternative, on_invalid
        As in `QuasiIndependenceTest`.

    Returns
    -------
    pandas.DataFrame
        A row for each group and test, indexed by ([by,] g, h). The columns are
        ``test_statistic``, ``p``, ``-log2(p)``, ``z``, ``estimate``, ``se``, ``correlation``,
        ``n_pairs``, ``n_samples``, ``n_dropped`` and ``needs_3b``. The last says whether the test
        is valid only if censoring is quasi-independent of entry (the paper's Assumption 3B). If
        times were tied or rows joined, ``attrs["notes"]`` says so.

    References
    ----------
    Choi, Tsai and Paik (2017). A general class of quasi-independence tests for left-truncated
    right-censored data. arXiv:1709.03555.

    Examples
    --------
    >>> from qi_sklearn import compare_tests, datasets
    >>> df = datasets.load_channing_house()
    >>> table = compare_tests(df, "exit", "event", entry_col="entry", by="sex")
    >>> table.loc["Female", "test_statistic"].round(3).tolist()
    [0.6, 0.663, 11.682, 0.524, 8.287]
    """
    check_options(
        {
            "target": target,
            "tied_censoring": tied_censoring,
            "alternative": alternative,
            "on_invalid": on_invalid,
        }
    )
    frame = as_frame(df)
    if frame is None:
        raise InvalidDataError(
            f"df must be a data frame with named columns, not {type(df).__name__}. For one test "
            "on arrays, use quasi_independence_test."
        )
    roles = assign_roles(
        frame, None, event_col, entry_col=entry_col, duration_col=duration_col,
        strata=strata, weights_col=weights_col, id_col=id_col,
    )  # fmt: skip
    by = [] if by is None else by
    names = by if isinstance(by, list) else [by]
    labels, rows, notes = [], [], []
    for group, group_roles in _groups(roles, names, on_invalid):
        where = f"In group {', '.join(map(repr, group))}: " if group else ""
        with silenced() as messages:
            try:
                cohort = joined_for_pairs(build_cohort(group_roles, on_invalid))
                refuse_extreme_times(cohort, exit=target == "event")
            except InvalidDataError as error:
                raise InvalidDataError(f"{where}{error}") from None
            analysis = PairAnalysis(cohort.index, target, tied_censoring)
            tests = paper_tests(analysis, alternative, is_required=not group)
        _warn_once_of_each_kind(messages, where)
        notes += [where + note for note in cohort.notes]
        for kernels, row in tests.items():
            labels.append((*group, *kernels))
            rows.append(row | {"n_samples": cohort.n_samples, "n_dropped": cohort.n_dropped})
    table = pd.DataFrame(rows, index_in_order(labels, [*names, "g", "h"]))
    if notes:
        table.attrs["notes"] = notes
    return table


def _warn_once_of_each_kind(messages: Messages, where: str) -> None:
    """The five tests tend to give the same warning."""
    given = set()
    for message, category in messages:
        if category not in given:
            warn(where + message, category)
            given.add(category)


def index_in_order(labels: list[tuple], names: list[Hashable]) -> pd.MultiIndex:
    """Levels in order of appearance, so that pandas takes the paper's order for sorted."""
    columns = zip(*labels, strict=True)
    factorized = [pd.Index(list(column), tupleize_cols=False).factorize() for column in columns]
    codes, levels = zip(*factorized, strict=True)
    return pd.MultiIndex(levels, codes, names=names)


def paper_tests(
    analysis: PairAnalysis, alternative: str = "two-sided", *, is_required: bool = False
) -> dict[tuple[str, str], Row]:
    """Each test's figures; NaN, with a warning, where there are none and none are required."""
    is_censored = not analysis.index.event.all()
    rows = {}
    for g, h in PAPER_TESTS:
        if analysis.target == "censoring" and h != "sign":
            continue
        try:
            figures = _figures(analysis, g, h, alternative)
        except UndefinedTestError as error:
            if is_required:
                raise
            warn(f"{error} The results are NaN.", UndefinedTestWarning)
            figures = dict.fromkeys(_FIGURES, math.nan)
        rows[g, h] = figures | {"needs_3b": h != "sign" and is_censored}
    return rows


def _figures(analysis: PairAnalysis, g: str, h: str, alternative: str) -> Row:
    totals, result = analysis.run(g, h)
    z = analysis.z_score(totals, g, "asymptotic")
    if math.isnan(z):
        warn_of_no_variance(" for some tests")
    log_p = normal_log_p(z, alternative)
    return {
        "test_statistic": z * z,
        "p": math.exp(log_p),
        "-log2(p)": bits(log_p),
        "z": z,
        "estimate": result.estimate,
        "se": result.standard_error,
        "correlation": result.correlation,
        "n_pairs": result.n_pairs,
    }


def _groups(roles: Roles, names: list[Hashable], on_invalid: str) -> Iterator[tuple[tuple, Roles]]:
    if not names or roles.frame is None or roles.frame.empty:
        yield (), roles
        return
    columns = [Column.from_frame(roles.frame, name, "by") for name in names]
    for column in columns:
        _check_group_is_known(column, on_invalid)
    places = pd.Series(np.arange(roles.n_rows))
    keys = [pd.Series(column.values).reset_index(drop=True) for column in columns]
    for group, rows in places.groupby(keys, observed=True):
        yield group, roles.subset(rows.to_numpy())


def _check_group_is_known(column: Column, on_invalid: str) -> None:
    is_missing = np.asarray(pd.isna(column.values))
    if not is_missing.any():
        return
    fault = f"{column.title} is missing in {rows_phrase(is_missing, column.labels)}"
    if is_missing.all():
        raise InvalidDataError(f"The group in {fault}. Fill it in, or leave out {option('by')}.")
    if on_invalid == "raise":
        drop = option("on_invalid", "drop")
        raise InvalidDataError(f"The group in {fault}. Fill it in, or use {drop}.")
    warn(f"Dropped the rows with no group: {fault}.", DroppedRowsWarning)
