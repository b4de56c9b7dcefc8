"""How much input is read."""

from .._spelling import option
from ..exceptions import InvalidDataError

MAX_BYTES = 1_000_000_000
MAX_LINE_BYTES = 1_000_000
MAX_ROWS = 10_000_000
MAX_COVARIATE_COLUMNS = 200
MAX_GROUPS = 100
MAX_HEADER_ROW = 100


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
