"""Telling NUL bytes that pad text from those that have replaced a part of it.

A failed copy or a crash leaves blocks of NULs where rows used to be, and dropping them would join
two half rows into one. But some programs pad their cells, or the end of the file, with NULs.
"""

import numpy as np
from numpy.typing import NDArray

from ..exceptions import InvalidDataError

_CELL_EDGES = list(b',;\t| "\r\n')
_DIGITS = list(b"0123456789.")
# A program that pads numbers does so in most rows, and damage strikes in a few places.
_LEAST_FRACTION_OF_PADDED_LINES = 0.1


def without_padding(text: bytes, notes: list[str]) -> bytes:
    """Drop the NULs from UTF-8 text, or refuse it if any of them may stand for lost data."""
    body = text.rstrip(b"\0\r\n\x1a")
    if not body:
        raise InvalidDataError("The file holds nothing but NUL bytes. Copy or export it again.")
    # With a line end on each side, every run of NULs has two neighbours.
    codes = np.frombuffer(b"\n" + body + b"\n", np.uint8)
    starts, ends = (np.flatnonzero(np.diff(codes == 0)) + 1).reshape(-1, 2).T
    line_ends = np.flatnonzero(codes == (ord("\n") if b"\n" in body else ord("\r")))
    is_damage = ~(_are_wide_text(starts, ends) | _are_padding(codes, starts, ends, line_ends))
    if is_damage.any():
        line = max(1, int(np.searchsorted(line_ends, starts[is_damage][0])))
        raise InvalidDataError(
            f"The file has {(ends - starts)[is_damage].sum():,} NUL byte(s) inside its text, "
            f"starting in line {line:,}. A failed copy leaves such bytes in place of data, so rows "
            "may be lost. Copy or export the file again."
        )
    n_trailing = text.count(b"\0", len(body))
    if n_trailing > len(body) / len(line_ends):
        notes.append(
            f"The file ends with {n_trailing:,} NUL bytes, which are read as padding. A failed "
            "copy can leave such bytes too, so check that no rows are missing at the end."
        )
    return text.replace(b"\0", b"")


def _are_wide_text(starts: NDArray[np.intp], ends: NDArray[np.intp]) -> NDArray[np.bool_]:
    """In UTF-16 or UTF-32 that has no mark, one or three NULs lie between any two letters."""
    lengths = ends - starts
    repeats = (starts[1:] - ends[:-1] <= 2) & (lengths[1:] == lengths[:-1])
    has_twin = np.append(repeats, False) | np.append(False, repeats)
    return has_twin & np.isin(lengths, (1, 3))


def _are_padding(
    codes: NDArray[np.uint8],
    starts: NDArray[np.intp],
    ends: NDArray[np.intp],
    line_ends: NDArray[np.intp],
) -> NDArray[np.bool_]:
    """Padding lies at the edge of a cell, and is too short to hide a row."""
    neighbours = np.array([codes[starts - 1], codes[ends]])
    line_length = np.median(np.diff(line_ends)) if len(line_ends) > 1 else len(codes)
    is_padding = np.isin(neighbours, _CELL_EDGES).any(axis=0) & (ends - starts < line_length)
    if is_padding.sum() <= max(1, _LEAST_FRACTION_OF_PADDED_LINES * len(line_ends)):
        # A rare run beside a number may have replaced some of its digits.
        is_padding &= ~np.isin(neighbours, _DIGITS).any(axis=0)
    return is_padding
