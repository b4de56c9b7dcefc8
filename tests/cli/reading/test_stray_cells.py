"""A cell far from the table must not make a workbook's reader fill the space between."""

import io
import zipfile
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from qi_sklearn._files.formats.sheet_gaps import close_gaps
from tests.cli.samples import EXPECTED, clean_rows


@pytest.fixture(params=["write_xlsx", "write_ods"])
def write(request, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    import read_clutter

    return lambda cells: getattr(read_clutter, request.param)(tmp_path / "book", cells)


def table_at(rows, columns):
    return {
        (row, column): value
        for row, values in zip(rows, clean_rows(), strict=True)
        for column, value in zip(columns, values, strict=True)
    }


@pytest.mark.parametrize(
    "stray", [{(1_048_576, 26): " "}, {(1_048_576, 16_384): 5}, {(2, 16_384): "check"}]
)
def test_stray_cell_changes_nothing_and_costs_no_space(read, write, stray):
    path = write(table_at(range(1, 7), range(1, 7)) | stray)
    compact, _ = close_gaps(path.read_bytes(), zipfile.ZipFile(path))
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(compact)).get_sheet_by_index(0)
    assert sheet.height * sheet.width < 200
    assert read(path).columns == EXPECTED


def test_rows_beyond_a_gap_are_read_and_keep_their_numbers(read, write):
    rows = [3, 4, 5, 900, 901, 500_000]
    reading = read(write(table_at(rows, [2, 3, 700, 701, 702, 9000])))
    assert (reading.columns, reading.rows) == (EXPECTED, rows[1:])
