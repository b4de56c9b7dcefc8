"""Text in which commas, semicolons, tabs, bars or spaces separate the cells."""

import re
from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._input.messages import counted
from ...exceptions import InvalidDataError
from .. import limits
from ..decoding import to_utf8
from ..layout import Layout, find_header, find_layout, is_blank
from ..request import Request
from ..source import WatchedBytes
from ..table import Table
from ..text import MISSING_SPELLINGS, list_rows, tidy
from ..values.numbers import plain_decimal_marks
from .records import Records, split_line

_SEPARATORS = ",;\t|"
_DECLARED_SEPARATOR = re.compile(rb'"?sep=([,;\t|])"?\n', re.IGNORECASE)
# While the mark is unknown, pandas gets one that never occurs, and so takes only whole numbers.
_DECIMAL_SYMBOLS = {"point": ".", "comma": ",", None: "\x01"}
# These are in order of the time that it takes to find a column's empty cells.
_COST_OF_TYPE = ["float64", "category", "object"]
# The separator is sought in this much of the file, which is room for four of the longest lines.
_HEAD_BYTES = 4_000_000
# A sample only chooses the quickest way to parse. If it misleads, the file is parsed again as text.
_SAMPLE_ROWS = 200


def read_delimited(data: bytes, request: Request, notes: list[str]) -> Table:
    data = to_utf8(data, request.encoding, notes)
    if len(data) > limits.MAX_ROWS:
        # Indexing takes memory for every line, so refuse a hopeless file before that.
        limits.check_rows(int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))) // 2)
    separator = _find_separator(data, request.columns)
    is_aligned = separator == " " and any(gap in data for gap in (b"  ", b"\n ", b"\t"))
    if is_aligned or (separator == " " and (b" \n" in data or data.startswith(b" "))):
        data = b"\n".join([b" ".join(line.split()) for line in data.split(b"\n")])
    records = Records(data, separator)
    limits.check_line(int(np.diff(records.starts).max()))
    layout = find_layout(records, request, notes)
    if records.n_quoted_line_breaks:
        notes.append(
            f"The file has {counted(records.n_quoted_line_breaks, 'line break')} between quotation "
            "marks, read as part of a cell. Rows are numbered as a spreadsheet shows them."
        )
    spread = layout.body[:: max(1, len(layout.body) // _SAMPLE_ROWS)]
    sampled = ((position, records[position]) for position in spread)
    sample = {position: row for position, row in sampled if not is_blank(row)}
    width, shift = _find_width(records, layout, sample, notes)
    columns = {name: position + shift for name, position in layout.columns.items()}
    decimal, dtypes = _plan_types(list(sample.values()), columns, request)
    try:
        cells = _parse(records, layout.body, width, columns, decimal, dtypes)
    except ValueError:
        # A cell outside the sample is no plain number. Reading it as text lets us name its row.
        cells = _parse(records, layout.body, width, columns, None, dict.fromkeys(columns, "object"))
    cells = _without_blank_rows(cells, records)
    n_names = max(at for at, name in enumerate(records[layout.header]) if name.strip()) + 1
    # A cell with a space in it can pass for an unquoted row name, but seldom in every row.
    is_strict = is_aligned or (shift > 0 and separator == " " and b'\n"' not in data)
    cells = _check_widths(cells, records, (n_names + shift, width), is_strict, request, notes)
    return Table(cells, separator=records.separator, decimal=decimal)


def _find_separator(data: bytes, wanted: list[str]) -> str:
    declared = _DECLARED_SEPARATOR.match(data)
    if declared:
        return declared[1].decode()
    lines = data[:_HEAD_BYTES].split(b"\n", limits.MAX_HEADER_ROW)[: limits.MAX_HEADER_ROW]
    limits.check_line(max(map(len, lines)))
    texts = [line.decode(errors="ignore") for line in lines]
    scores = {}
    for separator in _SEPARATORS:
        at, scores[separator] = find_header([split_line(text, separator) for text in texts], wanted)
        if scores[separator][0] == len(wanted):
            if separator != "\t" or not _is_padded_with_tabs(texts[at:]):
                return separator
            break
    # R's read.table splits at any run of spaces and tabs.
    _, (n_matched, _) = find_header([split_line(tidy(text), " ") for text in texts], wanted)
    best = max(scores, key=scores.__getitem__)
    is_unsplit = scores[best][1] == 1 and n_matched > 0
    return " " if n_matched == len(wanted) or is_unsplit else best


def _is_padded_with_tabs(texts: list[str]) -> bool:
    """Whether the lines differ in tabs but not in words, and no space makes up for a gap."""
    lines = [line for line in map(str.strip, texts) if line]
    return (
        len({len(line.split()) for line in lines}) == 1 < len({line.count("\t") for line in lines})
        and not any("\t\t" in line and " " in line for line in lines)
        and not any(text.startswith("\t") for text in texts)
    )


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
    may_be_named = first_line[:1] == b'"' or records.separator != ","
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
    header = [f"c{position}" for position in range(width)]
    # pandas 3 turns categories into numbers or booleans, and 250.10 into 250.1, unless one is text.
    texts = {key for name, key in keys.items() if dtypes[name] == "category"}
    decoy = [key if key in texts else "NA" for key in header]
    top = "".join(records.separator.join(row) + "\n" for row in (header, decoy))
    with WatchedBytes(top.encode() + records.raw(body)) as file:
        cells = pd.read_csv(
            file,
            sep=records.separator,
            usecols=list(keys.values()),
            index_col=False,
            dtype={key: dtypes[name] for name, key in keys.items()},
            decimal=_DECIMAL_SYMBOLS[decimal],
            na_values=list(MISSING_SPELLINGS),
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).iloc[1:]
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
    allowed: tuple[int, int],
    is_strict: bool,
    request: Request,
    notes: list[str],
) -> pd.DataFrame:
    rows = cells.index.to_numpy()
    widths = records.widths[rows - 1]
    is_short, is_bad = widths < allowed[0], widths > allowed[1]
    amount = "more"
    remedy = (
        "Name every column, and put quotation marks around values that hold the "
        f"separator {records.separator!r}."
    )
    if is_strict and is_short.any():
        # Among runs of spaces, nothing shows which cell is the empty one.
        amount = "fewer or more" if is_bad.any() else "fewer"
        is_bad |= is_short
        remedy = "Write NA in each empty cell, and put quotation marks around values with spaces."
    elif is_short.any():
        notes.append(
            f"There are fewer cells than column names in {list_rows(rows[is_short])}. "
            "The last columns are read as empty there. Check that no earlier cell is missing."
        )
    if not is_bad.any():
        return cells
    fault = f"There are {amount} cells than column names in {list_rows(rows[is_bad])}"
    if not request.drop_invalid or is_bad.all():
        raise InvalidDataError(f"{fault}. {remedy}")
    notes.append(f"{fault}, so the values there count as missing.")
    cells = cells.copy()
    cells.loc[is_bad] = np.nan
    return cells
