"""The library's advice, in terms of flags instead of keyword arguments."""

import re

_FLAGS = {
    r"""on_invalid=["']drop["']""": "--drop-invalid",
    r"""tied_censoring=["'](\w+)["']""": r"--tied-censoring \1",
    r"\btied_censoring\b=?": "--tied-censoring",
    r"\bsampling_weights_col\b(?!')=?": "--sampling-weights",
    r"\b(entry|event|weights|id|cluster|cutoff)_col\b(?!')=?": r"--\1",
    r'\bstrata="(.*?)"': r"--strata \1",
    r"\bstrata=": "--strata",
    r"\blag=": "--lag ",
}
# What the command has no flag for stays a call to make in Python.
_CALLS = re.compile(r"""((?:compare_curves|SurvivalCurve)\((?:"[^"]*"|'[^']*'|[^()])*\))""")


def with_flags(text: str) -> str:
    parts = _CALLS.split(text)
    for keyword, flag in _FLAGS.items():
        parts[::2] = [re.sub(keyword, flag, part) for part in parts[::2]]
    return "".join(parts)
