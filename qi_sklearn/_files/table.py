"""What every format reader returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import limits
from .text import tidy

#: The seconds in a day.
DAY = 86_400
# Python's dates end here, so later placeholders for "still alive" become the usual one.
_CALENDAR_ENDS = np.array(["0001-01-02", "9999-12-31"], "M8[ms]")
#: The text for each code, in the order of the codes.
Labels = dict[Any, Any]


@dataclass(frozen=True)
class Table:
    """The wanted columns, under the user's names, indexed by the file's own row numbers."""

    cells: pd.DataFrame
    separator: str | None = None
    #: The decimal mark of the columns that the reader has already turned into numbers.
    decimal: str | None = None
    value_labels: dict[str, Labels] = field(default_factory=dict)
    #: Whether the format has a missing value of its own, so that the text "NA" can be a category.
    marks_missing: bool = False

    @classmethod
    def from_columns(
        cls, columns: dict[str, Any], value_labels: dict[str, Labels], marks_missing: bool = False
    ) -> "Table":
        """For formats with typed columns. The levels of a factor are their own labels."""
        cells = pd.DataFrame(columns, copy=False)
        limits.check_rows(len(cells))
        cells.index = pd.RangeIndex(1, len(cells) + 1)
        for name in (name for name in cells if cells[name].dtype == "category"):
            levels = [tidy(v) if isinstance(v, str) else v for v in cells[name].cat.categories]
            value_labels = value_labels | {name: dict(zip(levels, levels, strict=True))}
        return cls(cells, value_labels=value_labels, marks_missing=marks_missing)


def dates_from_seconds(seconds: NDArray[np.float64], start: str) -> NDArray[np.datetime64]:
    """Dates from counts of seconds since `start`. A count that is not finite gives no date."""
    first = np.datetime64(start, "ms")
    ends = (_CALENDAR_ENDS - first).astype(float)
    milliseconds = np.where(np.isfinite(seconds), seconds, np.nan).clip(*ends / 1000) * 1000
    return first + np.round(milliseconds).astype("m8[ms]")
