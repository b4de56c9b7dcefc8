"""An event column that names the cause of each event, with 0 for censored."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._numerics.jit import Integers
from ..exceptions import InvalidDataError
from .columns import Column
from .messages import listed

MAX_CAUSES = 50
CENSORED, MISSING = 0, -1
_ZERO = re.compile(r"0+(\.0*)?")
_MEANS_CENSORED = re.compile(r"cens|alive|living|lost|none|no event|ongoing|event.free", re.I)


@dataclass(frozen=True)
class Causes:
    codes: Integers  # per row: CENSORED, MISSING, or 1 more than the cause's place in `labels`
    labels: pd.Index

    def take(self, rows: Integers) -> "Causes":
        return Causes(self.codes[rows], self.labels)


def read_causes(column: Column) -> Causes:
    """The causes are sorted. Text needs a 0 too, or else no row is censored; blank is missing."""
    codes, found = pd.factorize(pd.Series(column.values).astype(object))
    labels = [_plain(label) for label in found]
    causes = sorted((label for label in labels if label not in (0, "")), key=_sort_key)
    if len(causes) > MAX_CAUSES:
        raise InvalidDataError(
            f"Found {len(causes):,} causes in {column.title} ({listed(causes)}); the limit is "
            f"{MAX_CAUSES}. Check that it is the column of causes, and merge the rare ones."
        )
    code_of: dict[object, int] = {0: CENSORED, "": MISSING}
    code_of |= {cause: code for code, cause in enumerate(causes, 1)}
    places = [code_of[label] for label in labels]
    return Causes(np.array([*places, MISSING], np.int32)[codes], pd.Index(causes, name="cause"))


def censoring_as_cause_sign(causes: Causes) -> str | None:
    """That censoring is coded as a word or left empty, and so was misread."""
    if (causes.codes == CENSORED).any():
        return None
    if (causes.codes == MISSING).any():
        return (
            "No row is censored, and those with no cause were dropped. If they had no event, that "
            "overstates every risk: give them the cause 0."
        )
    suspects = [cause for cause in causes.labels if _MEANS_CENSORED.search(str(cause))]
    if not suspects:
        return None
    return (
        f"Only 0 means censored, so {listed(suspects)} counts as a competing cause. If those "
        f"subjects had no event, recode it first: df.replace({{{listed(suspects[:1])}: 0}})."
    )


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
