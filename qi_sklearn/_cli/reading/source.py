"""The bytes of a file or of standard input, unpacked, within the size limit."""

import gzip
import io
import os
import sys
import zlib

from ...exceptions import InvalidDataError
from .. import limits

STANDARD_INPUT = "-"
_GZIP_SIGNATURE = b"\x1f\x8b"


def read_bytes(path: str) -> bytes:
    data = _read_standard_input() if path == STANDARD_INPUT else _read_file(path)
    limits.check_bytes(len(data))
    if data.startswith(_GZIP_SIGNATURE):
        data = _unpack(data)
        limits.check_bytes(len(data))
    if not data or data.isspace():
        raise InvalidDataError("The file is empty. Export it again.")
    return data


def _read_standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InvalidDataError("Nothing is piped to standard input. Name a file in place of '-'.")
    return sys.stdin.buffer.read(limits.MAX_BYTES + 1)


def _read_file(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check_bytes(size)
            # A pipe reports no size.
            return file.read() if size else file.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise InvalidDataError(f"Cannot open {path!r}: {error.strerror}.") from error


def _unpack(data: bytes) -> bytes:
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InvalidDataError(
            f"The gzip file is damaged or cut short ({error}). Copy it again."
        ) from error
