"""Build the design matrix of a parsed formula.

We evaluate the factors ourselves, and formulaic then codes and crosses them. In between, the size
of the matrix is known but not yet paid for, and an unseen level can be refused: formulaic would
code it as the reference level.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues, Formula, ModelMatrix, ModelSpec
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor, Term
from formulaic.utils.cast import as_columns

from .._warn import silenced
from ..exceptions import InvalidDataError
from .design_size import check_size, count_columns
from .formula_code import conversions
from .formula_functions import FUNCTIONS, level_codes
from .formula_names import alias, without_aliases
from .formula_values import run
from .formulas import Spellings, as_written, plain_reason
from .messages import listed, rows_phrase

# Enough rows for a dependence on other rows to show in a rare group, and few enough to cost little.
_PROBED_ROWS = 5_000


@dataclass(frozen=True)
class FormulaData:
    """The columns that a formula uses, with no value missing."""

    frame: pd.DataFrame
    long_integers: dict[Any, np.ndarray]  # the exact values of the columns that floats round
    spellings: Spellings

    def matrix(self, spec: ModelSpec, factors: dict[str, Any]) -> ModelMatrix:
        """In a fit, the matrix's own `model_spec` holds what is needed to code new rows."""
        values, n_levels, widths = dict(factors), {}, {}
        for code, value in factors.items():
            if _is_categorical(value):
                known = spec.encoder_state.get(code, (None, {}))[1].get("categories")
                values[code], n_levels[code] = self._with_levels(code, value, known)
            else:
                columns = as_columns(value)
                widths[code] = len(columns) if isinstance(columns, dict) else 1
        terms = [[factor.expr for factor in term.factors] for term in spec.formula]
        check_size(len(self.frame), count_columns(terms, n_levels, widths))
        looked_up = Formula([Term(map(_as_lookup, term.factors)) for term in spec.formula])
        rows = pd.DataFrame(index=pd.RangeIndex(len(self.frame)))
        try:
            with np.errstate(all="ignore"):
                matrix = spec.update(formula=looked_up, na_action="ignore").get_model_matrix(
                    rows, context=values
                )
        except (FormulaicError, ValueError, TypeError) as error:
            reason = as_written(plain_reason(error), self.spellings)
            raise InvalidDataError(f"Cannot evaluate the formula: {reason}") from error
        return ModelMatrix(matrix.__wrapped__, spec=matrix.model_spec.update(formula=spec.formula))

    def factor_values(self, spec: ModelSpec, is_fit: bool) -> dict[str, Any]:
        """The value of each factor but the constants. A fit records its state in `spec`."""
        columns = {name: pd.Series(c.array, name=name) for name, c in self.frame.items()}
        names = FUNCTIONS | conversions(self.long_integers) | {"Q": columns.__getitem__} | columns
        names |= {alias(name): column for name, column in columns.items() if isinstance(name, str)}
        n_fitted = len(self.frame) if is_fit else None
        values = {}
        for factor in _factors(spec):
            if factor.eval_method.value == "lookup":
                values[factor.expr] = columns[factor.expr]
            elif factor.eval_method.value == "python":
                values[factor.expr] = self._run(factor.expr, names, spec, n_fitted)
        return values

    def factors_that_use_other_rows(self, spec: ModelSpec, fitted: dict[str, Any]) -> list[str]:
        """Find factors such as age.rank(), which change if rows are left out or reordered."""
        n_rows, found = len(self.frame), []
        some_rows = np.arange(n_rows)[:: -max(n_rows // _PROBED_ROWS, 1)]
        for factor in _factors(spec):
            if factor.eval_method.value != "python" or np.isscalar(fitted[factor.expr]):
                continue
            alone = spec.update(formula=Formula([Term([factor])]), structure=None)
            whole = _as_table(fitted[factor.expr])
            first = whole.iloc[some_rows, 0]
            order = (first if first.dtype.kind == "f" else first.astype(str)).to_numpy().argsort()
            halves = [half for half in (some_rows[::2], some_rows[1::2]) if len(half)]
            probes = *halves, some_rows[order[:1]], some_rows[order[-1:]]
            if any(self._differs(alone, rows, whole.iloc[rows]) for rows in probes):
                found.append(as_written(factor.expr, self.spellings))
        return found

    def _differs(self, spec: ModelSpec, rows: np.ndarray, expected: pd.DataFrame) -> bool:
        exact = {name: values[rows] for name, values in self.long_integers.items()}
        part = FormulaData(self.frame.iloc[rows], exact, {})
        try:
            with silenced():
                [value] = part.factor_values(spec, is_fit=False).values()
        except InvalidDataError:  # A prediction for these rows would be refused in the same way.
            return False
        found, wanted = _as_table(value).to_numpy(), expected.to_numpy()
        if found.shape != wanted.shape:
            return True
        if found.dtype.kind == wanted.dtype.kind == "f":
            return not np.allclose(found, wanted, rtol=1e-9, atol=1e-12 * np.abs(wanted).max())
        return bool((found != wanted).any())

    def _run(self, code: str, names: dict[Any, Any], spec: ModelSpec, n_fitted: int | None) -> Any:
        try:
            with np.errstate(all="ignore"):
                return run(code, names, spec.transform_state, n_fitted)
        except Warning:  # The caller has made it an error.
            raise
        except InvalidDataError as error:
            raise InvalidDataError(without_aliases(str(error))) from None
        except Exception as error:  # The code is the user's, so it can raise anything.
            reason = plain_reason(error)
            if isinstance(error, NameError):
                reason = f"{error.name!r} is neither a column nor a function that formulas know."
            raise InvalidDataError(
                f"Cannot evaluate the formula's term `{as_written(code, self.spellings)}`: {reason}"
            ) from error

    def _with_levels(self, code: str, value: Any, known: list[Any] | None) -> tuple[Any, int]:
        """A categorical factor with the levels of the fit, and their number."""
        column = pd.Series(getattr(value, "__wrapped__", value))
        if known is None:
            levels = list(pd.Categorical(column).remove_unused_categories().categories)
        else:
            levels = list(known)
        codes = level_codes(column, levels)
        if (codes < 0).any():
            fault = (
                "that is not a valid level"
                if known is None
                else f"the fit saw only {listed(levels)}"
            )
            raise InvalidDataError(
                f"The formula's term {as_written(code, self.spellings)} is "
                f"{listed(column[codes < 0].unique())} in "
                f"{rows_phrase(codes < 0, self.frame.index)}, but {fault}. Recode these rows."
            )
        coded = pd.Series(pd.Categorical.from_codes(codes, levels))
        if isinstance(value, FactorValues):
            return FactorValues(coded, metadata=value.__formulaic_metadata__), len(levels)
        return coded, len(levels)


def _factors(spec: ModelSpec) -> list[Factor]:
    return list(dict.fromkeys(factor for term in spec.formula for factor in term.factors))


def _as_lookup(factor: Factor) -> Factor:
    if factor.eval_method.value != "python":
        return factor
    return Factor(factor.expr, eval_method="lookup", kind=factor.kind)


def _is_categorical(value: Any) -> bool:
    if isinstance(value, FactorValues):
        return value.__formulaic_metadata__.kind is Factor.Kind.CATEGORICAL
    if isinstance(value, np.ndarray):  # Such as np.where(age > 60, "old", "young").
        return value.ndim == 1 and value.dtype.kind == "U"
    return isinstance(value, pd.Series | pd.Categorical) and value.dtype.kind == "O"


def _as_table(value: Any) -> pd.DataFrame:
    return pd.DataFrame(getattr(value, "__wrapped__", value))
