"""A Cox model's hazard ratios as a paper shows them, with reference rows and counts.

Every ratio is a contrast between two made-up subjects who differ in one variable. They borrow
their values from rows of the data, so the table does not depend on how the formula codes a term.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._input.cohort import Cohort
from ..._input.columns import Column
from ..._input.formula_functions import level_codes
from ..._input.formula_names import quoted
from ..._input.messages import listed
from ..._numerics.jit import Floats, Integers
from ..._warn import warn
from ...exceptions import InvalidDataError, ModelFitWarning
from .contrasts import joint_test, known_hazard_ratios
from .record import CoxRecord
from .residuals import FittedRows
from .terms import ModelFactor, ModelTerm, distinct_factors, model_terms

# Numbers that one term takes for categories and another for numbers get a row each, up to so many.
_MOST_NUMERIC_LEVELS = 10
# The joint test of a curve compares this many values, far more than any spline has coefficients.
_N_CURVE_POINTS = 100


@dataclass(frozen=True)
class Variable:
    """What one block of the table is about. No two variables share a column of the data."""

    name: str
    sources: tuple[Any, ...]
    values: np.ndarray  # per row of the cohort: a number, or a place in `levels`
    levels: tuple[Any, ...] | None = None
    is_linear: bool = False

    def at(self, row: int) -> str:
        value = self.values[row] if self.levels is None else self.levels[self.values[row]]
        if not isinstance(value, float | np.floating):
            return str(value)
        return f"{value:.10g}" if self.levels else f"{float(f'{value:.4g}'):.10g}"


@dataclass(frozen=True)
class TableBlock:
    """A variable's lines in one subgroup."""

    title: str
    examples: Integers  # rows of the cohort that have the values to be compared
    held: dict[Any, int]  # for each column that interacts with it, a row that has its value
    lines: list[tuple[str, Integers]]  # the label of each line, and the rows that it counts


def ratio_table(rows: FittedRows) -> pd.DataFrame:
    model, cohort = rows.model, rows.cohort
    frame = rows.frame[model.data.coding.sources].take(cohort.source_rows)
    terms = model_terms(model.data.coding)
    if not terms:
        raise InvalidDataError("The model has no covariates, so it has no hazard ratios.")
    variables, parts = _variables(model, terms, frame), []
    for variable in variables:
        own_terms = [term for term in terms if term.sources.intersection(variable.sources)]
        involved = frozenset().union(*(term.sources for term in own_terms))
        modifiers = [v for v in variables if v is not variable and involved.intersection(v.sources)]
        # A period or a stratum is the same for all who are at risk together, so it has no ratio.
        if modifiers and not cohort.index.centred(variable.values).any():
            continue
        blocks = _blocks(variable, modifiers, cohort)
        main = [term.columns for term in own_terms if term.sources == set(variable.sources)]
        for block, coded in zip(blocks, _coded(model, frame, variable, blocks), strict=True):
            parts.append(_lines(rows, variable, block, coded, main))
    if not parts:
        raise InvalidDataError("No covariate differs between subjects who are at risk together.")
    table = pd.concat(parts)
    if (is_unknown := table["hazard_ratio"].isna()).any():
        warn(
            f"There is no hazard ratio for {listed(map(': '.join, table.index[is_unknown]))}. It "
            "needs a coefficient that the fit left out, or one that may be infinite.",
            ModelFitWarning,
        )
    return table


def _variables(model: CoxRecord, terms: list[ModelTerm], frame: pd.DataFrame) -> list[Variable]:
    """A factor such as log(x) is a variable. Where several share a column, that column is one."""
    coding, factors = model.data.coding, distinct_factors(terms)
    n_uses = Counter(source for factor in factors for source in factor.sources)
    computed, found = coding.factor_values(frame), {}
    for factor in (factor for factor in factors if factor.sources):
        if not factor.is_basis and all(n_uses[source] == 1 for source in factor.sources):
            values = frame[factor.sources[0]] if factor.code is None else computed[factor.code]
            name = _plain_name(factor)
            found[factor.sources] = _variable(name, factor.sources, values, factor.levels, True)
            continue
        for source in factor.sources:
            values, levels = frame[source], coding.levels.get(source)
            is_category = any(other.levels and source in other.sources for other in factors)
            if levels is None and is_category and values.nunique() <= _MOST_NUMERIC_LEVELS:
                levels = sorted(values.unique())
            found[source,] = _variable(str(source), (source,), values, levels, False)
    return list(found.values())


def _plain_name(factor: ModelFactor) -> str:
    call = f"C({quoted(factor.sources[0])}"
    is_relabelled = factor.name.startswith((f"{call})", f"{call},"))
    return str(factor.sources[0]) if is_relabelled else factor.name


def _variable(
    name: str, sources: tuple[Any, ...], values: Any, levels: Any, is_linear: bool
) -> Variable:
    values = getattr(values, "__wrapped__", values)
    if levels:
        return Variable(name, sources, level_codes(pd.Series(values), list(levels)), tuple(levels))
    column = Column.from_values(values if isinstance(values, pd.Series) else np.ravel(values), name)
    numbers = column.floats()
    if np.isin(numbers, (0, 1)).all():
        levels = (False, True) if column.values.dtype.kind == "b" else (0, 1)
        return Variable(name, sources, numbers.astype(np.intp), levels)
    return Variable(name, sources, numbers, is_linear=is_linear)


def _blocks(variable: Variable, modifiers: list[Variable], cohort: Cohort) -> list[TableBlock]:
    """One for each subgroup of the categorical modifiers, at the medians of the numeric ones."""
    everyone = np.arange(cohort.index.n_rows)
    medians = {
        v.name: _quantile_rows(v.values, cohort, [0.5])[0] for v in modifiers if not v.levels
    }
    groups = pd.DataFrame({k: v.values for k, v in enumerate(modifiers) if v.levels})
    subgroups = [everyone] if groups.empty else _rows_by(groups)
    if variable.levels is None:
        label, examples = _numeric_comparison(variable, cohort)
    blocks = []
    for rows in subgroups:
        chosen = [(v, medians.get(v.name, rows[0])) for v in modifiers]
        where = [f"{'' if v.levels else 'at '}{v.name} = {v.at(row)}" for v, row in chosen]
        title = ", ".join([variable.name, *where])
        if variable.levels is None:
            lines = [(label, rows)]
        else:
            by_level = [rows[places] for places in _rows_by(pd.DataFrame(variable.values[rows]))]
            examples = np.array([members[0] for members in by_level])
            lines = [(variable.at(members[0]), members) for members in by_level]
        held = {source: row for v, row in chosen for source in v.sources}
        blocks.append(TableBlock(title, examples, held, lines))
    return blocks


def _rows_by(groups: pd.DataFrame) -> list[Integers]:
    found = groups.groupby(list(groups.columns)).indices
    return [found[key] for key in sorted(found)]


def _numeric_comparison(variable: Variable, cohort: Cohort) -> tuple[str, Integers]:
    """The line's label, and example rows: the reference, the one compared with it, and others."""
    values = variable.values
    ends = np.array([values.argmin(), values.argmax()])
    if variable.is_linear:
        return "per unit", ends
    pair, kind = _quantile_rows(values, cohort, [0.25, 0.75]), "quartiles"
    if values[pair[0]] == values[pair[1]]:  # Most have one value, such as a dose of 0.
        pair, kind = ends, "extremes"
    distinct = np.unique(values, return_index=True)[1]
    spread = distinct[np.linspace(0, len(distinct) - 1, _N_CURVE_POINTS).astype(np.intp)]
    return f"{variable.at(pair[1])} vs {variable.at(pair[0])} ({kind})", np.append(pair, spread)


def _quantile_rows(values: Floats, cohort: Cohort, fractions: list[float]) -> Integers:
    """Rows that hold these quantiles among the subjects, however many rows each subject has."""
    weights = cohort.index.counts
    if cohort.subjects is not None:
        weights = weights / np.bincount(cohort.subjects)[cohort.subjects]
    order = np.argsort(values)
    totals = weights[order].cumsum().round(6)  # Three thirds must make a whole subject.
    return order[np.searchsorted(totals, totals[-1] * np.array(fractions))]


def _coded(
    model: CoxRecord, frame: pd.DataFrame, variable: Variable, blocks: list[TableBlock]
) -> list[Floats]:
    """Per block, its made-up subjects as rows of the design matrix."""
    sizes = [len(block.examples) for block in blocks]
    examples = np.concatenate([block.examples for block in blocks])
    columns = {}
    for source in model.data.coding.sources:
        held = np.repeat([block.held.get(source, 0) for block in blocks], sizes)
        columns[source] = frame[source].array.take(examples if source in variable.sources else held)
    return np.split(model.data.coding.apply(pd.DataFrame(columns)), np.cumsum(sizes)[:-1])


def _lines(
    rows: FittedRows,
    variable: Variable,
    block: TableBlock,
    coded: Floats,
    main_effects: list[Integers],
) -> pd.DataFrame:
    model, reference = rows.model, 0
    if variable.levels and main_effects:  # The formula may have chosen another than the first.
        reference = int((coded[:, main_effects[0]] == 0).all(axis=1).argmax())
    differences = coded - coded[reference]
    contrasts = differences if variable.levels else differences[1:2]
    if variable.is_linear:
        contrasts = contrasts / (np.ptp(variable.values) or 1)
    differs = contrasts != 0
    is_known = differs.any(axis=1) & ~(differs & model.is_infinite).any(axis=1)
    is_known &= rows.can_estimate(contrasts)
    table = known_hazard_ratios(model, contrasts, is_known).assign(p_overall=np.nan)
    if variable.levels or np.ptp(variable.values):  # The formula fixes these ratios at 1.
        table.loc[~differs.any(axis=1), "hazard_ratio"] = 1.0
    if is_known.any():
        table.loc[0, "p_overall"] = joint_test(
            model, differences[rows.can_estimate(differences)], block.title
        ).p
    counts = pd.DataFrame([_counts(rows.cohort, members) for _, members in block.lines])
    labels = [(block.title, label) for label, _ in block.lines]
    return counts.join(table).set_axis(
        pd.MultiIndex.from_tuples(labels, names=["covariate", "level"])
    )


def _counts(cohort: Cohort, rows: Integers) -> dict[str, int]:
    """A subject whose level changes counts once at each level. Sampling weights are not applied."""
    counts, firsts = cohort.index.counts, rows
    if cohort.subjects is not None:
        firsts = rows[np.unique(cohort.subjects[rows], return_index=True)[1]]
    events = rows[cohort.index.event[rows]]
    return {"subjects": int(counts[firsts].sum()), "events": int(counts[events].sum())}
