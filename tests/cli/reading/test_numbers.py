import math

import pytest

from qi_sklearn.exceptions import InvalidDataError
from tests.cli.samples import BARE, lines


@pytest.fixture
def read_x(read):
    def read_x(cells, beside="1", separator="\t", **changes):
        rows = [separator.join([f'"{beside}"', "9", f'"{cell}"']) for cell in cells]
        return read(lines(separator.join("abx"), *rows), BARE, covariates=("x",), **changes)

    return read_x


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1.5", "-2", "+.5", "3.", "1e3", "2.5E-1"], [1.5, -2, 0.5, 3, 1000, 0.25]),
        (["1,5", "1,234", "0,123"], [1.5, 1.234, 0.123]),
        (["1,234.5", "1,234", "12"], [1234.5, 1234, 12]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1 234,5", "12\xa0345", "1\u202f000"], [1234.5, 12345, 1000]),
        (["1'234.5", "12,34,567.5"], [1234.5, 1234567.5]),
        (["−1.5", "\uff11\uff12"], [-1.5, 12]),
        (["1.234", "5.678"], [1.234, 5.678]),
    ],
)
def test_spellings(read_x, cells, numbers):
    assert read_x(cells).columns["x"] == numbers


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["1,234", "987"], {}),
        (["1,234", "987"], {"beside": "1.5", "separator": ","}),
        (["1,234", "55.35"], {}),
        (["1.234", "987"], {}),
        (["1.234", "5.678"], {"separator": ";"}),
        (["1.234", "5.678"], {"beside": "1,5"}),
    ],
)
def test_decimals_or_thousands_is_not_guessed(read_x, cells, options):
    with pytest.raises(InvalidDataError, match=r"'1.234' \(column 'x', row 2\).*--decimal"):
        read_x(cells, **options)


@pytest.mark.parametrize(
    ("cell", "decimal", "number"),
    [
        ("1,234", "comma", 1.234),
        ("1,234", "point", 1234),
        ("1.234", "comma", 1234),
        ("1.234", "point", 1.234),
    ],
)
def test_flag_settles_it(read_x, cell, decimal, number):
    assert read_x([cell, "987"], decimal=decimal).columns["x"] == [number, 987]


def test_other_columns_settle_the_decimal_mark(read_x):
    assert read_x(["1,234", "2"], beside="1,5").columns["x"] == [1.234, 2]


@pytest.mark.parametrize("cell", ["about 5", "<5", "5%", "5¹", "1 2", "1.2.3", "1_000", "2,5"])
def test_other_text_is_refused_with_its_row(read_x, cell):
    with pytest.raises(InvalidDataError, match=f"'x' has .* not numbers in row 4: '{cell}'"):
        read_x(["1.5", "2.5", cell])


def test_wrong_flag_is_refused_even_when_dropping(read_x):
    with pytest.raises(InvalidDataError, match="--decimal"):
        read_x(["1.5", "2.5"], decimal="comma", drop_invalid=True)


@pytest.mark.parametrize("cell", ["", "NA", "na ", ".", ".a", "N/A", "NaN", "#DIV/0!", "null"])
def test_missing_values_are_refused_with_their_row(read_x, cell):
    with pytest.raises(InvalidDataError, match=r"'x' has no value in row 3.*--drop-invalid"):
        read_x(["1.5", cell, "2"])


def test_infinity_is_refused(read_x):
    with pytest.raises(InvalidDataError, match="'x' is infinite in row 3"):
        read_x(["1.5", "inf"])


def test_unreadable_cell_is_noted_when_dropping(read_x):
    reading = read_x(["1.5", "?", "2"], drop_invalid=True)
    assert [math.isnan(x) for x in reading.columns["x"]] == [False, True, False]
    assert "row 3: '?'" in reading.notes


@pytest.mark.parametrize(("usual", "odd"), [("1.5", "n.d."), ("987", "1.234"), ("987", "1.000")])
def test_odd_cell_outside_the_sample_is_found(read_x, usual, odd):
    cells = [usual] * 1000
    cells[501] = odd
    with pytest.raises(InvalidDataError, match="row 503"):
        read_x(cells)


def test_equal_texts_tie_whichever_way_their_columns_are_read(read):
    digits = ["55.354648741007701", "0.30000000000000004", "68.513910889778064"]
    content = lines("a,b", *(f"{text},{text}\xa0" for text in digits))
    columns = read(content, BARE).columns
    assert columns["a"] == columns["b"]
