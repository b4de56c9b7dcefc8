"""What it costs to read a cohort from a file that holds other things too.

The workbooks have one stray cell far from the table, and are compared with the same workbook
without it. The R workspaces have a large object beside the data frame, and are compared with R's
own `load`.

Run: python benchmarks/read_clutter.py [--rows 120 20000] [--elements 10000000]
"""

import argparse
import shutil
import subprocess
import tempfile
import time
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
from measuring import best_times, report_ratio, time_in_r
from openpyxl.utils.cell import coordinate_to_tuple

from qi_sklearn import read_cohort

STRAY_CELLS = [("Z1048576", " "), ("XFD1048576", 5), ("XFD2", "check"), ("A1048576", "The end")]
NEIGHBOURS = {
    "NULLs in a list": "vector('list', n)",
    "numbers in a list": "as.list(seq_len(n) + 0.5)",
    "strings": "rep_len(paste0('id', 1:1000), n)",
    "values in small lists": "rep(list(list(a = 1, b = 'x')), n / 2)",
}
ODS = (
    '<office:document-content xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0" '
    'xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0"><office:body>'
    '<office:spreadsheet><table:table table:name="data">{}</table:table></office:spreadsheet>'
    "</office:body></office:document-content>"
)
#: The value in each filled cell, by its row and column, which count from 1.
Cells = dict[tuple[int, int], Any]


def write_xlsx(path: Path, cells: Cells) -> Path:
    book = openpyxl.Workbook()
    for (row, column), value in cells.items():
        book.active.cell(row, column, value)
    book.save(path)
    return path


def write_ods(path: Path, cells: Cells) -> Path:
    rows: dict[int, str] = {}
    last_column = 0
    for (row, column), value in sorted(cells.items()):
        gap = column - 1 - (last_column if row in rows else 0)
        empty = f'<table:table-cell table:number-columns-repeated="{gap}"/>' if gap else ""
        kind = '"string" office:string-value' if isinstance(value, str) else '"float" office:value'
        cell = f'<table:table-cell office:value-type={kind}="{value}"/>'
        rows[row], last_column = rows.get(row, "") + empty + cell, column
    xml = []
    for above, row in zip([0, *rows], rows, strict=False):
        if row > above + 1:
            xml.append(f'<table:table-row table:number-rows-repeated="{row - above - 1}">')
            xml.append("<table:table-cell/></table:table-row>")
        xml.append(f"<table:table-row>{rows[row]}</table:table-row>")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", ODS.format("".join(xml)))
    return path


def time_reading(*paths: Path) -> list[float]:
    jobs = [partial(read_cohort, path, entry="entry", exit="exit") for path in paths]
    return best_times(*jobs, repeats=3, clock=time.process_time)


def time_workbooks(folder: Path, n_rows: int) -> None:
    times = np.random.default_rng(0).exponential(size=(n_rows, 2)).cumsum(axis=1).tolist()
    rows = [["entry", "exit", "event"], *([*pair, 1] for pair in times)]
    table = {(r, c): value for r, row in enumerate(rows, 1) for c, value in enumerate(row, 1)}
    for kind, write in (("xlsx", write_xlsx), ("ods", write_ods)):
        paths = [
            write(folder / address, table | {coordinate_to_tuple(address): value})
            for address, value in STRAY_CELLS
        ]
        clean, *others = time_reading(write(folder / "clean", table), *paths)
        for (address, value), seconds in zip(STRAY_CELLS, others, strict=True):
            report_ratio(f"{kind}, {n_rows:,} rows: {value!r} in {address} / clean", seconds, clean)


def time_workspaces(folder: Path, n_elements: int) -> None:
    path = (folder / "workspace.RData").as_posix()
    for name, neighbour in NEIGHBOURS.items():
        ours = theirs = None
        if shutil.which("Rscript"):
            script = (
                f"n <- {n_elements}; other <- {neighbour}; "
                f"cohort <- data.frame(entry = 1:99, exit = 2:100); "
                f"save(other, cohort, file = '{path}', compression_level = 1)"
            )
            subprocess.run(["Rscript", "-e", script], check=True)
            (ours,) = time_reading(Path(path))
            theirs = time_in_r(f"load('{path}')", pd.DataFrame({"unused": [0.0]}))
        report_ratio(f"workspace with {n_elements:,} {name} / R's load", ours, theirs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="*", default=[120, 20_000])
    parser.add_argument("--elements", type=int, default=10_000_000)
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        for n_rows in options.rows:
            time_workbooks(Path(folder), n_rows)
        time_workspaces(Path(folder), options.elements)


if __name__ == "__main__":
    main()
