"""Remedies for covariates that are not linear or not proportional, and covariates' plain names."""

import keyword
import re

import numpy as np
import pandas as pd

from .._display.times import format_time
from .._input.cohort import Cohort
from .._input.formulas import quoted
from .._numerics.sorting import weighted_quantiles
from .._spelling import option

LINEARITY, PROPORTIONALITY = "linearity", "proportional hazards"
_MOST_NAMED = 4
_LEVEL = re.compile(r"\[T\.(.*?)\](?=:|$)")
_PART = re.compile(r"\[[^\[\]]*\](?=:|$)")
_CATEGORICAL = re.compile(r"\bC\(([^(),]+)[^:]*\)")


def plain_name(name: str, *, with_level: bool = True) -> str:
    """Such as "sex: Male", for the column sex[T.Male]."""
    if not with_level:
        is_part = level_of(name) or is_basis_column(name)
        return _CATEGORICAL.sub(r"\1", _PART.sub("", name) if is_part else name).strip("`")
    if not _LEVEL.search(name):
        return name
    parts = _LEVEL.sub("\0\\1", _CATEGORICAL.sub(r"\1", name))
    return (parts.replace(":", " × ") if ":" in _LEVEL.sub("", name) else parts).replace("\0", ": ")


def is_basis_column(name: str) -> bool:
    """One column of a spline or polynomial, whose own hazard ratio means nothing."""
    return bool(re.search(r"\)\[\d+\]", name))


def level_of(name: str) -> str:
    """Such as "Male", for the column sex[T.Male]; "" if it is no dummy."""
    found = _LEVEL.search(name)
    return found[1] if found else ""


def remedies(
    cohort: Cohort, names: list[str], flags: list[tuple[int, str]], logged: list[int]
) -> tuple[dict[tuple[int, str], str], str]:
    """One for each flag; and the user's formula with the new terms, if there are any."""
    sources = cohort.coding.sources
    given = cohort.coding.formula or " + ".join(map(quoted, sources))
    advice, formula = {}, given
    for k, check in flags:
        term = quoted(names[k]) if names[k] in sources else names[k]
        if check == PROPORTIONALITY:
            is_bent = (k, LINEARITY) in flags
            advice[k, check] = "correct its form first" if is_bent else _over_time(cohort, names[k])
        elif names[k] not in sources and (":" in term or term not in _summands(given)):
            advice[k, check] = "give it a more flexible form"
        else:
            new = f"np.log({term})" if k in logged else f"bs({term}, df=5)"
            advice[k, check], formula = f"use {new}", _with_term_replaced(formula, term, new)
    return advice, "" if formula == given else formula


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


def _over_time(cohort: Cohort, name: str) -> str:
    index, values = cohort.index, cohort.covariates[:, cohort.covariate_names.index(name)]
    source = plain_name(name, with_level=False)
    is_binary = bool(np.isin(values, [values.min(), values.max()]).all())
    if is_binary and source in cohort.coding.sources:
        return f"give it as {option('strata', source)} in place of a covariate"
    middle = weighted_quantiles(index.exit[index.event], index.weight[index.event], [0.5])[0]
    return (
        f"read its hazard ratio as an average, or split the rows at time {format_time(middle)} "
        "and give it an effect in each part"
    )


def added_terms(checks: pd.DataFrame) -> str:
    """Such as "a curve for bmi, and a changing effect for sex"."""
    kinds = {LINEARITY: "a curve", PROPORTIONALITY: "a changing effect"}
    return ", and ".join(f"{kinds[check]} for {names}" for check, names, _ in _flagged(checks))


def model_notes(checks: pd.DataFrame, formula: str) -> list[str]:
    """A note for each kind of misfit, which names the covariates and their remedies."""
    notes = []
    for check, names, advice in _flagged(checks):
        if check == LINEARITY:
            fault = "is not a straight line"
            remedy = f"use {option('formula', formula)}" if formula else advice[0]
            reserved = [word for word in keyword.kwlist if f"(`{word}`" in formula]
            if reserved:
                remedy += f" (for lifelines, first rename {reserved[0]})"
        else:
            fault = "changes with time (hazards are not proportional)"
            remedy = advice[0] if len(advice) == 1 else "see the table of model checks"
        notes.append(
            f"The effect of {names} {fault}. The test allows for that; in your own model, {remedy}."
        )
    return notes


def _flagged(checks: pd.DataFrame) -> list[tuple[str, str, list[str]]]:
    """For each check that flags any: it, the covariates in words, and their remedies."""
    if not checks["flagged"].any():
        return []
    found = []
    for check, rows in checks[checks["flagged"]].sort_values("p", kind="stable").groupby("check"):
        names = [plain_name(name) for name in rows.index.get_level_values("covariate")]
        shown = ", ".join(names[:_MOST_NAMED])
        shown += " and others" if len(names) > _MOST_NAMED else ""
        found.append((str(check), shown, rows["mend"].tolist()))
    return found
