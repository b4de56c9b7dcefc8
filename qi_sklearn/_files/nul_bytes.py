"""Telling NUL bytes that pad text from those that have replaced a part of it.

A failed copy or a crash leaves blocks of NULs where rows used to be, and dropping them would join
two half rows into one. But some programs pad their cells, or the end of the file, with NULs.
"""

import numpy as np
from numpy.typing import NDArray

from .._input.messages import counted
from ..exceptions import InvalidDataError
from .text import caution

_CELL_EDGES = list(b',;\t| "\r\n')
_DIGITS = list(b"0123456789.")
# A program that pads its cells does so in most rows, and damage strikes in a few places.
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
    is_odd = ~_are_wide_text(starts, ends)
    is_damage, is_doubtful = is_odd & _judge_runs(codes, starts, ends, line_ends)

    def describe(is_chosen: NDArray[np.bool_]) -> tuple[str, str]:
        line = max(1, int(np.searchsorted(line_ends, starts[is_chosen][0])))
        return counted((ends - starts)[is_chosen].sum(), "NUL byte"), f"line {line:,}"

    if is_damage.any():
        amount, line = describe(is_damage)
        raise InvalidDataError(
            f"The file has {amount} inside its text, starting in {line}. A failed copy leaves "
            "such bytes in place of data, so rows may be lost. Copy or export the file again."
        )
    if is_doubtful.any():
        amount, line = describe(is_doubtful)
        caution(
            notes,
            f"The file has {amount} at the end of a cell, starting in {line}. They are read as "
            "padding. A failed copy can leave such bytes too, so check that the cell is whole.",
        )
    n_trailing = text.count(b"\0", len(body))
    # The last cell may be padded like the others, and some programs end a file with one NUL.
    if n_trailing > (ends - starts).max(initial=text.endswith((b"\n\0", b"\r\0"))):
        caution(
            notes,
            f"The file ends with {counted(n_trailing, 'NUL byte')}, read as padding. A failed "
            "copy can leave such bytes too, so check that nothing is missing at the end.",
        )
    return text.replace(b"\0", b"")


def _are_wide_text(starts: NDArray[np.intp], ends: NDArray[np.intp]) -> NDArray[np.bool_]:
    """In UTF-16 or UTF-32 that has no mark, one or three NULs lie between any two letters."""
    lengths = ends - starts
    repeats = (starts[1:] - ends[:-1] <= 2) & (lengths[1:] == lengths[:-1])
    has_twin = np.append(repeats, False) | np.append(False, repeats)
    return has_twin & np.isin(lengths, (1, 3))


def _judge_runs(
    codes: NDArray[np.uint8],
    starts: NDArray[np.intp],
    ends: NDArray[np.intp],
    line_ends: NDArray[np.intp],
) -> NDArray[np.bool_]:
    """Two rows: whether each run of NULs is damage, and whether it may be.

    Padding lies at the edge of a cell, and is too short to hide a row. Where it is rare, it is
    more likely to have replaced something, so it gets the benefit of the doubt only after a word.
    """
    before, after = codes[starts - 1], codes[ends]
    opens_cell, closes_cell = np.isin([before, after], _CELL_EDGES)
    line_length = np.median(np.diff(line_ends)) if len(line_ends) > 1 else len(codes)
    is_padding = (opens_cell | closes_cell) & (ends - starts < line_length)
    is_rare = is_padding.sum() <= max(1, _LEAST_FRACTION_OF_PADDED_LINES * len(line_ends))
    if is_rare:
        is_padding &= ~opens_cell & ~np.isin(before, _DIGITS)
    return np.array([~is_padding, is_rare & is_padding])
