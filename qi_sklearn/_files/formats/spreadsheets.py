"""Workbooks (xlsx, xlsb, xls and ods), through calamine."""

import io
import zipfile
from collections.abc import Sequence
from datetime import date, datetime, time
from functools import cache
from typing import Any

import pandas as pd

from ...exceptions import InvalidDataError
from .. import limits
from ..layout import choose_sheet, find_layout, is_blank
from ..request import Request
from ..table import Table
from ..text import as_text


class _TextRows(Sequence[list[str]]):
    """A sheet's rows as text, converted only when they are looked at."""

    def __init__(self, rows: list[Any]) -> None:
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, position: Any) -> Any:
        return [as_text(cell) for cell in self._rows[position]]


def read_workbook(data: bytes, request: Request, notes: list[str]) -> Table:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    parts = _list_parts(data) if data.startswith(b"PK") else []
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    load = cache(book.get_sheet_by_name)

    def head(title: str) -> _TextRows:
        return _TextRows(load(title).to_python(False, limits.MAX_HEADER_ROW))

    title = choose_sheet(titles, head, "sheet", request, notes)
    rows = load(title).to_python(skip_empty_area=False)
    layout = find_layout(_TextRows(rows), request, notes)
    body = [position for position in layout.body if not _is_blank(rows[position])]
    columns = {name: [rows[row][at] for row in body] for name, at in layout.columns.items()}
    clocked = [name for name, cells in columns.items() if time in map(type, cells)]
    if request.origin is None:
        columns |= {name: list(map(_as_duration, columns[name])) for name in clocked}
    elif clocked and "xl/workbook.xml" in parts:
        # calamine gives a date before 1900 as a time of day, which openpyxl does not.
        import openpyxl

        sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)[title]
        rows = list(sheet.iter_rows(1, len(rows), 1, len(rows[0]), values_only=True))
        columns |= {name: [rows[row][layout.columns[name]] for row in body] for name in clocked}
    return Table(pd.DataFrame(columns, index=[row + 1 for row in body], dtype=object))


def _list_parts(data: bytes) -> list[str]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if not any(name.startswith(("xl/", "content.xml")) for name in archive.namelist()):
        raise InvalidDataError("The file is a zip archive, not a workbook. Unpack it first.")
    limits.check_bytes(sum(member.file_size for member in archive.infolist()))
    return archive.namelist()


def _is_blank(row: list[Any]) -> bool:
    return all(isinstance(cell, str) and is_blank([cell]) for cell in row)


def _as_duration(cell: Any) -> Any:
    return datetime.combine(date.min, cell) - datetime.min if type(cell) is time else cell
