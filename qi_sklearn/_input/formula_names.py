"""Aliases for the column names in a formula that are not Python identifiers.

formulaic has its own, but gives `CD4+` and `CD4-` the same one, and so one fitted transform. Its
parser also trips over backticks and backslashes in a name.
"""

import ast
import keyword
import re
from collections.abc import Collection
from typing import Any

_STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
QUOTED = re.compile(rf"(`[^`]*`|{_STRING})")
_TOKEN = re.compile(
    rf"""(?<![\w.])Q\(\s*(?P<asked>{_STRING})\s*\)
    | {QUOTED.pattern}
    | (?P<word>(?<!\.)\w+)
    | (?P<opens_code>(?<=[\w)\]])[(\[]|\{{)
    | (?P<opens>[(\[])
    | (?P<closes>[)\]}}])""",
    re.VERBOSE,
)
_ALIAS = re.compile(r"\b_column_((?:[0-9a-f]{2})*)_")


def quoted(name: object) -> str:
    """Any column's name, as a formula must spell it."""
    text = str(name)
    return text if text.isidentifier() and not keyword.iskeyword(text) else _in_quotes(text)


def _in_quotes(name: str) -> str:
    return f"Q({name!r})" if "`" in name else f"`{name}`"


def alias(name: str) -> str:
    """Stored models hold these, so they depend on the name alone."""
    return f"_column_{name.encode().hex()}_"


def with_aliases(formula: str, columns: Collection[Any]) -> str:
    """Replace quoted names, and within calls and braces, columns such as `lambda` too."""
    brackets: list[str] = []

    def replaced(token: re.Match[str]) -> str:
        text = token[0]
        if token.lastgroup in ("opens_code", "opens"):
            brackets.append(token.lastgroup)
        elif token.lastgroup == "closes":
            del brackets[-1:]
        elif text.startswith("`"):
            return f" {alias(text[1:-1])} "
        elif token["asked"] and ("`" in text or "\\" in text):
            return f" {alias(ast.literal_eval(token['asked']))} "
        elif "opens_code" in brackets and keyword.iskeyword(text) and text in columns:
            return alias(text)
        return text

    return _TOKEN.sub(replaced, formula)


def is_alias(text: str) -> bool:
    return bool(_ALIAS.fullmatch(text))


def aliased_names(text: str) -> list[str]:
    return [bytes.fromhex(digits).decode() for digits in _ALIAS.findall(text)]


def without_aliases(text: str) -> str:
    return _ALIAS.sub(lambda found: _in_quotes(*aliased_names(found[0])), text)
