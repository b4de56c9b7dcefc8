"""Excel workbooks."""

import io
import zipfile
from collections.abc import Sequence
from contextlib import closing
from itertools import islice
from typing import Any

import pandas as pd

from ....exceptions import InvalidDataError
from ... import limits
from ...request import Request
from ..layout import find_header, find_layout, is_blank
from ..names import find_name
from ..table import Table
from ..text import as_text, list_values
from .guards import import_reader, reading


class _TextRows(Sequence[list[str]]):
    """A sheet's rows as text, converted only when they are looked at."""

    def __init__(self, rows: list[tuple[Any, ...]]) -> None:
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, position: Any) -> Any:
        return [as_text(cell) for cell in self._rows[position]]


def read_excel(data: bytes, request: Request, notes: list[str]) -> Table:
    with reading("an xlsx workbook"):
        _check_archive(data)
        openpyxl = import_reader("openpyxl", extra="excel")
        workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        with closing(workbook):
            sheet = _choose_sheet(workbook.worksheets, request, notes)
            rows = _read_rows(sheet, limits.MAX_ROWS + limits.MAX_HEADER_ROW + 1)
    texts = _TextRows(rows)
    layout = find_layout(texts, request, notes)
    limits.check_rows(len(layout.body))
    body = [position for position in layout.body if not _is_blank(rows[position])]
    columns = {
        name: [rows[row][column] if column < len(rows[row]) else None for row in body]
        for name, column in layout.columns.items()
    }
    return Table(pd.DataFrame(columns, index=[row + 1 for row in body], dtype=object))


def _check_archive(data: bytes) -> None:
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise InvalidDataError(
            "The file is a zip archive or an OpenDocument file, not an xlsx workbook. "
            "Unpack it, or save it as xlsx or CSV."
        )
    limits.check_bytes(sum(member.file_size for member in members))


def _read_rows(sheet: Any, most: int) -> list[tuple[Any, ...]]:
    # Some programs record a wrong size, and openpyxl would stop there.
    sheet.reset_dimensions()
    return list(islice(sheet.iter_rows(values_only=True), most))


def _is_blank(row: tuple[Any, ...]) -> bool:
    return all(cell is None or (isinstance(cell, str) and is_blank([cell])) for cell in row)


def _choose_sheet(sheets: list[Any], request: Request, notes: list[str]) -> Any:
    titles = [sheet.title for sheet in sheets]
    if request.sheet is not None:
        positions = find_name(request.sheet, titles)
        if len(positions) != 1:
            raise InvalidDataError(
                f"There is no sheet {request.sheet!r}. The sheets are: {list_values(titles, 20)}."
            )
        return sheets[positions[0]]
    if len(sheets) == 1:
        return sheets[0]
    heads = [_TextRows(_read_rows(sheet, limits.MAX_HEADER_ROW)) for sheet in sheets]
    scores = [find_header(head, request.columns)[1] for head in heads]
    fitting = [
        title
        for title, (n_matched, _) in zip(titles, scores, strict=True)
        if n_matched == len(request.columns)
    ]
    if len(fitting) > 1:
        raise InvalidDataError(
            f"Several sheets have these columns: {list_values(fitting)}. Choose one with --sheet."
        )
    best = scores.index(max(scores))
    notes.append(f"Of the workbook's {len(sheets)} sheets, {titles[best]!r} is read.")
    return sheets[best]
