"""CSV, TSV and their like."""

import io
import re
from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....exceptions import InvalidDataError
from ... import limits
from ...request import Request
from ..decoding import to_utf8
from ..layout import Layout, find_header, find_layout, is_blank
from ..table import Table
from ..text import MISSING_SPELLINGS, list_rows
from ..values.numbers import plain_decimal_marks
from .records import Records, split_line

_SEPARATORS = ",;\t|"
_DECLARED_SEPARATOR = re.compile(rb'"?sep=([,;\t|])"?\n', re.IGNORECASE)
# While the mark is unknown, pandas gets one that never occurs, and so takes only whole numbers.
_DECIMAL_SYMBOLS = {"point": ".", "comma": ",", None: "\x01"}
_COST_OF_TYPE = ["float64", "category", "object"]
_HEAD_BYTES = 4_000_000
_SAMPLE_ROWS = 200


def read_delimited(data: bytes, request: Request, notes: list[str]) -> Table:
    data = to_utf8(data, request.encoding, notes)
    if len(data) > limits.MAX_ROWS:
        # Indexing takes memory for every line, so refuse a hopeless file before that.
        limits.check_rows(int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))) // 2)
    records = Records(data, _find_separator(data, request.columns))
    limits.check_line(int(np.diff(records.starts).max()))
    layout = find_layout(records, request, notes)
    limits.check_rows(len(layout.body))
    if records.n_quoted_line_breaks:
        notes.append(
            f"{records.n_quoted_line_breaks:,} line break(s) between quotation marks are read as "
            "part of a cell. Rows are numbered as a spreadsheet shows them."
        )
    spread = layout.body[:: max(1, len(layout.body) // _SAMPLE_ROWS)]
    sample = {position: row for position in spread if not is_blank(row := records[position])}
    width, shift = _find_width(records, layout, sample, notes)
    columns = {name: position + shift for name, position in layout.columns.items()}
    decimal, dtypes = _plan_types(list(sample.values()), columns, request)
    try:
        cells = _parse(records, layout.body, width, columns, decimal, dtypes)
    except ValueError:
        # A cell outside the sample is no plain number. Reading it as text lets us name its row.
        cells = _parse(records, layout.body, width, columns, None, dict.fromkeys(columns, "object"))
    cells = _without_blank_rows(cells, records)
    cells = _check_widths(cells, records, width, layout, request, notes)
    return Table(cells, separator=records.separator, decimal=decimal)


def _find_separator(data: bytes, wanted: list[str]) -> str:
    if declared := _DECLARED_SEPARATOR.match(data):
        return declared[1].decode()
    lines = data[:_HEAD_BYTES].split(b"\n", limits.MAX_HEADER_ROW)[: limits.MAX_HEADER_ROW]
    limits.check_line(max(map(len, lines)))
    texts = [line.decode(errors="ignore") for line in lines]
    scores = {}
    for separator in _SEPARATORS:
        _, scores[separator] = find_header([split_line(text, separator) for text in texts], wanted)
        if scores[separator][0] == len(wanted):
            return separator
    # R's write.table uses single spaces. Aligned columns would hide their empty cells.
    _, (n_matched, _) = find_header([split_line(text, " ") for text in texts], wanted)
    if n_matched == len(wanted) and b"  " not in data and b"\n " not in data:
        return " "
    return max(scores, key=scores.__getitem__)


def _find_width(
    records: Records, layout: Layout, sample: dict[int, list[str]], notes: list[str]
) -> tuple[int, int]:
    """The cells in a whole row, and how many of them lie to the left of the header's first."""
    n_names = int(records.widths[layout.header])
    usual = Counter(map(len, sample.values())).most_common(1)[0][0] if sample else n_names
    if usual <= n_names:
        return n_names, 0
    rows = {position: row for position, row in sample.items() if len(row) == usual}
    if all(is_blank(row[n_names:]) for row in rows.values()):
        return usual, 0
    first_line = records.raw(range(min(rows), min(rows) + 1))
    # Between commas, an unquoted decimal comma would leave the same one cell too many.
    may_be_named = first_line[:1] == b'"' or records.separator not in ", "
    if usual == n_names + 1 and may_be_named and len({r[0] for r in rows.values()}) == len(rows):
        notes.append(
            "The header is one name short, so the first cell of each row is read as R's row name."
        )
        return usual, 1
    return n_names, 0


def _plan_types(
    sample: list[list[str]], columns: dict[str, int], request: Request
) -> tuple[str | None, dict[str, str]]:
    """The decimal mark, if it is clear, and the quickest safe type for pandas to read."""
    texts = {
        name: [row[position] for row in sample if position < len(row)]
        for name, position in columns.items()
    }
    marks = {name: plain_decimal_marks(texts[name]) for name in request.quantities}
    shown = (found[0] for found in marks.values() if len(found) == 1)
    decimal = request.decimal or next(shown, None)
    dtypes = {}
    for name in columns:
        if decimal in marks.get(name, ()):
            dtypes[name] = "float64"
        else:
            repeats = len(set(texts[name])) < len(sample) / 2
            dtypes[name] = "category" if repeats else "object"
    return decimal, dtypes


def _parse(
    records: Records,
    body: range,
    width: int,
    columns: dict[str, int],
    decimal: str | None,
    dtypes: dict[str, str],
) -> pd.DataFrame:
    keys = {name: f"c{position}" for name, position in columns.items()}
    header = records.separator.join(f"c{position}" for position in range(width)) + "\n"
    cells = pd.read_csv(
        io.BytesIO(header.encode() + records.raw(body)),
        sep=records.separator,
        usecols=list(keys.values()),
        index_col=False,
        dtype={key: dtypes[name] for name, key in keys.items()},
        decimal=_DECIMAL_SYMBOLS[decimal],
        na_values=list(MISSING_SPELLINGS),
        keep_default_na=False,
        skip_blank_lines=False,
        skipinitialspace=True,
    )
    name_of = {key: name for name, key in keys.items()}
    cells.columns = [name_of[key] for key in cells.columns]
    cells.index = pd.RangeIndex(body.start + 1, body.stop + 1)
    return cells


def _without_blank_rows(cells: pd.DataFrame, records: Records) -> pd.DataFrame:
    positions = cells.index.to_numpy() - 1
    blank = records.hold_only_separators()[positions]
    # Spaces or empty quotes can fill a row too, but only one without a value in any column.
    quickest = min(cells, key=lambda name: _COST_OF_TYPE.index(cells[name].dtype.name))
    suspects = np.flatnonzero(~blank & _is_empty(cells[quickest]))
    for name in cells:
        suspects = suspects[_is_empty(cells[name].iloc[suspects])]
    blank[suspects] = [is_blank(records[position]) for position in positions[suspects]]
    return cells[~blank] if blank.any() else cells


def _is_empty(values: pd.Series) -> NDArray[np.bool_]:
    if values.dtype == float:
        return np.isnan(values.to_numpy())
    codes, distinct = pd.factorize(values)
    return np.array([*(text.isspace() for text in distinct), True])[codes]


def _check_widths(
    cells: pd.DataFrame,
    records: Records,
    width: int,
    layout: Layout,
    request: Request,
    notes: list[str],
) -> pd.DataFrame:
    rows = cells.index.to_numpy()
    widths = records.widths[rows - 1]
    names = records[layout.header]
    n_names = max(position for position, name in enumerate(names) if name.strip()) + 1
    is_short, is_long = widths < n_names, widths > width
    if is_short.any():
        notes.append(
            f"There are fewer cells than column names in {list_rows(rows[is_short])}. "
            "The last columns are read as empty there; check that no cell is missing before them."
        )
    if not is_long.any():
        return cells
    fault = f"There are more cells than column names in {list_rows(rows[is_long])}"
    if not request.drop_invalid or is_long.all():
        raise InvalidDataError(
            f"{fault}. Name every column, and put quotation marks around values that hold the "
            f"separator {records.separator!r}."
        )
    notes.append(f"{fault}, whose values count as missing.")
    cells = cells.copy()
    cells.loc[is_long] = np.nan
    return cells
