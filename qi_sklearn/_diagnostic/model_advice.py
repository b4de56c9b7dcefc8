"""How to mend a covariate that is not linear or not proportional, and covariates' plain names."""

import keyword
import re

import numpy as np
import pandas as pd

from .._display.times import format_time
from .._input.cohort import Cohort
from .._numerics.sorting import weighted_quantiles

LINEARITY, PROPORTIONALITY = "linearity", "proportional hazards"
_MOST_NAMED = 4
_LEVEL = re.compile(r"\[T\.(.*?)\](?=:|$)")
_PART = re.compile(r"\[[^\[\]]*\](?=:|$)")
_CATEGORICAL = re.compile(r"\bC\(([^(),]+)[^:]*\)")
_TRANSFORM = re.compile(r"(np\.\w+|bs|cr|cs|cc|poly|log|log2|log10|exp|scale|center|[CIQ])\(")


def plain_name(name: str, *, with_level: bool = True) -> str:
    """Such as "sex: Male", for the column sex[T.Male]."""
    if not with_level:
        return _CATEGORICAL.sub(r"\1", _term(name)).strip("`")
    if not _LEVEL.search(name):
        return name
    parts = _LEVEL.sub("\0\\1", _CATEGORICAL.sub(r"\1", name))
    return (parts.replace(":", " × ") if ":" in _LEVEL.sub("", name) else parts).replace("\0", ": ")


def is_basis_column(name: str) -> bool:
    """One column of a spline or polynomial, whose own hazard ratio means nothing."""
    return bool(re.search(r"\)\[\d+\]", name))


def mends(
    cohort: Cohort, names: list[str], flags: list[tuple[int, str]], logged: list[int]
) -> tuple[dict[tuple[int, str], str], str]:
    """A mend for each flag; and the whole formula with the mended terms, if there are any."""
    advice, replacements = {}, {}
    for k, check in flags:
        term = _term(names[k])
        if check == PROPORTIONALITY:
            is_bent = (k, LINEARITY) in flags
            advice[k, check] = "mend its form first" if is_bent else _over_time(cohort, names[k])
        elif keyword.iskeyword(term):
            advice[k, check] = f"rename {term}, which no formula can transform, and check again"
        elif ":" in term and not term.startswith("`"):
            advice[k, check] = "give its parts a more flexible form"
        else:
            replacements[term] = f"np.log({term})" if k in logged else f"bs({term}, df=5)"
            advice[k, check] = f"use {replacements[term]}"
    return advice, formula_of(names, replacements) if replacements else ""


def formula_of(names: list[str], replacements: dict[str, str] | None = None) -> str:
    """The formula that gives these columns."""
    terms = dict.fromkeys(map(_term, names))
    return " + ".join((replacements or {}).get(term, term) for term in terms)


def _term(name: str) -> str:
    """The term of a formula that gives this column."""
    term = _PART.sub("", name) if _LEVEL.search(name) or is_basis_column(name) else name
    is_written_out = all(p.isidentifier() or _TRANSFORM.match(p) for p in term.split(":"))
    return term if is_written_out else f"`{term}`"


def _over_time(cohort: Cohort, name: str) -> str:
    index, values = cohort.index, cohort.covariates[:, cohort.covariate_names.index(name)]
    source = plain_name(name, with_level=False)
    is_binary = bool(np.isin(values, [values.min(), values.max()]).all())
    if is_binary and not _TRANSFORM.match(source) and ":" not in source:
        return f'give it as strata="{source}"'
    middle = weighted_quantiles(index.exit[index.event], index.weight[index.event], [0.5])[0]
    return (
        f"read its hazard ratio as an average, or split the rows at time {format_time(middle)} "
        "and give it an effect in each part"
    )


def model_notes(checks: pd.DataFrame, formula: str) -> list[str]:
    """A note for each kind of misfit, which names the covariates and their mends."""
    if not checks["flagged"].any():
        return []
    flagged, notes = checks[checks["flagged"]].sort_values("p", kind="stable"), []
    for check, rows in flagged.groupby(level="check"):
        names = [plain_name(name) for name in rows.index.get_level_values("covariate")]
        shown = ", ".join(names[:_MOST_NAMED]) + " and others" * (len(names) > _MOST_NAMED)
        if check == LINEARITY:
            others = [mend for mend in rows["mend"] if not mend.startswith("use ")][:1]
            mend = ", and ".join([f'use formula="{formula}"'] * bool(formula) + others)
            fault = "is not a straight line"
        else:
            mend = rows["mend"].iloc[0] if len(rows) == 1 else "see model_checks_ for the mends"
            fault = "changes with time (hazards are not proportional)"
        notes.append(
            f"The effect of {shown} {fault}. The test allows for that; in your own model, {mend}."
        )
    return notes
