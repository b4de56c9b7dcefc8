"""Parts of sentences."""

from collections.abc import Iterable

import pandas as pd

from .._diagnostic.remedies import LINEARITY, PROPORTIONALITY
from .._diagnostic.term_names import plain_name
from .._display.tables import format_p

_MOST_NAMED = 4


def p_phrase(p: float, decimals: int = 3) -> str:
    shown = format_p(p, decimals)
    return f"p < {shown[1:]}" if shown.startswith("<") else f"p = {shown}"


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def some_names(columns: Iterable[str]) -> str:
    names = list(map(plain_name, columns))
    return ", ".join(names[:_MOST_NAMED]) + (" and others" if len(names) > _MOST_NAMED else "")


def added_terms(checks: pd.DataFrame) -> str:
    """Such as "a curve for bmi, and a changing effect for sex"."""
    if not checks["flagged"].any():
        return ""
    kinds = {LINEARITY: "a curve", PROPORTIONALITY: "a changing effect"}
    flagged = checks[checks["flagged"]].sort_values("p", kind="stable")
    return ", and ".join(
        f"{kinds[check]} for {some_names(rows.index.get_level_values('covariate'))}"
        for check, rows in flagged.groupby("check")
    )
