"""The columns that a formula names.

A formula is code, so its text must never come from the file. The names are taken from the text
before the file is opened, and the columns that match them are passed on under those names.
"""

import keyword
import re
from collections import Counter
from collections.abc import Iterable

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


def with_columns(formula: str | None, names: Iterable[str]) -> str:
    """Add a term for each column that the formula lacks, and quote R's names such as sample.yr."""

    def quoted(token: re.Match[str]) -> str:
        is_dotted_name = token["bare"] and "." in token[0] and _column(token) == token[0]
        return f"`{token[0]}`" if is_dotted_name else token[0]

    used = columns_of(formula or "")
    terms = [name if name.isidentifier() else f"`{name}`" for name in names if name not in used]
    if formula is not None:
        terms.insert(0, _TOKEN.sub(quoted, formula))
    return " + ".join(terms) or "1"


def _column(token: re.Match[str]) -> str | None:
    name = token["bare"]
    if name is None:
        return token["quoted"] or token["asked"]
    if token["use"]:
        name = name.rpartition(".")[0]  # The object of a method, as in age.clip(0, 90).
    return None if name.partition(".")[0] in _PROVIDED or keyword.iskeyword(name) else name
