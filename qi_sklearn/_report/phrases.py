"""Parts of sentences."""

import re
from collections.abc import Iterable

import pandas as pd

from .._diagnostic.remedies import LINEARITY, PROPORTIONALITY
from .._diagnostic.term_names import plain_name
from .._display.tables import format_p
from .._display.times import format_time

# Limits more than ten-fold apart rest on about three events, or on an extrapolation.
_WIDEST_QUOTED = 10.0
_FUNCTION_OF_A_COLUMN = re.compile(r"(?:np\.)?(\w+)\((`[^`]*`|[\w.]+)(?:,.*)?\)")
_COLON_OUTSIDE_BRACKETS = re.compile(r":(?![^(]*\))")
_FUNCTIONS = {
    **dict.fromkeys(["bs", "cr", "cs", "cc", "ns"], "a spline in {}"),
    **{name: name + "({})" for name in ("log", "log2", "log10", "sqrt")},
    **dict.fromkeys(["center", "scale", "standardize"], "{}"),
    "poly": "a polynomial in {}",
}


def p_phrase(p: float, decimals: int = 3) -> str:
    shown = format_p(p, decimals)
    return f"p < {shown[1:]}" if shown.startswith("<") else f"p = {shown}"


def round_time(time: float) -> float:
    """As a reader would write it, for a call to paste."""
    return float(format_time(time).replace(",", ""))


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def and_list(items: Iterable[object], most: int | None = None) -> str:
    """Such as "a, b and c", or "a, b and 3 more"."""
    words = list(map(str, items))
    if most is not None and len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    is_of_phrases = any(" " in word for word in words[:-1])  # These could run into the next item.
    return (", and " if is_of_phrases else " and ").join(
        filter(None, [", ".join(words[:-1]), *words[-1:]])
    )


def is_barely_identified(ratio: Iterable[float]) -> bool:
    """Takes a hazard ratio and its two limits."""
    _, lower, upper = ratio
    return not upper < _WIDEST_QUOTED * lower


def terms_in_words(columns: Iterable[str], most: int | None = None) -> str:
    """The terms that these coded columns belong to, such as "sex and a spline in age"."""
    return and_list(dict.fromkeys(map(_term_in_words, columns)), most)


def _term_in_words(column: str) -> str:
    factors = []
    for factor in _COLON_OUTSIDE_BRACKETS.split(plain_name(column, with_level=False)):
        call = _FUNCTION_OF_A_COLUMN.fullmatch(factor)
        is_known = call is not None and call[1] in _FUNCTIONS
        factors.append(_FUNCTIONS[call[1]].format(call[2]) if call and is_known else factor)
    return " × ".join(factors).replace("`", "")


def added_terms(checks: pd.DataFrame, most: int | None = 4) -> str:
    """Such as "a non-linear effect of bmi, and a time-varying effect of sex"."""
    if not checks["flagged"].any():
        return ""
    flagged = checks[checks["flagged"]].sort_values("p", kind="stable").reset_index()
    bent, drifting = (
        terms_in_words(flagged["covariate"][flagged["check"] == check], most)
        for check in (LINEARITY, PROPORTIONALITY)
    )
    if bent == drifting:
        return f"a non-linear, time-varying effect of {bent}"
    effects = {"non-linear": bent, "time-varying": drifting}
    return and_list(f"a {kind} effect of {terms}" for kind, terms in effects.items() if terms)
