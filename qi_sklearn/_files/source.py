"""The bytes of a file or of standard input, unpacked, within the size limit."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from types import ModuleType

from ..exceptions import InvalidDataError
from . import limits

STANDARD_INPUT = "-"
_PACKERS = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}


def read_bytes(path: str) -> bytes:
    data = _read_standard_input() if path == STANDARD_INPUT else _read_file(path)
    limits.check_bytes(len(data))
    for signature, packer in _PACKERS.items():
        if re.match(signature, data):
            data = _unpack(data, packer)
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


def _unpack(data: bytes, packer: ModuleType) -> bytes:
    try:
        return packer.open(io.BytesIO(data)).read(limits.MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InvalidDataError(
            f"The compressed file is damaged or cut short ({error}). Copy it again."
        ) from error
