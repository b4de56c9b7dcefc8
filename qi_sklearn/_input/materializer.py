"""formulaic's builder of matrices, with our checks between its two steps.

It evaluates each factor, and then builds the columns. It has no public hook between them, where
the size is known but not yet paid for. Of an unseen level it only warns, and making that an error
would change the warning filters of every thread.
"""

import math
from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.materializers import PandasMaterializer
from formulaic.transforms import C
from formulaic.utils.cast import as_columns

from ..exceptions import InvalidDataError
from .messages import listed, rows_phrase

MAX_COVARIATES = 1_000
MAX_CELLS = 1_000_000_000


def check_size(n_rows: int, n_columns: int) -> None:
    if n_columns > MAX_COVARIATES or n_rows * n_columns > MAX_CELLS:
        raise InvalidDataError(
            f"The covariates make {n_columns:,} columns of {n_rows:,} rows; the limits are "
            f"{MAX_COVARIATES:,} columns and {MAX_CELLS:,} cells. Use fewer, or use a column with "
            "many categories as strata."
        )


class CheckedMaterializer(PandasMaterializer):
    INTERFACE_EXPLICIT_OVERRIDES = False
    labels: pd.Index  # of the caller's rows

    def _build_model_matrix(self, spec: ModelSpec, drop_rows: Any) -> Any:
        n_levels, widths = {}, {}
        for code, factor in self.factor_cache.items():
            if factor.metadata.kind.value == "categorical" and factor.metadata.spans_intercept:
                values = pd.Series(factor.values.__wrapped__)
                state = spec.encoder_state.get(code, (None, {}))[1]
                self._refuse_unknown(code, values, state.get("categories"))
                n_levels[code] = len(state.get("categories") or values.unique())
            elif factor.metadata.kind.value == "numerical":
                columns = as_columns(factor.values)
                widths[code] = len(columns) if isinstance(columns, dict) else 1
        terms = [[factor.expr for factor in term.factors] for term in spec.formula]
        check_size(self.nrows, _count_columns(terms, n_levels, widths))
        return super()._build_model_matrix(spec, drop_rows)

    def _refuse_unknown(self, code: str, values: pd.Series, levels: list[Any] | None) -> None:
        """formulaic would code these rows as the reference level."""
        is_unknown = (values.isna() if levels is None else ~values.isin(levels)).to_numpy()
        if is_unknown.any():
            known = "that is no level" if levels is None else f"the fit saw only {listed(levels)}"
            raise InvalidDataError(
                f"The formula's term {code} is {listed(values[is_unknown].unique())} in "
                f"{rows_phrase(is_unknown, self.labels)}, but {known}. Recode these rows."
            )


def _count_columns(terms: list[list[str]], n_levels: dict[str, int], widths: dict[str, int]) -> int:
    """At full rank, a term brings each interaction of its categorical factors, once."""
    parts: dict[frozenset[str], int] = {}
    for term in terms:
        numeric = [code for code in term if code in widths]
        categorical = [code for code in term if n_levels.get(code, 1) > 1]
        width = math.prod(widths[code] for code in numeric)
        n_cells = width * math.prod(n_levels[code] for code in categorical)
        if n_cells - 1 > MAX_COVARIATES:  # Its interactions may be too many to list.
            return n_cells if numeric else n_cells - 1
        for size in range(len(categorical) + 1):
            for crossed in combinations(categorical, size):
                n_contrasts = math.prod(n_levels[code] - 1 for code in crossed)
                parts[frozenset([*numeric, *crossed])] = width * n_contrasts
    parts.pop(frozenset(), None)  # The intercept.
    return sum(parts.values())


def categorical(
    data: Any, *arguments: Any, levels: Iterable[Any] | None = None, **options: Any
) -> Any:
    """C(), which refuses a value that is not among the levels that it is given."""
    if levels is not None:
        levels = list(levels)
        others = set(pd.unique(np.asarray(data))).difference(levels)
        if others:
            raise ValueError(f"Found {listed(others)}, but the levels are {listed(levels)}.")
    return C(data, *arguments, levels=levels, **options)
