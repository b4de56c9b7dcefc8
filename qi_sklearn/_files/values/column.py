"""A column as its distinct values, so that each is interpreted only once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...exceptions import InvalidDataError
from ..text import is_missing, list_rows, list_values, or_drop, quote, tidy


@dataclass(frozen=True)
class DistinctValues:
    name: str
    rows: pd.Index
    #: Text is tidy, and no value is a missing one.
    values: list[Any]
    #: For each row, the position of its value, or -1 if that is missing.
    codes: NDArray[np.integer]

    @classmethod
    def from_series(cls, cells: pd.Series, na_is_label: bool = False) -> "DistinctValues":
        codes, distinct = pd.factorize(cells)
        values = [tidy(value) if isinstance(value, str) else value for value in distinct.tolist()]
        is_present = [
            not (isinstance(value, str) and is_missing(value)) or (na_is_label and value == "NA")
            for value in values
        ]
        if not all(is_present):
            positions = np.where(is_present, np.cumsum(is_present) - 1, -1)
            codes = np.append(positions, -1)[codes]
            values = [value for value, present in zip(values, is_present, strict=True) if present]
        return cls(str(cells.name), cells.index, values, codes)

    def spread(self, per_value: Any, missing: Any = np.nan) -> NDArray:
        """For each row, the result for its value."""
        return np.append(np.asarray(per_value, dtype=type(missing)), missing)[self.codes]

    @cached_property
    def counts(self) -> NDArray[np.intp]:
        return np.bincount(self.codes.astype(np.intp) + 1, minlength=len(self.values) + 1)[1:]

    def cite(self, position: int) -> str:
        """One value and where it is, for a message."""
        row = self.rows[np.argmax(self.codes == position)]
        return f"{quote(self.values[position])} (column {self.name!r}, row {row})"

    def reject(
        self,
        is_bad: Sequence[bool] | NDArray,
        fault: str,
        remedy: str,
        drop: bool,
        notes: list[str],
    ) -> None:
        """Refuse the bad values, if any, or note them if their rows are to be dropped."""
        positions = np.flatnonzero(is_bad)
        if not len(positions):
            return
        values = list_values((self.values[position] for position in positions), most=3)
        rows = list_rows(self.rows[self.spread(is_bad, missing=False)])
        finding = f"Column {self.name!r} has {fault} in {rows}: {values}."
        if len(positions) == len(self.values):
            raise InvalidDataError(f"{finding} {remedy}.")
        if not drop:
            raise InvalidDataError(f"{finding} {or_drop(remedy)}")
        notes.append(f"{finding} They count as missing.")
