"""An event column that names the cause of each event, or says that the row is censored."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from .._numerics.jit import Integers
from .._spelling import option
from ..exceptions import InvalidDataError
from .columns import Column
from .messages import listed

MAX_CAUSES = 50  # A column with more values is more likely to hold times or free text.
CENSORED, MISSING = 0, -1
_ZERO = re.compile(r"0+(\.0*)?")
_MEANS_CENSORED = re.compile(r"cens|alive|living|lost|none|no event|ongoing|event.free", re.I)


@dataclass(frozen=True)
class Causes:
    codes: Integers  # per row: CENSORED, MISSING, or 1 more than the cause's position in `labels`
    labels: pd.Index

    def take(self, rows: Integers) -> "Causes":
        return Causes(self.codes[rows], self.labels)


def read_causes(column: Column, censored_value: Any = 0) -> Causes:
    """Code each row by its cause, with the causes in sorted order. Blank text is missing.

    `censored_value` is the value that means censored, a list of such values, or None if the user
    declares that nobody is censored.
    """
    codes, found = pd.factorize(pd.Series(column.values).astype(object))
    labels, censored = [_plain(label) for label in found], _censored_labels(censored_value)
    code_of: dict[object, int] = {"": MISSING} | dict.fromkeys(censored, CENSORED)
    causes = sorted({label for label in labels if label not in code_of}, key=_sort_key)
    if len(causes) > MAX_CAUSES:
        raise InvalidDataError(
            f"Found {len(causes):,} causes in {column.title} ({listed(causes)}), but the limit "
            f"is {MAX_CAUSES}. Check that it is the column of causes, and merge the rare ones."
        )
    code_of |= {cause: code for code, cause in enumerate(causes, 1)}
    # The last code is for the rows that `factorize` has marked as missing, with -1.
    row_codes = np.array([code_of[label] for label in [*labels, ""]], np.int32)[codes]
    return Causes(row_codes, pd.Index(causes, name="cause"))


def censoring_as_cause_sign(causes: Causes, censored_value: Any) -> str | None:
    """Whether a code for censoring seems to have been read as a cause."""
    if censored_value is None:
        return None
    suspects = [cause for cause in causes.labels if _MEANS_CENSORED.search(str(cause))]
    if (causes.codes == CENSORED).any():
        if not suspects:
            return None
        censored = [*_censored_labels(censored_value), *suspects]
        return (
            f"The value {listed(suspects)} is counted as a competing cause, although its name "
            "suggests censoring. If those subjects had no event, every risk is wrong: give the "
            f"estimator {option('censored_value', censored)}. If it is a cause, rename it to "
            "silence this warning."
        )
    if (causes.codes == MISSING).any():
        return (
            "No row is censored, and the rows with no cause were dropped. If those subjects had no "
            f"event, that overstates every risk: pass {option('censored_value', '')}."
        )
    suggestion = option("censored_value", suspects[0] if len(suspects) == 1 else suspects or None)
    return (
        f"No row is censored, because no cause is {listed(_censored_labels(censored_value))}. "
        f"Every value ({listed(causes.labels)}) is therefore counted as an event. If one of them "
        f"means that the subject had no event, every risk is wrong. Recode that value as 0, or "
        f"give the estimator {suggestion}. If nobody was censored, pass censored_value=None."
    )


def means_censored(label: object, censored_value: Any) -> bool:
    return _plain(label) in _censored_labels(censored_value)


def _censored_labels(censored_value: Any) -> list[object]:
    if censored_value is None:
        return []
    values = censored_value if is_list_like(censored_value) else [censored_value]
    return ["" if pd.isna(value) else _plain(value) for value in values]


def _plain(label: object) -> object:
    """A column of codes with a gap in it holds floats, but its causes are still 1, 2, ..."""
    if isinstance(label, str):
        if _ZERO.fullmatch(label.strip()):
            return 0
        return "" if label.isspace() else label
    is_whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return int(label) if is_whole else label  # type: ignore[call-overload]


def _sort_key(label: object) -> tuple[bool, object]:
    is_number = isinstance(label, int | float | np.number)
    return not is_number, label if is_number else str(label)
