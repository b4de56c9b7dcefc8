"""Closing the wide gaps between the cells of a workbook, before calamine reads it.

calamine takes memory for the whole rectangle around a sheet's cells. One stray cell in the last row
and column makes that 17 billion cells, and ends the process. So the empty rows and columns are
taken out of a copy of an xlsx or ods file, and the true positions of the others are kept.
Positions count from 0.
"""

import io
import re
import zipfile
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..._parallel import with_progress
from ...exceptions import InvalidDataError

# A gap up to this wide costs little, and closing it would move every cell beyond it.
_WIDEST_GAP = 3
# A copy is made only if it spares calamine this many empty cells, which take about a millisecond.
_FEWEST_CELLS_SPARED = 50_000
# calamine would take 16 GB for this many cells, and no file within the limit of size can fill them.
_MOST_CELLS = 500_000_000
# Only those pieces of an xlsx sheet in which a cell moves are rewritten, so the pieces are small.
_PIECE_BYTES = 20_000

_XLSX_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_XLSX_FILLED_CELL = re.compile(
    rb"""<(?:\w++:)?c\b(?:[^>]*?\sr=["']([A-Z]++\d++))?[^>]*+(?<!/)>(?!</)"""
)
_ODS_TAG = re.compile(
    rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])"
    rb'(?:[^>]*?number-(?:rows|columns)-repeated="(\d+)")?[^>]*+>'
)
_LETTERS, _DIGITS = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ", b"0123456789"


@dataclass(frozen=True)
class KeptPositions:
    """The true positions of some rows and columns, in order. The default is all of them."""

    rows: Sequence[int] = range(2**31)
    columns: Sequence[int] = range(2**31)

    def place(self, row: int, column: int) -> tuple[int, int]:
        """Where a cell comes to lie when only these rows and columns remain."""
        return bisect_left(self.rows, row), bisect_left(self.columns, column)


def close_gaps(data: bytes, archive: zipfile.ZipFile) -> tuple[bytes, KeptPositions]:
    """The workbook without its wide gaps, and the rows and columns that remain in all sheets."""
    parts: dict[str, _XlsxSheet | _OdsContent] = {}
    for name in archive.namelist():
        if _XLSX_SHEET.fullmatch(name):
            parts[name] = _XlsxSheet(archive.read(name))
        elif name == "content.xml":
            parts[name] = _OdsContent(archive.read(name))
    if not all(part.is_movable for part in parts.values()):
        return data, KeptPositions()
    kept = KeptPositions(
        _without_gaps({row for part in parts.values() for row in part.rows}),
        _without_gaps({column for part in parts.values() for column in part.columns}),
    )
    n_spared = 0
    for last_row, last_column in (corner for part in parts.values() for corner in part.corners):
        row, column = kept.place(last_row, last_column)
        _check_area(row + 1, column + 1)
        n_spared += last_row * last_column - row * column
    if n_spared < _FEWEST_CELLS_SPARED:
        return data, KeptPositions()
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as written:
        for name in archive.namelist():
            written.writestr(name, parts[name].moved(kept) if name in parts else archive.read(name))
    return copy.getvalue(), kept


def _without_gaps(filled: set[int]) -> list[int]:
    kept: list[int] = []
    for position in sorted(filled):
        kept += range(max(kept[-1] + 1 if kept else 0, position - _WIDEST_GAP), position + 1)
    return kept


def _check_area(n_rows: int, n_columns: int) -> None:
    if n_rows * n_columns > _MOST_CELLS:
        raise InvalidDataError(
            f"A sheet spreads over {n_rows:,} rows and {n_columns:,} columns, and the limit is "
            f"{_MOST_CELLS:,} cells. Copy the columns that you need to a new workbook."
        )


class _XlsxSheet:
    """In xlsx, a cell gives its own address, such as B7."""

    def __init__(self, xml: bytes) -> None:
        self.rows: set[int] = set()
        self.columns: set[int] = set()
        #: A cell may leave out its address, and then lies wherever the cells before it put it.
        self.is_movable = True
        self._pieces: list[tuple[bytes, int, int]] = []
        pieces = list(_cut_after_rows(xml))
        for piece in with_progress(pieces, len(pieces), "Scanning"):
            found = _XLSX_FILLED_CELL.findall(piece)
            self.is_movable &= all(found)
            addresses = b" ".join(found)
            rows = {int(row) - 1 for row in set(addresses.translate(None, _LETTERS).split())}
            columns = set(map(_column_position, set(addresses.translate(None, _DIGITS).split())))
            self._pieces.append((piece, max(rows, default=0), max(columns, default=0)))
            self.rows |= rows
            self.columns |= columns
        self.corners = [(max(self.rows, default=0), max(self.columns, default=0))]

    def moved(self, kept: KeptPositions) -> bytes:
        def move(cell: re.Match[bytes]) -> bytes:
            letters = cell[1].rstrip(_DIGITS)
            row, column = kept.place(int(cell[1][len(letters) :]) - 1, _column_position(letters))
            return cell[0].replace(cell[1], b"%s%d" % (_column_letters(column), row + 1), 1)

        return b"".join(
            piece if kept.place(*corner) == tuple(corner) else _XLSX_FILLED_CELL.sub(move, piece)
            for piece, *corner in self._pieces
        )


class _OdsContent:
    """In ods, one part holds all the sheets, and a gap is a row or cell that is repeated."""

    is_movable = True

    def __init__(self, xml: bytes) -> None:
        self.rows: set[int] = set()
        self.columns: set[int] = set()
        self.corners: list[tuple[int, int]] = []
        self._xml = xml
        self._repeats: list[tuple[re.Match[bytes], range]] = []
        rows = columns = range(0)
        for tag in _ODS_TAG.finditer(xml):
            count = int(tag[2] or 1)
            if tag[1] == b"table":
                rows = range(0)
                self.corners.append((0, 0))
            elif tag[1] == b"table-row":
                rows, columns = range(rows.stop, rows.stop + count), range(0)
            else:
                columns = range(columns.stop, columns.stop + count)
            if b"office:value" in tag[0] or b"table:formula" in tag[0]:
                self.rows.update(rows)
                self.columns.update(columns)
                self.corners[-1] = rows[-1], max(self.corners[-1][1], columns[-1])
            elif tag[1] != b"table":
                self._repeats.append((tag, rows if tag[1] == b"table-row" else columns))

    def moved(self, kept: KeptPositions) -> bytes:
        pieces, copied = [], 0
        for tag, span in self._repeats:
            is_row = tag[1] == b"table-row"
            own = kept.rows if is_row else kept.columns
            count = bisect_left(own, span.stop) - bisect_left(own, span.start)
            if count != len(span):
                # calamine passes over what is repeated no times. Nothing else in the tag matters.
                what = b"rows" if is_row else b"columns"
                repeated = b'table:number-%s-repeated="%d"' % (what, count)
                end = b"/>" if tag[0].endswith(b"/>") else b">"
                pieces += [self._xml[copied : tag.end(1)], b" ", repeated, end]
                copied = tag.end()
        return b"".join([*pieces, self._xml[copied:]])


def _cut_after_rows(xml: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(xml):
        end = xml.find(b"row>", start + _PIECE_BYTES)
        end = len(xml) if end < 0 else end
        yield xml[start:end]
        start = end


def _column_position(letters: bytes) -> int:
    return sum(26**power * (_LETTERS.index(a) + 1) for power, a in enumerate(letters[::-1])) - 1


def _column_letters(position: int) -> bytes:
    rest, last = divmod(position, 26)
    return (_column_letters(rest - 1) if rest else b"") + _LETTERS[last : last + 1]
