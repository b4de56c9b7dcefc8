"""Turn strata, given as column names or as labels, into integer codes."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.jit import Integers
from ..exceptions import InvalidDataError
from .columns import Column, as_frame, holds_columns, is_name
from .messages import listed, rows_phrase
from .target import check_aligned


def stratum_names(strata: Any, frame: pd.DataFrame | None, n_rows: int) -> list[Hashable] | None:
    """The columns that `strata` names, or None if it holds a label for each row."""
    if strata is None:
        return []
    if is_name(strata):
        return [strata]
    if not isinstance(strata, list | tuple) or holds_columns(strata):
        return None
    columns = [] if frame is None else frame.columns
    are_columns = len(set(strata)) == len(strata) and all(name in columns for name in strata)
    return list(strata) if are_columns or len(strata) != n_rows else None


def stratum_values(strata: Any) -> list[Column]:
    if holds_columns(strata):
        return [Column.from_values(labels, "strata") for labels in strata]
    frame = as_frame(strata)
    if frame is None:
        return [Column.from_values(strata, "strata")]
    return [Column.from_frame(frame, name, "strata") for name in frame.columns]


def join_strata(
    codes: list[tuple[Integers, Any]], columns: list[Column]
) -> tuple[Integers | None, pd.Index | None]:
    """Number the combinations of labels that occur, from 0 with no gaps."""
    if not codes:
        return None, None
    joined = codes[0][0]
    for code, labels in codes[1:]:
        joined = pd.factorize(joined * len(labels) + code)[0]
    is_used = np.bincount(joined) > 0
    if not is_used.all():
        joined = (np.cumsum(is_used) - 1)[joined]
    example = np.empty(int(is_used.sum()), np.intp)
    example[joined] = np.arange(len(joined))
    parts = [
        pd.Index(labels, name=getattr(column.values, "name", None))[code[example]]
        for (code, labels), column in zip(codes, columns, strict=True)
    ]
    labels = parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)
    return joined.astype(np.int32), labels


def match_strata(
    strata: Any, frame: pd.DataFrame | None, n_rows: int, known: pd.Index | None
) -> Integers:
    """Each new row's position among the strata of a fit."""
    if known is None:
        return np.zeros(n_rows, np.intp)
    check_aligned(frame, strata=strata)
    names = stratum_names(strata, frame, n_rows)
    if names is None:
        columns = stratum_values(strata)
    else:
        columns = [] if frame is None else [Column.from_frame(frame, n, "strata") for n in names]
    if len(columns) != known.nlevels or len(columns[0].values) != n_rows:
        raise InvalidDataError(
            "The model is stratified, so a prediction needs each row's stratum: pass strata=, with "
            "a label for each row."
        )
    values = [np.asarray(column.values) for column in columns]
    labels = pd.Index(values[0]) if len(values) == 1 else pd.MultiIndex.from_arrays(values)
    codes = known.get_indexer(labels)
    is_new = codes < 0
    if is_new.any():
        raise InvalidDataError(
            f"The fit has no stratum {listed(labels[is_new].unique())}, found in "
            f"{rows_phrase(is_new, columns[0].labels)}. Its strata are {listed(known)}."
        )
    return codes
