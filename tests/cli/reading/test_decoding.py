import unicodedata

import pytest

from qi_sklearn.exceptions import InvalidDataError
from tests.cli.samples import CLEAN, EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_needs_no_flag(read, encoding):
    # The mark comes just before a wanted name.
    content = "\n".join(line.partition(",")[2] for line in CLEAN.splitlines())
    reading = read(content.encode(encoding))
    assert (reading.columns, reading.notes) == (EXPECTED, "")


@pytest.mark.parametrize(
    ("encoding", "first", "second"),
    [
        ("cp1252", "Malmö", "Zürich"),
        ("cp1252", "Œuvre € city", "Šibenik"),
        ("cp1251", "Москва, центральная больница", "Новосибирск"),
        ("cp932", "東京のびょういん", "おおさかクリニック"),
    ],
)
def test_code_page_is_guessed_and_noted(read, encoding, first, second):
    content = CLEAN.replace("Malmö", f'"{first}"').replace("Zürich", second)
    reading = read(content.encode(encoding))
    assert reading.columns["site"][:2] == [first, second]
    assert f"read as {encoding}" in reading.notes
    assert "--encoding" in reading.notes


def test_named_code_page_is_used(read):
    reading = read(CLEAN.replace("Malmö", "Łódź").encode("cp1250"), encoding="cp1250")
    assert (reading.columns["site"][0], reading.notes) == ("Łódź", "")


def test_bytes_outside_the_western_code_page_stay_distinct(read):
    content = CLEAN.replace("Malmö", "site\x81").replace("Zürich", "site\x8d").encode("latin-1")
    assert len(set(read(content).columns["site"])) == 2


def test_stray_byte_in_utf8_does_not_split_a_category(read):
    reading = read(CLEAN.encode().replace("ö".encode(), b"\xf6", 1))
    assert reading.columns == EXPECTED
    assert "1 byte" in reading.notes


def test_separate_accents_do_not_split_a_category(read):
    content = CLEAN.replace("Malmö", unicodedata.normalize("NFD", "Malmö"), 1)
    assert read(content).columns == EXPECTED


def test_wrong_encoding_is_refused(read):
    with pytest.raises(InvalidDataError, match=r"not valid utf-8.*--encoding"):
        read(CLEAN.encode("cp1252"), encoding="utf-8")
