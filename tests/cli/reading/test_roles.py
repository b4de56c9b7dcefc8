"""Identifiers, sampling weights and cutoffs."""

import pandas as pd
import pytest

from qi_sklearn._cli.arguments import UsageError, parse_arguments
from qi_sklearn._files.request import Request
from qi_sklearn.exceptions import InvalidDataError
from tests.cli.samples import BARE, lines, write_workbook

LABELS = ["007", "7", "7.0", "a", "A", "9007199254740992", "9007199254740993"]


def table(cells):
    return lines("a,b,x", *(f"1,2,{cell}" for cell in cells))


@pytest.mark.parametrize("repeats", [1, 5])
@pytest.mark.parametrize(
    "roles",
    [
        {"id": "x"},
        {"cluster": "x"},
        {"id": "x", "cluster": "x"},
        {"cluster": "x", "strata": ("x",)},
    ],
)
def test_identifiers_are_read_as_written(read, roles, repeats):
    assert (
        read(table([*LABELS, " 7 "] * repeats), BARE, **roles).columns["x"]
        == [*LABELS, "7"] * repeats
    )


def test_stored_identifiers(read, tmp_path):
    rows = [["a", "b", "x"], *([1, 2, cell] for cell in (7, "7", "007"))]
    assert read(write_workbook(tmp_path / "a.xlsx", data=rows), BARE, id="x").columns["x"] == [
        "7",
        "7",
        "007",
    ]
    long = [2**53, 2**53 + 1]
    content = pd.DataFrame({"a": 1, "b": 2, "x": pd.array([*long, None])}).to_parquet()
    labels = read(content, BARE, id="x", drop_invalid=True).columns["x"]
    assert list(map(str, labels[:2])) == list(map(str, long))


@pytest.mark.parametrize("cell", ["", "NA", "NA ", '" "'])
def test_missing_identifier_is_refused(read, cell):
    with pytest.raises(InvalidDataError, match="'x' has no value in row 3"):
        read(table(["1", cell, "2"]), BARE, id="x")


def test_identifier_is_no_covariate(read):
    with pytest.raises(InvalidDataError, match="named twice"):
        read(table("12"), BARE, cluster="x", covariates=("x",))


def test_sampling_weights_are_numbers(read):
    assert read(table(["1.5", "20"]), BARE, sampling_weights="x").columns["x"] == [1.5, 20]
    with pytest.raises(InvalidDataError, match="'x' has values that are not numbers in row 3"):
        read(table(["1.5", "many"]), BARE, sampling_weights="x")


def test_cutoff_is_a_time_and_needs_no_entry(read):
    flags = ["a.csv", "--exit", "b", "--origin", "a"]
    with pytest.raises(UsageError, match="--entry"):
        parse_arguments(flags)
    request = Request.from_keywords(vars(parse_arguments([*flags, "--cutoff", "c"])))
    exact = read(lines("a,b,c", "2001-01-01,2001-01-11,2002-01-01"), request)
    assert exact.columns == {"b": [10 / 365.25], "c": [365 / 365.25]}
    rows = (f"2001-01,2001-0{month},2002-01-31" for month in range(2, 7))
    monthly = read(lines("a,b,c", *rows), request)
    assert monthly.columns == {"b": [k / 12 for k in range(1, 6)], "c": [1] * 5}
