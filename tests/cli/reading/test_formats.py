import bz2
import gzip
import io
import lzma
import sys
import zipfile
from datetime import date, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from qi_sklearn._files.request import Request
from qi_sklearn.exceptions import InvalidDataError
from tests.cli.samples import BARE, DATA, DATES, EXPECTED, clean_rows, write_workbook

FILES = [DATA / f"cohort.{kind}" for kind in ("sas7bdat", "xpt", "rds", "rda", "xls", "ods")]
WRITERS = {
    "xlsx": lambda frame, file: frame.to_excel(file, index=False, engine="openpyxl"),
    "parquet": lambda frame, file: frame.to_parquet(file),
    "stata 114": lambda frame, file: frame.to_stata(file, version=114),
    "stata 118": lambda frame, file: frame.to_stata(file, version=118),
}


def saved(frame, kind):
    file = io.BytesIO()
    WRITERS[kind](frame, file)
    return file.getvalue()


@pytest.mark.parametrize("kind", WRITERS)
def test_format_is_known_by_its_content(read, kind):
    content = saved(pd.DataFrame(EXPECTED).rename(columns=str.upper), kind)
    assert read(content).columns == EXPECTED
    for packer in (gzip, bz2, lzma):
        assert read(packer.compress(content)).columns == EXPECTED


@pytest.mark.parametrize("kind", WRITERS)
def test_stored_dates(read, cohort, kind):
    content = saved(cohort[DATES.columns].astype("datetime64[ns]"), kind)
    ages = read(content, DATES).columns["enrolled"]
    np.testing.assert_allclose(ages, cohort["age_in"], rtol=0, atol=1e-6)


@pytest.mark.parametrize("kind", WRITERS)
def test_file_without_rows(read, kind):
    with pytest.raises(InvalidDataError, match="no rows of data"):
        read(saved(pd.DataFrame({"a": [1.0], "b": [2.0]})[:0], kind), BARE)


@pytest.mark.parametrize("kind", WRITERS)
def test_file_that_is_cut_short(read, cohort, kind):
    content = saved(cohort[["age_in", "age_out"]].set_axis(["a", "b"], axis=1), kind)
    with pytest.raises(InvalidDataError, match="cut short"):
        read(content[: len(content) * 3 // 4], BARE)


def test_missing_reader_is_named(read, monkeypatch):
    content = saved(pd.DataFrame(EXPECTED), "parquet")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InvalidDataError, match=r"pip install pyarrow$"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "workbook.*password"),
        (b"$FL2@(#) SPSS", "SPSS.*cut short"),
        (b"X\n\0\0\0\3", "R file.*cut short"),
        (b'[{"a": 1}]', "JSON"),
        (b"<!DOCTYPE html>", "HTML"),
        (bytes(range(256)), "not text"),
    ],
)
def test_other_formats_are_named(read, content, message):
    with pytest.raises(InvalidDataError, match=message):
        read(content)


def test_zip_archive_is_no_workbook(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("cohort.csv", "a,b\n1,2\n")
    with pytest.raises(InvalidDataError, match="zip archive"):
        read(tmp_path / "a.zip")


def test_table_is_found_among_sheets_titles_and_totals(read, tmp_path):
    header, *rows = [[None, *row] for row in clean_rows()]
    rows[1][1], rows[2][3] = " 68.51", True
    data = [["Cohort"], [], header, *rows[:2], [None, " "], *rows[2:], ["Total", 279.285, 306.04]]
    reading = read(write_workbook(tmp_path / "a.xlsx", notes=[["See the data"]], data=data))
    assert (reading.columns, reading.rows) == (EXPECTED, [4, 5, 7, 8, 9])
    assert "'data' is read" in reading.notes


def test_several_fitting_sheets_need_the_flag(read, tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", old=clean_rows()[:3], new=clean_rows())
    with pytest.raises(InvalidDataError, match=r"'old', 'new'.*--sheet"):
        read(path)
    with pytest.raises(InvalidDataError, match=r"no sheet 'newer'.*'old', 'new'"):
        read(path, sheet="newer")
    assert read(path, sheet="New").columns == EXPECTED


def test_stored_numbers_are_never_ambiguous(read, tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", data=[["a", "b"], [1.234, "2,5"], [987, 1000]])
    assert read(path, BARE).columns == {"a": [1.234, 987], "b": [2.5, 1000]}


def test_formulas_without_results_are_explained(read, tmp_path):
    with pytest.raises(InvalidDataError, match=r"'b' has no values.*formulas"):
        read(write_workbook(tmp_path / "a.xlsx", data=[["a", "b"], [1, "=A2+1"]]), BARE)


def test_parquet_types(read):
    frame = pd.DataFrame(
        {
            "a": np.float32([55.35, 1.1]),
            "b": [Decimal("55.35"), Decimal("2.50")],
            "died": pd.array([True, False], dtype="boolean"),
            "sex": pd.Categorical(["m", "f"], categories=["x", "m", "f"]),
        }
    )
    reading = read(saved(frame.set_index("sex"), "parquet"), BARE, event="died", by="sex")
    assert reading.columns == {
        "a": [55.35, 1.1],
        "b": [55.35, 2.5],
        "died": [1, 0],
        "sex": ["m", "f"],
    }


def test_durations_are_days_and_do_not_mix_with_numbers(read):
    frame = pd.DataFrame({"a": pd.to_timedelta(["12h"]), "b": pd.to_timedelta(["2D"])})
    assert read(saved(frame, "parquet"), BARE).columns == {"a": [0.5], "b": [2]}
    with pytest.raises(InvalidDataError, match="'a' holds durations"):
        read(saved(frame.assign(b=3), "parquet"), BARE)


def test_spreadsheet_durations_are_days(read, tmp_path):
    rows = [
        ["a", "b"],
        [time(12), timedelta(days=2)],
        [timedelta(hours=6), "NA"],
        [0, timedelta(400)],
    ]
    reading = read(write_workbook(tmp_path / "a.xlsx", data=rows), BARE, drop_invalid=True)
    np.testing.assert_equal(reading.columns, {"a": [0.5, 0.25, 0], "b": [2, np.nan, 400]})
    assert "read in days" in reading.notes


def test_spreadsheet_dates_before_1900(read, tmp_path):
    days = [date(1885, 3, 9), date(1899, 12, 1), date(1950, 2, 3)]
    rows = [[], [None, *DATES.columns], [None, *days]]
    assert read(write_workbook(tmp_path / "a.xlsx", data=rows), DATES).columns == {
        "enrolled": [(days[1] - days[0]).days / 365.25],
        "last_seen": [(days[2] - days[0]).days / 365.25],
    }


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.suffix)
def test_files_of_other_programs(read, path):
    assert read(path, Request(entry="entry", exit="exit", event="died", by="site")).columns == {
        "entry": [0, 1.5, 2.25, 3],
        "exit": [4, 5.5, 6, 7.75],
        "died": [1, 0, 1, 0],
        "site": ["Malmö", "Lund", "Malmö", "Lund"],
    }
    days = (pd.Timestamp("2000-01-15") - pd.Timestamp("1950-03-01")).days
    assert read(path, DATES, exit="seen").columns["enrolled"][0] == days / 365.25


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.suffix)
def test_file_of_another_program_that_is_cut_short(read, path):
    content = path.read_bytes()
    with pytest.raises(InvalidDataError, match="cut short"):
        read(content[: len(content) * 9 // 10 - 1], Request(entry="entry", exit="exit"))
