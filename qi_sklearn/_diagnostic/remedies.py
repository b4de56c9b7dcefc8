"""Remedies for covariates that are not linear or not proportional."""

import re

import numpy as np

from .._input.cohort import Cohort
from .._input.formulas import quoted
from .._numerics.sorting import weighted_quantiles
from .result import Finding
from .term_names import plain_name

LINEARITY, PROPORTIONALITY = "linearity", "proportional hazards"


def remedies(
    cohort: Cohort, names: list[str], flags: list[tuple[int, str]], logged: list[int]
) -> tuple[dict[tuple[int, str], Finding], str]:
    """One for each flag; and the user's formula with the new terms, if there are any."""
    sources = cohort.coding.sources
    given = cohort.coding.formula or " + ".join(map(quoted, sources))
    found, formula = {}, given
    for k, check in flags:
        term = quoted(names[k]) if names[k] in sources else names[k]
        if check == PROPORTIONALITY:
            is_bent = (k, LINEARITY) in flags
            found[k, check] = Finding("form first") if is_bent else _over_time(cohort, names[k])
        elif names[k] not in sources and (":" in term or term not in _summands(given)):
            found[k, check] = Finding("flexible form")
        else:
            new = f"np.log({term})" if k in logged else f"bs({term}, df=5)"
            found[k, check] = Finding("new term", {"term": new})
            formula = _with_term_replaced(formula, term, new)
    return found, "" if formula == given else formula


def _summands(formula: str) -> list[str]:
    """The parts between the plus signs that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r"""`[^`]*`|"[^"]*"|'[^']*'|.""", formula, re.S):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "+" and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _with_term_replaced(formula: str, term: str, new: str) -> str:
    parts = _summands(formula)
    if term in parts:
        return " + ".join(new if part == term else part for part in parts)
    return f"{formula} - {term} + {new}"


def _over_time(cohort: Cohort, name: str) -> Finding:
    index, values = cohort.index, cohort.covariates[:, cohort.covariate_names.index(name)]
    source = plain_name(name, with_level=False)
    is_binary = bool(np.isin(values, [values.min(), values.max()]).all())
    if is_binary and source in cohort.coding.sources:
        return Finding("stratify", {"column": source})
    middle = weighted_quantiles(index.exit[index.event], index.weight[index.event], [0.5])[0]
    return Finding("split follow-up", {"time": middle})
