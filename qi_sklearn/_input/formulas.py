"""Parse a formula with formulaic, and find the columns that it uses."""

import re
from collections.abc import Collection
from typing import Any

import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor, Term

from ..exceptions import InvalidDataError
from .formula_code import check_operators, typed, with_powers
from .formula_from_r import refuse_r_functions
from .formula_names import aliased_names, is_alias, quoted, with_aliases, without_aliases
from .messages import no_such_column

# A name in Q("..."), or a bare name that is not called, set or an attribute.
_VARIABLE = re.compile(r"""\bQ\((["'])(.+?)\1\)|(?<![\w.'"])([^\W\d]\w*)\b(?!\(|=[^=])""")
_ARITHMETIC = re.compile(r"[\w.]+\s*[*/]\s*\d[\d.]*|\b\d[\d.]*\s*[*/]\s*[\w.]+")
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")

Spellings = dict[str, str]  # from the code that is run to the code that the user wrote


def _terms(formula: str, columns: Collection[Any]) -> list[Term]:
    refuse_r_functions(formula)
    try:
        terms = list(Formula(with_aliases(with_powers(formula), columns)))
    except (FormulaicError, SyntaxError) as error:
        reason = plain_reason(error)
        if "scaling" in reason and (found := _ARITHMETIC.search(formula)):
            reason = f"* and / cross terms. For arithmetic, write it inside I(), as I({found[0]})."
        elif "`.` operator" in reason:
            reason = "there is no dot. To use all the other columns, give no formula."
        elif "context marker" in reason:
            reason = "a bracket has no partner."
        raise InvalidDataError(f"Cannot read the formula {formula!r}: {reason}") from error
    if not all(hasattr(term, "factors") for term in terms):
        raise InvalidDataError(
            f"The formula {formula!r} has a ~ or a |. List only the covariates, as in 'age + sex', "
            "because the outcome and the strata have arguments of their own."
        )
    return [Term(map(_under_its_own_name, term.factors)) for term in terms]


def _under_its_own_name(factor: Factor) -> Factor:
    """Once the formula is parsed, a column that stands alone needs no alias."""
    if factor.eval_method.value != "lookup" or not is_alias(factor.expr):
        return factor
    [name] = aliased_names(factor.expr)
    if name == "1":  # formulaic would take it for the intercept.
        return Factor(factor.expr, eval_method="python")
    return Factor(name, eval_method="lookup")


def plain_reason(error: Exception) -> str:
    """An error's text, without the coloured copy of the formula that formulaic adds to it."""
    text = _COLOUR_CODE.sub("", str(error).partition("\n\n")[0])
    return without_aliases(text.removesuffix(" (<unknown>, line 1)")) or type(error).__name__


def columns_in(formula: str, columns: pd.Index) -> list[Any]:
    needed = set()
    for factor in (factor for term in _terms(formula, columns) for factor in term.factors):
        if factor.eval_method.value == "lookup" and factor.expr not in columns:
            raise no_such_column(factor.expr, f"part of the formula {formula!r}", columns)
        needed |= names_in(factor)
    return [name for name in columns if name in needed]


def names_in(factor: Factor) -> set[str]:
    """formulaic's own list of variables misses those inside transforms such as bs(age)."""
    if factor.eval_method.value == "lookup":
        return {factor.expr}
    found = {asked or bare for _, asked, bare in _VARIABLE.findall(factor.expr)}
    return found | set(aliased_names(factor.expr))


def for_floats(formula: str, kinds: dict[Any, str]) -> tuple[Any, Spellings]:
    """The formula to evaluate on floats and categoricals, given what each column was at first."""
    check_operators(formula)
    spellings: Spellings = {}

    def rewritten(factor: Factor) -> Factor:
        if factor.eval_method.value != "python":
            return factor
        try:
            code = typed(factor.expr, kinds)
        except SyntaxError as error:
            raise InvalidDataError(f"Cannot read the formula {formula!r}: {error}") from error
        spellings[code] = without_aliases(factor.expr)
        return Factor(code, eval_method="python", kind=factor.kind)

    terms = [Term(map(rewritten, term.factors)) for term in _terms(formula, kinds)]
    return Formula(terms), spellings


def as_written(text: str, spellings: Spellings) -> str:
    for code in sorted(spellings, key=len, reverse=True):
        text = text.replace(code, spellings[code])
    return text


def text_of(terms: Any) -> str:
    """A parsed formula as text that parses to it again."""

    def written(factor: Factor) -> str:
        if factor.eval_method.value == "lookup":
            return quoted(factor.expr)
        return f"{{{factor.expr}}}" if factor.eval_method.value == "python" else factor.expr

    return " + ".join(["0", *(":".join(map(written, term.factors)) for term in terms)])
