"""The library's options as flags, for `_spelling.spelled_by`."""

import shlex
from typing import Any

from .._spelling import keyword

_FLAG_OF_OPTION = {
    "duration_col": "--exit",
    "entry_col": "--entry",
    "event_col": "--event",
    "cutoff_col": "--cutoff",
    "weights_col": "--weights",
    "sampling_weights_col": "--sampling-weights",
    "id_col": "--id",
    "cluster_col": "--cluster",
    "event_of_interest": "--event-value",
    "covariates": "--covariates",
    "formula": "--formula",
    "strata": "--strata",
    "by": "--by",
    "alpha": "--alpha",
    "tied_censoring": "--tied-censoring",
    "resolution": "--resolution",
    "lag": "--lag",
    "lag_only_after": "--lag-only-after",
    "time_unit": "--time-unit",
}


def as_flag(name: str, value: Any = None) -> str:
    """Words to paste into a POSIX shell. An option that has no flag stays a keyword."""
    if name == "on_invalid" and value in (None, "drop"):
        return "--drop-invalid"
    if name not in _FLAG_OF_OPTION:
        return keyword(name, value)
    flag = _FLAG_OF_OPTION[name]
    if value is None:
        return flag
    words = [as_word(item) for item in (value if isinstance(value, list | tuple) else [value])]
    if any(word.startswith("-") for word in words):
        # After a space, such a value would be taken for another flag.
        return " ".join(f"{flag}={shlex.quote(word)}" for word in words)
    return shlex.join([flag, *words])


def as_word(value: Any) -> str:
    """A value as it is typed after its flag, such as entry=1,exit=0."""
    if isinstance(value, dict):
        return ",".join(f"{part}={as_word(step)}" for part, step in value.items())
    return f"{value:.12g}" if isinstance(value, float) else str(value)
