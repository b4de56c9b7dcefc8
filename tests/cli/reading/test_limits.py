import gzip
import io

import pandas as pd
import pytest

from qi_sklearn._files import limits
from qi_sklearn.exceptions import InvalidDataError
from tests.cli.samples import BARE, CLEAN, EXPECTED, clean_rows, lines, write_workbook


def test_large_file_is_refused_unread(read, tmp_path):
    with open(tmp_path / "sparse.csv", "wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InvalidDataError, match="more than 1 GB"):
        read(tmp_path / "sparse.csv")


def test_size_is_that_of_the_unpacked_data(read, tmp_path, monkeypatch):
    workbook = write_workbook(tmp_path / "a.xlsx", data=clean_rows() * 50)
    monkeypatch.setattr(limits, "MAX_BYTES", workbook.stat().st_size)
    for content in (workbook, gzip.compress(CLEAN.encode() * 100)):
        with pytest.raises(InvalidDataError, match="once unpacked"):
            read(content)


@pytest.mark.parametrize("method", ["to_csv", "to_excel", "to_parquet", "to_stata"])
def test_rows(read, monkeypatch, method):
    file = io.BytesIO()
    getattr(pd.DataFrame(EXPECTED), method)(file)
    monkeypatch.setattr(limits, "MAX_ROWS", 5)
    assert read(file.getvalue()).columns == EXPECTED
    monkeypatch.setattr(limits, "MAX_ROWS", 4)
    with pytest.raises(InvalidDataError, match="more than 4 rows"):
        read(file.getvalue())


@pytest.mark.parametrize("n_before", [0, 200])
def test_line_length(read, n_before):
    with pytest.raises(InvalidDataError, match="longer than 1 MB"):
        read("a,b\n" * n_before + "1," * limits.MAX_LINE_BYTES, BARE)


def test_covariates_are_counted_before_the_file_is_opened(read, tmp_path):
    names = tuple(f"x{k}" for k in range(limits.MAX_COVARIATE_COLUMNS + 1))
    with pytest.raises(InvalidDataError, match="take 201 columns"):
        read(tmp_path / "absent.csv", covariates=names)


def test_categories_count_as_columns_and_groups(read):
    content = lines("a,b,x", *(f"1,2,{k}" for k in range(202)))
    with pytest.raises(InvalidDataError, match="'x' alone has 202 categories"):
        read(content, BARE, covariates=("x",), categorical=("x",))
    with pytest.raises(InvalidDataError, match=r"202 groups.*--strata"):
        read(content, BARE, by="x")
