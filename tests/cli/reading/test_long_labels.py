"""Whole numbers past 2**53 are labels that floats would merge."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from tests.cli.samples import BARE, lines, write_workbook

LABELS = [10**17 + 1, 10**17 + 2, None, 10**17 + 3, 10**17 + 1]
ROLES = [
    {"id": "x"},
    {"cluster": "x"},
    {"strata": ("x",)},
    {"by": "x"},
    {"covariates": ("x",), "categorical": ("x",)},
    {"formula": "C(x)"},
]
TEXTS = [str(label or "") for label in LABELS]


def as_text(path):
    path.write_text(lines("a,b,x", *(f"1,2,{text}" for text in TEXTS)))


def as_parquet(kind):
    def write(path):
        columns = {"a": [1] * 5, "b": [2] * 5, "x": pa.array(LABELS, kind)}
        pyarrow.parquet.write_table(pa.table(columns), path)

    return write


WRITERS = {
    "text": as_text,
    "int64": as_parquet(pa.int64()),
    "uint64": as_parquet(pa.uint64()),
    "decimal": as_parquet(pa.decimal128(20, 0)),
    "xlsx": lambda path: write_workbook(path, data=[["a", "b", "x"], *([1, 2, t] for t in TEXTS)]),
    "stata": lambda path: pd.DataFrame({"a": 1, "b": 2, "x": TEXTS}).to_stata(path),
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_labels_stay_apart(read, tmp_path, write):
    write(tmp_path / "a")
    for role in ROLES:
        labels = read(tmp_path / "a", BARE, drop_invalid=True, **role).columns["x"]
        assert list(map(str, labels)) == [text or "nan" for text in TEXTS]


def test_labels_that_the_file_holds_as_floats_get_a_note(read, tmp_path):
    pd.DataFrame({"a": 1, "b": 2, "x": [1e17, 2e17]}).to_stata(tmp_path / "a")
    assert "may have become one" in read(tmp_path / "a", BARE, cluster="x").notes
