"""A damaged file is never read in silence, and padding is not taken for damage."""

import io

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest

from qi_sklearn.exceptions import InvalidDataError
from tests.cli.samples import AGES, CLEAN, EXPECTED, LINES

COLUMNS = AGES.columns


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("n_bytes", [2, 4, 30, 512])
def test_zeroed_bytes_never_change_the_cohort_in_silence(read, cohort, encoding, n_bytes):
    whole = cohort[COLUMNS].to_csv(index=False).encode(encoding)
    expected, n_refused = read(whole), 0
    for start in np.random.default_rng(0).integers(100, len(whole) - 600, 25):
        try:
            reading = read(whole[:start] + bytes(n_bytes) + whole[start + n_bytes :])
        except InvalidDataError:
            n_refused += 1
        else:
            assert reading == expected or "NUL byte" in reading.notes
    assert n_refused > 12


@pytest.mark.parametrize(
    ("whole", "damaged"),
    [
        ("68.51", "68.5\0"),
        ("female,28", "\0\0male,28"),
        ("68.51", '"\0\0,51"'),
        (LINES[1], "\0" * 25),
    ],
)
def test_refusal_names_the_line(read, whole, damaged):
    with pytest.raises(InvalidDataError, match=r"NUL bytes? inside its text, starting in line 3"):
        read(CLEAN.replace(whole, damaged))


def test_one_padded_word_is_read_with_a_note(read):
    reading = read(CLEAN.replace("female,28", "female\0\0,28"))
    assert reading.columns == EXPECTED
    assert "2 NUL bytes at the end of a cell, starting in line 3" in reading.notes


@pytest.mark.parametrize("padded", [CLEAN.replace(",", "\0\0,"), CLEAN + "\0"])
def test_regular_padding_needs_no_note(read, padded):
    reading = read(padded)
    assert (reading.columns, reading.notes) == (EXPECTED, "")


@pytest.mark.parametrize("text", [CLEAN + "\0" * 512, CLEAN[:-2] + "\0\n"])
def test_nuls_at_the_end_may_hide_data(read, text):
    assert "check that nothing is missing at the end" in read(text).notes


def test_parquet_page_that_fails_its_checksum(read, cohort):
    file = io.BytesIO()
    table = pyarrow.table(cohort[COLUMNS])
    pyarrow.parquet.write_table(table, file, compression="none", write_page_checksum=True)
    whole, value = file.getvalue(), cohort["age_out"][7]
    assert read(whole).columns["age_out"] == cohort["age_out"].tolist()
    with pytest.raises(InvalidDataError, match="column 'age_out' fails its checksum"):
        read(whole.replace(value.tobytes(), (value + 1).tobytes()))
