"""Workbooks (xlsx, xlsb, xls and ods), through calamine."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from datetime import time
from functools import cache
from itertools import islice
from typing import Any

import pandas as pd

from ..._parallel import progress_bar, with_progress
from ...exceptions import InvalidDataError
from .. import limits
from ..layout import choose_sheet, find_layout
from ..request import Request
from ..table import Table
from ..text import as_text
from ..values.zones import since_midnight
from .sheet_gaps import KeptPositions, close_gaps

# A packed workbook of this size takes about a second to read.
_FEWEST_BYTES_FOR_PROGRESS = 5_000_000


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

    archive = _open_archive(data) if data.startswith(b"PK") else None
    compact, kept = close_gaps(data, archive) if archive else (data, KeptPositions())
    # calamine reads a whole sheet in one call, so the bar has to be there before that starts.
    with progress_bar(3, "Reading", is_slow=len(data) > _FEWEST_BYTES_FOR_PROGRESS) as bar:
        book = CalamineWorkbook.from_filelike(io.BytesIO(compact))
        sheets = book.sheets_metadata
        titles = [sheet.name for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]
        load = cache(book.get_sheet_by_name)

        def head(title: str) -> _TextRows:
            first_rows = islice(_filled_rows(load(title)), limits.MAX_HEADER_ROW)
            return _TextRows([row for _, row in first_rows])

        title = choose_sheet(titles, head, "sheet", request, notes)
        sheet = load(title)
        bar.update()
        filled = {kept.rows[position] + 1: row for position, row in _filled_rows(sheet)}
        bar.update()
        numbers, rows = list(filled), list(filled.values())
        layout = find_layout(_TextRows(rows), request, notes, numbers)
        body = slice(layout.body.start, layout.body.stop)
        numbers, rows = numbers[body], rows[body]
        columns = {name: [row[at] for row in rows] for name, at in layout.columns.items()}

    clocked = [name for name, cells in columns.items() if time in map(type, cells)]
    if request.origin is None:
        columns |= {name: list(map(_as_duration, columns[name])) for name in clocked}
    elif clocked and archive and "xl/workbook.xml" in archive.namelist():
        positions = {name: kept.columns[layout.columns[name]] for name in clocked}
        columns |= _read_early_dates(data, title, numbers, positions)
    return Table(pd.DataFrame(columns, index=numbers, dtype=object))


def _open_archive(data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if not any(name.startswith(("xl/", "content.xml")) for name in archive.namelist()):
        raise InvalidDataError("The file is a zip archive, not a workbook. Unpack it first.")
    limits.check_bytes(sum(member.file_size for member in archive.infolist()))
    return archive


def _filled_rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    """The position and the cells of each row that is not blank."""
    if sheet.start is None:
        return
    # calamine gives the empty rows above the first cell, but not the empty columns to its left.
    margin = [""] * sheet.start[1]
    empty = [""] * sheet.width
    for position, row in enumerate(sheet.iter_rows()):
        if row != empty and (float in map(type, row) or any(map(as_text, row))):
            yield position, margin + row if margin else row


def _read_early_dates(
    data: bytes, title: str, numbers: list[int], positions: dict[str, int]
) -> dict[str, list[Any]]:
    """calamine gives a date before 1900 as a time of day, so openpyxl reads such columns."""
    import openpyxl

    sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)[title]
    cells = sheet.iter_rows(1, numbers[-1], 1, max(positions.values()) + 1, values_only=True)
    rows = list(with_progress(cells, numbers[-1], "Reading dates"))
    return {name: [rows[number - 1][at] for number in numbers] for name, at in positions.items()}


def _as_duration(cell: Any) -> Any:
    return since_midnight(cell) if type(cell) is time else cell
