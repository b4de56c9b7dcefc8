"""Aliases for the column names in a formula's code that are not Python identifiers.

formulaic has its own, but gives `CD4+` and `CD4-` the same one, and so one fitted transform.
"""

import keyword
import re
from collections.abc import Collection
from typing import Any

QUOTED = re.compile(r"""(`[^`]*`|"[^"]*"|'[^']*')""")
_TOKEN = re.compile(
    rf"""{QUOTED.pattern}
    | (?P<word>(?<!\.)\w+)
    | (?P<opens_code>(?<=[\w)\]])[(\[]|\{{)
    | (?P<opens>[(\[])
    | (?P<closes>[)\]}}])""",
    re.VERBOSE,
)
_ALIAS = re.compile(r"\b_column_([0-9a-f]+)_")


def alias(name: str) -> str:
    """Stored models hold these, so they depend on the name alone."""
    return f"_column_{name.encode().hex()}_"


def with_aliases(formula: str, columns: Collection[Any]) -> str:
    """Within calls and braces, for names in backticks and for columns such as `lambda`."""
    brackets: list[str] = []

    def replaced(token: re.Match[str]) -> str:
        text = token[0]
        if token.lastgroup in ("opens_code", "opens"):
            brackets.append(token.lastgroup)
        elif token.lastgroup == "closes":
            del brackets[-1:]
        elif "opens_code" in brackets:
            if text.startswith("`"):
                return f" {alias(text[1:-1])} "
            if keyword.iskeyword(text) and text in columns:
                return alias(text)
        return text

    return _TOKEN.sub(replaced, formula)


def without_aliases(text: str) -> str:
    return _ALIAS.sub(lambda found: f"`{bytes.fromhex(found[1]).decode()}`", text)
