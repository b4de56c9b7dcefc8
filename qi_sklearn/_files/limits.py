"""How much input is read. The limits are round numbers that bound the memory and the time."""

from .._spelling import option
from ..exceptions import InvalidDataError

MAX_BYTES = 1_000_000_000  # A file is held in memory whole, beside the table that is made of it.
MAX_LINE_BYTES = 1_000_000  # A longer line is hardly one subject's.
MAX_ROWS = 10_000_000  # The statistics have been validated on cohorts of up to this size.
MAX_COVARIATE_COLUMNS = 200  # The time of a Cox fit grows with the square of this.
MAX_GROUPS = 100  # Each group gets a diagnostic, and a section of the report.
MAX_HEADER_ROW = 100  # Titles and notes above a table take far fewer rows.


def check_bytes(n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise InvalidDataError(
            f"The file holds more than {MAX_BYTES / 1e9:g} GB once unpacked, which is the limit. "
            "Save only the columns that you need."
        )


def check_line(n_bytes: int) -> None:
    if n_bytes > MAX_LINE_BYTES:
        raise InvalidDataError(
            f"A line of the file is longer than {MAX_LINE_BYTES / 1e6:g} MB, which is the limit. "
            "Save one subject on each line, with only the columns that you need."
        )


def check_rows(n_rows: int) -> None:
    if n_rows > MAX_ROWS:
        raise InvalidDataError(
            f"The data has more than {MAX_ROWS:,} rows, which is the limit. "
            "Test a random sample of the rows."
        )


def check_covariate_columns(widths: dict[str, int]) -> None:
    """Refuse too wide a model; `widths` is the number of columns that each covariate takes."""
    total = sum(widths.values())
    if total <= MAX_COVARIATE_COLUMNS:
        return
    widest = max(widths, key=widths.__getitem__)
    remedy = (
        f"{widest!r} alone has {widths[widest] + 1:,} categories, so move it to {option('strata')}."
        if widths[widest] > 1
        else f"Name fewer in {option('covariates')}."
    )
    raise InvalidDataError(
        f"The covariates take {total:,} columns, and the limit is {MAX_COVARIATE_COLUMNS}. {remedy}"
    )


def check_groups(column: str, n_groups: int) -> None:
    if n_groups > MAX_GROUPS:
        raise InvalidDataError(
            f"Column {column!r} has {n_groups:,} groups, and the limit is {MAX_GROUPS}. "
            f"Merge the small groups, or use {option('strata')} for one pooled test."
        )
