"""The columns that a formula names.

A formula is code, so its text must never come from the file. The names are taken from the text
before the file is opened, and the columns that match them are passed on under those names.
"""

import keyword
import re
from collections import Counter

_TOKEN = re.compile(
    r"""`(?P<quoted>[^`]+)`
    | \bQ\(\s*(?P<mark>["'])(?P<asked>.+?)(?P=mark)\s*\)
    | "[^"]*" | '[^']*'
    | (?<![\w.])(?P<bare>[^\W\d][\w.]*)(?P<use>\s*\(|\s*=(?!=))?""",
    re.VERBOSE,
)
_WHOLE_FACTOR = re.compile(r"\bC\(\s*(`[^`]+`|[\w.]+)\s*\)")
# What formulaic provides, besides functions.
_PROVIDED = ("np", "contr", "Treatment", "Sum", "Helmert", "Diff", "Poly")


def columns_of(formula: str) -> list[str]:
    """In order, with repeats."""
    return list(filter(None, map(_column, _TOKEN.finditer(formula))))


def factors_of(formula: str) -> list[str]:
    """The columns used only as C(name), whose values are labels even if they are digits."""
    uses = Counter(columns_of(formula))
    factors = Counter(name.strip("`") for name in _WHOLE_FACTOR.findall(formula))
    return [name for name, count in factors.items() if count == uses[name]]


def with_dotted_names_quoted(formula: str) -> str:
    """R's names, such as sample.yr, would otherwise be read as Python code."""

    def quoted(token: re.Match[str]) -> str:
        is_dotted_name = token["bare"] and "." in token[0] and _column(token) == token[0]
        return f"`{token[0]}`" if is_dotted_name else token[0]

    return _TOKEN.sub(quoted, formula)


def _column(token: re.Match[str]) -> str | None:
    name = token["bare"]
    if name is None:
        return token["quoted"] or token["asked"]
    if token["use"]:
        name = name.rpartition(".")[0]  # The object of a method, as in age.clip(0, 90).
    return None if name.partition(".")[0] in _PROVIDED or keyword.iskeyword(name) else name
