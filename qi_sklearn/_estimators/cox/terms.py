"""A model's terms: the columns that each has in the design matrix, and what it is made of."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from formulaic.parser.types import Factor

from ..._input.covariates import Coding
from ..._input.formulas import as_written, names_in
from ..._numerics.jit import Integers


@dataclass(frozen=True)
class ModelFactor:
    """A column of the data or a function of columns, such as `sex` or `bs(age, df=3)`."""

    name: str  # as the user wrote it
    code: str | None  # as it is run; None for a plain column
    sources: tuple[Any, ...]
    levels: tuple[Any, ...] | None  # None if it is numeric
    is_basis: bool  # whether it is numeric and has several columns, as a spline has


@dataclass(frozen=True)
class ModelTerm:
    """One factor, or the interaction of several."""

    name: str
    columns: Integers
    factors: tuple[ModelFactor, ...]

    @property
    def sources(self) -> frozenset[Any]:
        return frozenset(source for factor in self.factors for source in factor.sources)


def model_terms(coding: Coding) -> list[ModelTerm]:
    found = _plain_terms(coding) if coding.formula_spec is None else _formula_terms(coding)
    ends = np.cumsum([width for _, width, _ in found], dtype=np.intp)
    return [
        ModelTerm(name, np.arange(end - width, end), factors)
        for (name, width, factors), end in zip(found, ends, strict=True)
    ]


def term_columns(coding: Coding) -> dict[str, Integers]:
    return {term.name: term.columns for term in model_terms(coding)}


def distinct_factors(terms: list[ModelTerm]) -> list[ModelFactor]:
    return list(dict.fromkeys(factor for term in terms for factor in term.factors))


def curve_columns(coding: Coding) -> dict[str, Integers]:
    """The columns of each spline or polynomial. Their coefficients are not log hazard ratios."""
    terms = model_terms(coding)
    numeric = [factor for factor in distinct_factors(terms) if factor.levels is None]
    n_functions = Counter(factor.sources for factor in numeric)
    curved = {factor for factor in numeric if factor.is_basis or n_functions[factor.sources] > 1}
    groups: dict[frozenset[Any], list[ModelTerm]] = {}
    for term in terms:
        if curved.intersection(term.factors) and len(term.columns):
            groups.setdefault(term.sources, []).append(term)
    return {
        " + ".join(term.name for term in group): np.concatenate([term.columns for term in group])
        for group in groups.values()
    }


def implied_columns(coding: Coding) -> list[str]:
    """The main effects that come with an interaction, as `period` does with `sex * period`.

    formulaic adds them even to `sex:period`, as columns of that term.
    """
    terms = model_terms(coding)
    crossed = [term.factors for term in terms if len(term.factors) > 1]
    return [
        name
        for term in terms
        for name in (coding.names[column] for column in term.columns)
        if any(set(term.factors) < set(factors) for factors in crossed)
        or not all(factor.name in name for factor in term.factors if factor.sources)
    ]


def _plain_terms(coding: Coding) -> list[tuple[str, int, tuple[ModelFactor, ...]]]:
    found: list[tuple[str, int, tuple[ModelFactor, ...]]] = []
    for source in coding.sources:
        levels = tuple(coding.levels.get(source, ()))
        factor = ModelFactor(str(source), None, (source,), levels or None, is_basis=False)
        found.append((factor.name, max(len(levels) - 1, 1), (factor,)))
    return found


def _formula_terms(coding: Coding) -> list[tuple[str, int, tuple[ModelFactor, ...]]]:
    spec, spellings = coding.formula_spec, coding.spellings or {}
    assert spec is not None
    # formulaic joins the factors of a column's name with colons, and numbers a basis in brackets.
    column_names = "".join(f":{name}" for name in spec.column_names)

    def described(factor: Factor) -> ModelFactor:
        code, is_column = factor.expr, factor.eval_method.value == "lookup"
        levels = tuple(spec.encoder_state.get(code, (None, {}))[1].get("categories", ()))
        return ModelFactor(
            name=as_written(code, spellings),
            code=None if is_column else code,
            sources=tuple(filter(names_in(factor).__contains__, coding.sources)),
            levels=levels or None,
            is_basis=not levels and f":{code}[" in column_names,
        )

    widths = {term: len(places) for term, places in spec.term_indices.items()}
    return [
        (as_written(str(term), spellings), widths[term], tuple(map(described, term.factors)))
        for term in spec.formula
        if str(term) != "1"
    ]
