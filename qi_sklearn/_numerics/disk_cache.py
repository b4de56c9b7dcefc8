"""Survive damage to Numba's cache of compiled code, as from a crash or a full disk."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..exceptions import QiSklearnError


def mend_on_compiling(loop: Any) -> None:
    """Make a cached Numba function compile afresh when its files are damaged."""
    load_or_compile: Callable[[Any], Any] = loop.compile
    code = loop.py_func.__code__
    prefix = f"{Path(code.co_filename).stem}.{loop.py_func.__qualname__}-{code.co_firstlineno}."

    def files(suffix: str) -> list[Path]:
        return list(Path(loop.stats.cache_path).glob(f"{prefix}*{suffix}"))

    def compile(signature: Any) -> Any:
        # Damaged machine code can load without an error and then crash the process.
        _delete([path for path in files(".nbc") if _has_changed(path)])
        n_misses, n_ready = loop.stats.cache_misses.total(), len(loop.signatures)
        try:
            entry_point = load_or_compile(signature)
        except Exception:  # Unpickling a damaged file can raise nearly anything.
            if len(loop.signatures) == n_ready:  # Otherwise it was only the saving that failed.
                if loop.stats.cache_misses.total() > n_misses:
                    raise  # The cache was read; the fault is in the function.
                _delete(files(".nbi") + files(".nbc"))
            entry_point = load_or_compile(signature)
        if loop.stats.cache_misses.total() > n_misses:
            for path in files(".nbc"):
                with suppress(OSError):
                    path.with_suffix(".crc").write_bytes(_checksum(path))
        return entry_point

    loop.compile = compile


def _checksum(path: Path) -> bytes:
    return b"%08x" % zlib.crc32(path.read_bytes())


def _has_changed(path: Path) -> bool:
    try:
        return path.with_suffix(".crc").read_bytes() != _checksum(path)
    except OSError:
        return False


def _delete(paths: list[Path]) -> None:
    for path in paths:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise QiSklearnError(
                f"The cache of compiled code is damaged and cannot be replaced ({error.strerror}). "
                f"Delete the folder {path.parent}, or set NUMBA_CACHE_DIR to another."
            ) from error
