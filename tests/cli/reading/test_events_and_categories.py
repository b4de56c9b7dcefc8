import math

import pytest

from qi_sklearn.exceptions import InvalidDataError
from tests.cli.samples import BARE, lines


def table(cells, name="x"):
    return lines(f"a;b;{name}", *(f"1;2;{cell}" for cell in cells))


@pytest.mark.parametrize(
    "cells",
    [["1", "0"], ["1.0", "0,00"], ["1.000", "0.0e+00"], ["Yes ", "NO"], ["TRUE", "false"], "YN"],
)
def test_event_spellings(read, cells):
    assert read(table(cells), BARE, event="x").columns["x"] == [1, 0]


@pytest.mark.parametrize(
    ("cells", "named", "events"),
    [
        (["Dead", "alive", "dead.", " DEAD"], ["dead"], [1, 0, 1, 1]),
        (["1", "2", "2.0"], ["2"], [0, 1, 1]),
        (["0", "1", "2", "3"], ["1", "3"], [0, 1, 0, 1]),
        (["0", "1", "no"], ["0"], [1, 0, 1]),
    ],
)
def test_named_event_values(read, cells, named, events):
    assert read(table(cells), BARE, event="x", event_value=tuple(named)).columns["x"] == events


@pytest.mark.parametrize("drop", [False, True])
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "2"], "coded 1/2.*--event-value 2"),
        (["0", "1"] * 50 + ["2"], r"'2' \(column 'x', row 102\).*--event-value"),
        (["dead", "alive"], "'dead', 'alive'.*--event-value"),
    ],
)
def test_other_event_codes_need_the_flag(read, cells, message, drop):
    with pytest.raises(InvalidDataError, match=message):
        read(table(cells), BARE, event="x", drop_invalid=drop)


def test_rare_unreadable_event_can_be_dropped(read):
    content = table(["0", "1"] * 20 + ["?"])
    with pytest.raises(InvalidDataError, match=r"row 42: '\?'.*--drop-invalid"):
        read(content, BARE, event="x")
    assert math.isnan(read(content, BARE, event="x", drop_invalid=True).columns["x"][-1])


@pytest.mark.parametrize("cells", [["250.1", "250.10"], ["01", "1"], ["TRUE", "true"]])
def test_repeated_codes_stay_as_written(read, cells):
    reading = read(table(cells * 9), BARE, covariates=("x",), categorical=("x",))
    assert reading.columns["x"] == cells * 9


def test_repeated_booleans_beside_dates(read):
    rows = (f"1950-01-09,2000-01-{day},2001-01-{day},{day % 2 == 0}" for day in range(10, 30))
    assert read(lines("o,a,b,x", *rows), BARE, origin="o", event="x").columns["x"] == [1, 0] * 10


def test_event_value_must_occur(read):
    with pytest.raises(InvalidDataError, match=r"never has the value 'died'.*'dead', 'alive'"):
        read(table(["dead", "alive"]), BARE, event="x", event_value=("died",))


def test_missing_status_is_not_censored(read):
    with pytest.raises(InvalidDataError, match="no value in row 3"):
        read(table(["dead", "NA", "alive"]), BARE, event="x", event_value=("dead",))


def test_several_censoring_values_are_listed(read):
    notes = read(table(["dead", "alive", "daed"]), BARE, event="x", event_value=("dead",)).notes
    assert "count as censored: 'alive', 'daed'" in notes


def test_column_named_for_censoring_is_noted(read):
    assert "'1' is read as the event" in read(table("01", "CNSR"), BARE, event="CNSR").notes


def test_spellings_of_a_category_are_joined_and_noted(read):
    reading = read(table(["MALE", "male", "male", "male.", "None", "-"]), BARE, covariates=("x",))
    assert reading.columns["x"] == ["male"] * 4 + ["None", "-"]
    assert "one category" in reading.notes


def test_numbered_strata_are_joined_but_codes_keep_their_digits(read):
    cells = ["1", "1", "1.0", "1.1", "1.10", "9007199254740992", "9007199254740993"]
    assert read(table(cells), BARE, strata=("x",)).columns["x"] == ["1", "1", "1", *cells[3:]]


@pytest.mark.parametrize("cells", [["AA", "Aa", "aa"], ["1", "2", "3"], ["1", "2", "3b"]])
def test_categorical_keeps_values_as_written(read, cells):
    assert read(table(cells), BARE, covariates=("x",), categorical=("x",)).columns["x"] == cells


@pytest.mark.parametrize(
    "cells",
    [
        ["1", "2", "3b"],
        ["unknown"] * 9 + ["1.5", "2.5"],
        [f"{kg} kg" for kg in range(50, 80)] * 3,
        ["2001-01-01", "2002-02-02"],
    ],
)
def test_covariate_that_is_not_quite_numeric_is_not_dummy_coded(read, cells):
    with pytest.raises(InvalidDataError, match=r"'x' has .*--categorical"):
        read(table(cells), BARE, covariates=("x",))
