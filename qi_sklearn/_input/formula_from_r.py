"""Tell a user of R what to write in place of the functions that our formulas do not have."""

import re
from typing import Any

import numpy as np

from .._spelling import option
from ..exceptions import InvalidDataError
from .design_size import check_size
from .formula_names import QUOTED

# A function's name, and its first argument if that is a plain name.
_CALL = re.compile(r"(?<![\w.])([\w.]+(?:::\w+)?)\(\s*(\w+(?=\s*[,)]))?")
_AS_FACTOR = "Write C({x}), which also takes the first level as the reference."
_AS_SPLINE = (
    "For a smooth curve, write a natural spline, as in cr({x}, df=4, constraints='center')."
)
_COUNTERPARTS = {
    "factor": _AS_FACTOR,
    "as.factor": _AS_FACTOR,
    "relevel": "To choose the reference level, write C({x}, contr.treatment('level')).",
    "ifelse": "Write np.where(), which takes the same arguments.",
    "sqrt": "Write np.sqrt({x}).",
    "c": "Write a list in square brackets, as in [40, 60].",
    "cut": "To cut at 40 and 60, for example, write C(np.digitize({x}, [40, 60], right=True)).",
    "splines::bs": "Write bs(), without the name of the package.",
    "splines::ns": "Write ns() without the name of the package, to be told its exact counterpart.",
    "rcs": _AS_SPLINE,
    "pspline": _AS_SPLINE,
    "tt": "For an effect that changes over time, split the rows with split_follow_up.",
}
_ROLES = {"strata": "strata", "cluster": "cluster_col"}


def refuse_r_functions(formula: str) -> None:
    for name, argument in _CALL.findall(QUOTED.sub("x", formula)):
        if name in _ROLES:
            advice = f"Leave that term out, and give its column as {option(_ROLES[name])}."
        elif name in _COUNTERPARTS:
            advice = _COUNTERPARTS[name].format(x=argument or "x")
        else:
            continue
        raise InvalidDataError(f"Formulas have no {name}(). {advice}")


def advise_for_ns(x: Any, df: int | None = None, knots: Any = None, written: str = "x") -> None:
    """cr() spans the same curves as R's ns() if it has the same knots.

    R puts them at quantiles of the values, and cr() at quantiles of the distinct values.
    """
    values, df = np.asarray(x), df or 1
    check_size(len(values), df)
    outcome = "its coefficients differ, but its fit and its curve are the same"
    if knots is None:
        knots = np.unique(np.quantile(values, np.arange(1, df) / df))
        knots = knots[(values.min() < knots) & (knots < values.max())]
        if len(knots) < df - 1:
            outcome = "it has fewer knots than you asked for, because so many values are tied"
    if not np.size(knots):
        raise InvalidDataError(
            f"Formulas have no ns(). Write I({written}), because this spline would have no knot "
            "between the smallest value and the largest, and so would be a straight line."
        )
    size = f"knots=[{', '.join(f'{knot:.10g}' for knot in np.ravel(knots))}]"
    raise InvalidDataError(
        f"Formulas have no ns(). For R's natural spline, write cr({written}, {size}, "
        f"constraints='center'): {outcome}."
    )
