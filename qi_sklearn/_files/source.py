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
from typing import Any

from .._parallel import progress_bar
from ..exceptions import InvalidDataError
from . import limits

STANDARD_INPUT = "-"
_PACKERS = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}


class WatchedBytes(io.BytesIO):
    """A file in memory. While a library takes long to read it, a terminal shows the progress."""

    def __init__(self, data: bytes, description: str = "Reading") -> None:
        super().__init__(data)
        self._size, self._n_read = len(data), 0
        self._bar = progress_bar(100, description)

    def read(self, size: int | None = -1, /) -> bytes:
        chunk = super().read(size)
        self._n_read += len(chunk)
        percent = min(100 * self._n_read // max(self._size, 1), 100)
        if percent > self._bar.n:
            self._bar.update(percent - self._bar.n)
        return chunk

    def read1(self, size: Any = -1, /) -> bytes:
        return self.read(size)

    def close(self) -> None:
        self._bar.close()
        super().close()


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
            # A named pipe reports no size, so it is read only as far as the limit.
            return file.read() if size else file.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise InvalidDataError(f"Cannot open {path!r}: {error.strerror}.") from error


def _unpack(data: bytes, packer: ModuleType) -> bytes:
    try:
        with WatchedBytes(data, "Unpacking") as file:
            return packer.open(file).read(limits.MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InvalidDataError(
            f"The compressed file is damaged or cut short ({error}). Copy it again."
        ) from error
