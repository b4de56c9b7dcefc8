"""Discard compiled code in Numba's cache that is damaged, or that another release left there.

Numba does not check what it loads. An empty or shortened file fails every later run with an
unpickling error, and one with a hole in its machine code can crash the process. Numba also
notices an edit only in a loop's own file, so after an upgrade that changed a helper in another
file it would run the old machine code. One checksum, of the release and the files, catches both.
"""

import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._version import __version__
from ..exceptions import QiSklearnError


class CheckedLoop:
    """Calls a cached Numba function, once its files have been held to their checksum."""

    def __init__(self, loop: Any) -> None:
        self._loop, self.stats = loop, loop.stats
        self._folder = Path(loop.stats.cache_path)
        self._name = f"{Path(loop.py_func.__code__.co_filename).stem}.{loop.py_func.__qualname__}"
        self._checksum_file = self._folder / f"{self._name}.crc"
        self._is_checked, self._n_compiled = False, 0

    def __call__(self, *arguments: Any) -> Any:
        if not self._is_checked:
            self._delete_unusable_files()
            self._is_checked = True
        try:
            result = self._loop(*arguments)
        except OSError:  # It was compiled, but could not be saved, and has not yet run.
            result = self._loop(*arguments)
        n_compiled = len(self.stats.cache_misses)
        if n_compiled > self._n_compiled:
            self._n_compiled = n_compiled
            with suppress(OSError):
                self._checksum_file.write_bytes(self._checksum())
        return result

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob(f"{self._name}-*.nb[ic]"))

    def _checksum(self) -> bytes:
        contents = b"".join(path.read_bytes() for path in self._files())
        return f"{__version__} {zlib.crc32(contents):08x}".encode()

    def _delete_unusable_files(self) -> None:
        with suppress(OSError):
            if self._checksum_file.read_bytes() == self._checksum():
                return
        try:
            for path in self._files():
                path.unlink(missing_ok=True)
        except OSError as error:
            raise QiSklearnError(
                "The cache of compiled code is damaged or out of date, and it cannot be replaced "
                f"({error.strerror}). Delete the folder {self._folder}, or set NUMBA_CACHE_DIR to "
                "another."
            ) from error
