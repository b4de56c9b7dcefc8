"""What every format reader returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import limits
from .text import tidy

DAY = 86_400  # seconds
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
    # A placeholder far in the future must not overflow.
    return np.datetime64(start) + np.round(seconds.clip(-4e10, 2.5e11) * 1000).astype("m8[ms]")
