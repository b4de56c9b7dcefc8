"""Read a formula and evaluate it, with formulaic."""

import keyword
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor, Term
from formulaic.transforms import basis_spline, stateful_transform

from .._spelling import option
from .._warn import warn
from ..exceptions import InvalidDataError, ModelFitWarning
from .formula_code import check_operators, conversions, typed, with_powers
from .formula_names import alias, with_aliases, without_aliases
from .materializer import CheckedMaterializer, categorical
from .messages import listed, no_such_column

# A name in backticks, a name in Q("..."), or a bare name that is not called, set or an attribute.
_VARIABLE = re.compile(r"""`([^`]+)`|\bQ\(["'](.+?)["']\)|(?<![\w.'"])([^\W\d]\w*)\b(?!\(|=[^=])""")
_FAR_SHARE_OF_RANGE = 0.25
_IN_PLACE_OF_R = {
    "factor": "Write C() for factor().",
    "ns": "Write bs() for a spline.",
    "strata": "Give the strata apart, as {strata}.",
    "cluster": "Give the clusters apart, as {cluster}.",
}

Spellings = dict[str, str]  # from the code that is run to the code that the user wrote


def _terms(formula: str, columns: Collection[Any]) -> list[Term]:
    try:
        terms = list(Formula(with_aliases(with_powers(formula), columns)))
    except (FormulaicError, SyntaxError) as error:
        reason = without_aliases(str(error))
        raise InvalidDataError(f"Cannot read the formula {formula!r}: {reason}") from error
    if not all(hasattr(term, "factors") for term in terms):
        raise InvalidDataError(f"Give a right-hand side alone, with no ~ or |, not {formula!r}.")
    return terms


def quoted(name: object) -> str:
    """A column's name as a formula must spell it."""
    is_plain = str(name).isidentifier() and not keyword.iskeyword(str(name))
    return str(name) if is_plain else f"`{name}`"


def columns_in(formula: str, columns: pd.Index) -> list[Any]:
    # formulaic's own list of variables misses those inside transforms such as bs(age).
    needed = set()
    for factor in (factor for term in _terms(formula, columns) for factor in term.factors):
        if factor.eval_method.value == "lookup":
            if factor.expr not in columns:
                raise no_such_column(factor.expr, f"part of the formula {formula!r}", columns)
            needed.add(factor.expr)
        else:
            found = _VARIABLE.findall(without_aliases(factor.expr))
            needed |= {"".join(groups) for groups in found}
    return [name for name in columns if name in needed]


def for_floats(
    formula: str, columns: Collection[Any], integer_columns: Collection[Any]
) -> tuple[Any, Spellings]:
    """The formula to evaluate on a frame in which every number has been made a float."""
    check_operators(formula)
    spellings: Spellings = {}

    def rewritten(factor: Factor) -> Factor:
        if factor.eval_method.value != "python":
            return factor
        try:
            code = typed(factor.expr, integer_columns)
        except SyntaxError as error:
            raise InvalidDataError(f"Cannot read the formula {formula!r}: {error}") from error
        spellings[code] = without_aliases(factor.expr)
        return Factor(code, eval_method="python", kind=factor.kind)

    terms = [Term(map(rewritten, term.factors)) for term in _terms(formula, columns)]
    return Formula(terms), spellings


def as_written(text: str, spellings: Spellings) -> str:
    for code in sorted(spellings, key=len, reverse=True):
        text = text.replace(code, spellings[code])
    return text


def text_of(terms: Any) -> str:
    """A parsed formula as text that parses to it again."""

    def written(factor: Factor) -> str:
        pattern = {"lookup": "`{}`", "python": "{{{}}}"}.get(factor.eval_method.value, "{}")
        return pattern.format(factor.expr)

    return " + ".join(["0", *(":".join(map(written, term.factors)) for term in terms)])


def evaluate(
    spec: Any, frame: pd.DataFrame, spellings: Spellings, long_integers: dict[Any, np.ndarray]
) -> Any:
    """`frame` holds floats and categoricals; `long_integers`, the columns that floats round."""

    def with_both_names(columns: dict[Any, Any]) -> dict[Any, Any]:
        return columns | {alias(k): column for k, column in columns.items() if isinstance(k, str)}

    columns = with_both_names({name: column.values for name, column in frame.items()})
    data = pd.DataFrame(columns, pd.RangeIndex(len(frame)), copy=False)
    context = conversions(with_both_names(long_integers)) | {"bs": _spline, "C": categorical}
    materializer = CheckedMaterializer(data, context=context)
    materializer.labels = frame.index
    try:
        with np.errstate(all="ignore"):
            return materializer.get_model_matrix(spec, na_action="ignore")
    except InvalidDataError as error:
        raise InvalidDataError(as_written(str(error), spellings)) from None
    except FormulaicError as error:
        if isinstance(error.__cause__, ModelFitWarning):  # The caller has made it an error.
            raise error.__cause__ from None
        reason = as_written(str(error), spellings)
        remedy = _IN_PLACE_OF_R.get(getattr(error.__cause__, "name", ""), "")
        remedy = remedy.format(strata=option("strata"), cluster=option("cluster_col"))
        raise InvalidDataError(f"Cannot evaluate the formula: {reason} {remedy}".strip()) from error


@stateful_transform
def _spline(x: Any, *arguments: Any, _state: Any = None, **options: Any) -> Any:
    """bs(), whose end pieces go on past the range of the fit, as in R."""
    if "extrapolation" in options:
        return basis_spline(x, *arguments, _state=_state, **options)
    basis = basis_spline(x, *arguments, _state=_state, extrapolation="extend", **options)
    values, low, high = np.asarray(x), _state["lower_bound"], _state["upper_bound"]
    margin = _FAR_SHARE_OF_RANGE * (high - low)
    is_far = (values < low - margin) | (values > high + margin)
    if is_far.any():
        warn(
            f"A spline that was fitted from {low:g} to {high:g} is extended as far as "
            f"{listed(np.unique(values[is_far]))}, where it means little. To hold it flat past "
            "its ends, write bs(..., extrapolation='clip').",
            ModelFitWarning,
        )
    return basis
