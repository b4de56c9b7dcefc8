"""From text in any encoding to UTF-8 with one kind of line end."""

import codecs
import re
from itertools import islice

from .._input.messages import counted
from .._spelling import option
from ..exceptions import InvalidDataError
from .nul_bytes import without_padding

WESTERN = "cp1252"
# UTF-32 comes first, as its little-endian mark starts with UTF-16's.
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030", "cp950"]
# The start of a file is enough to tell text from other data, and these cells to tell its script.
_SAMPLE_BYTES = 4096
_SAMPLE_CELLS = 500
_CONTROL_BYTES = bytes([*range(1, 9), *range(14, 26)])
# Text may have a stray control character, while 8% of random bytes are such characters.
_MOST_CONTROL_FRACTION = 0.02
_UNDECODED = re.compile("[\udc80-\udcff]")


def to_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Return UTF-8 without a byte-order mark or NULs, in which every line ends with LF."""
    encoding = encoding or _wide_encoding(data)
    if encoding is not None:
        data = _recode(data, encoding)
    _refuse_binary(data)
    if encoding is None and not _is_utf8(data):
        data = _recode_by_guess(data, notes)
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\0" in data:
        data = without_padding(data, notes)
    if b"\r" in data:
        # Dropping CR is much quicker than replacing CR LF, but is wrong where CR stands alone.
        only_before_lf = re.search(rb"\r(?![\r\n])", data) is None
        data = data.replace(b"\r", b"") if only_before_lf else re.sub(rb"\r\n?", b"\n", data)
    return data if data.endswith(b"\n") else data + b"\n"


def decode(data: bytes, code_page: str) -> str:
    """Decode text in a guessed code page. Bytes that it lacks stay distinct, as in \\x81."""
    return data.decode(code_page, errors="backslashreplace")


def guess_code_page(data: bytes) -> str:
    cells = (cell[0] for cell in re.finditer(rb"[^\n\r\t,;]+", data) if not cell[0].isascii())
    sample = b" ".join(islice(cells, _SAMPLE_CELLS))
    # Detectors cannot tell Latin code pages apart from a few accents, so take the commonest.
    if len(re.findall(rb"[A-Za-z]", sample)) >= len(re.findall(rb"[\x80-\xff]", sample)):
        return WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
    return WESTERN if best is None else best.encoding


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _WIDE_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in its digits and separators, whose every other byte is zero.
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_binary(data: bytes) -> None:
    sample = data[:_SAMPLE_BYTES]
    n_control = len(sample) - len(sample.translate(None, _CONTROL_BYTES))
    if n_control > _MOST_CONTROL_FRACTION * len(sample):
        raise InvalidDataError(
            "The file is not text, and its format is not one that is supported. Export it as CSV."
        )


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        raise InvalidDataError(
            f"The file is not valid {encoding} ({error}). Name its encoding with "
            f"{option('encoding')}."
        ) from error


def _recode_by_guess(data: bytes, notes: list[str]) -> bytes:
    text = data.decode(errors="surrogateescape")
    n_stray = len(data) - len(text.encode(errors="ignore"))
    n_valid = len(text) - len(text.encode("ascii", errors="ignore")) - n_stray
    if n_valid >= n_stray:
        stray = counted(n_stray, "byte")
        notes.append(f"The file is read as UTF-8, except for {stray} that only {WESTERN} can read.")
        return _UNDECODED.sub(_as_western, text).encode()
    encoding = guess_code_page(data)
    notes.append(
        f"The file is not UTF-8, and is read as {encoding}. "
        f"If its text looks wrong, name the right code page with {option('encoding')}."
    )
    # Another code page was guessed from a sample, and has to fit the rest of the file as well.
    return decode(data, WESTERN).encode() if encoding == WESTERN else _recode(data, encoding)


def _as_western(stray: re.Match[str]) -> str:
    return decode(stray[0].encode(errors="surrogateescape"), WESTERN)
