"""The library's options as flags, for `_spelling.spelled_by`."""

import shlex
from dataclasses import fields
from typing import Any

from .._files.request import Request
from .._spelling import keyword, literal

_NAMED_ALIKE = (
    *(field.name for field in fields(Request)),
    *("alpha", "tied_censoring", "lag_only_after", "notes", "compare", "horizon", "anchor"),
)
_FLAG_OF_OPTION = {name: "--" + name.replace("_", "-") for name in _NAMED_ALIKE} | {
    "duration_col": "--exit",
    "entry_col": "--entry",
    "event_col": "--event",
    "cutoff_col": "--cutoff",
    "weights_col": "--weights",
    "sampling_weights_col": "--sampling-weights",
    "id_col": "--id",
    "cluster_col": "--cluster",
    "event_of_interest": "--event-value",
}
_TIMES = ("resolution", "lag", "lag_only_after", "horizon", "anchor")


def as_flag(name: str, value: Any = None) -> str:
    """Words to paste into a POSIX shell. An option that has no flag stays a keyword."""
    if name == "on_invalid" and value in (None, "drop"):
        return "--drop-invalid"
    if name not in _FLAG_OF_OPTION:
        return keyword(name, value)
    flag = _FLAG_OF_OPTION[name]
    if value is None or value is True:
        return flag
    spell = as_time if name in _TIMES else str
    words = [spell(item) for item in (value if isinstance(value, list | tuple) else [value])]
    if any(word.startswith("-") for word in words):
        # After a space, such a value would be taken for another flag.
        return " ".join(f"{flag}={shlex.quote(word)}" for word in words)
    return shlex.join([flag, *words])


def as_time(value: Any) -> str:
    """A time or a resolution as it is typed, such as 7/12 or entry=1,exit=0."""
    if isinstance(value, dict):
        return ",".join(f"{part}={as_time(step)}" for part, step in value.items())
    return literal(value) if isinstance(value, float) else str(value)
