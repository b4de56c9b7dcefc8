"""An event column that names the cause of each event, with 0 for censored."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._numerics.jit import Integers
from ..exceptions import InvalidDataError
from .columns import Column
from .messages import listed

MAX_CAUSES = 50
CENSORED, MISSING = 0, -1


@dataclass(frozen=True)
class Causes:
    codes: Integers  # per row: CENSORED, MISSING, or 1 more than the cause's place in `labels`
    labels: pd.Index

    def take(self, rows: Integers) -> "Causes":
        return Causes(self.codes[rows], self.labels)


def read_causes(column: Column) -> Causes:
    """The causes are sorted. Text needs a 0 or "0" too, or else no row is censored."""
    codes, found = pd.factorize(pd.Series(column.values).astype(object))
    labels = [_plain(label) for label in found]
    causes = sorted((label for label in labels if label not in (0, "0")), key=_sort_key)
    if len(causes) > MAX_CAUSES:
        raise InvalidDataError(
            f"Found {len(causes):,} causes in {column.title} ({listed(causes)}); the limit is "
            f"{MAX_CAUSES}. Check that it is the column of causes, and merge the rare ones."
        )
    places = [causes.index(label) + 1 if label in causes else CENSORED for label in labels]
    return Causes(np.array([*places, MISSING], np.int32)[codes], pd.Index(causes, name="cause"))


def _plain(label: object) -> object:
    """A column of codes with a gap in it holds floats, but its causes are still 1, 2, ..."""
    is_whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return int(label) if is_whole else label  # type: ignore[call-overload]


def _sort_key(label: object) -> tuple[bool, object]:
    is_number = isinstance(label, int | float | np.number)
    return not is_number, label if is_number else str(label)
