"""The library's advice, in terms of flags instead of keyword arguments."""

import re

_FLAGS = {
    r"""on_invalid=["']drop["']""": "--drop-invalid",
    r"""tied_censoring=["'](\w+)["']""": r"--tied-censoring \1",
    r"\btied_censoring\b=?": "--tied-censoring",
    r"\b(entry|event|weights)_col\b(?!')=?": r"--\1",
    r"\bstrata=": "--strata",
}


def with_flags(text: str) -> str:
    for keyword, flag in _FLAGS.items():
        text = re.sub(keyword, flag, text)
    return text
