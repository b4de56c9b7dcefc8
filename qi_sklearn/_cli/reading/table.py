"""What every format reader returns."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Table:
    """The wanted columns, under the user's names, indexed by the file's own row numbers."""

    cells: pd.DataFrame
    separator: str | None = None
    #: The decimal mark of the columns that the reader has already turned into numbers.
    decimal: str | None = None
    #: The text that Stata attaches to a column's numeric codes.
    value_labels: dict[str, dict[float, str]] = field(default_factory=dict)
