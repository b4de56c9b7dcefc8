"""An index of the rows of delimited text.

pandas pads short rows, and ignores the surplus of long ones when it reads only some columns.
Either can hide values that have slid into the wrong column, so the cells are counted here.
"""

import csv
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...exceptions import InvalidDataError

_QUOTE, _LINE_END, _SPACE = b'"\n '


class Records(Sequence[list[str]]):
    """The rows as a spreadsheet shows them: a line break inside quotes starts no new row."""

    def __init__(self, data: bytes, separator: str) -> None:
        self.data = data
        self.separator = separator
        codes = np.frombuffer(data, np.uint8)
        ends = np.flatnonzero(codes == _LINE_END)
        n_lines = len(ends)
        content = bytes(set(range(256)) - {_QUOTE, _LINE_END, ord(separator)})
        skeleton = data.translate(None, content)
        # Quotes that pair up with no separator between them enclose none, and can be ignored.
        if _QUOTE in skeleton and skeleton.count(b'"') == 2 * skeleton.count(b'""'):
            skeleton = skeleton.translate(None, b'"')
        marks = np.frombuffer(skeleton, np.uint8)
        if _QUOTE in skeleton:
            is_quote = marks == _QUOTE
            toggles = is_quote.copy()
            toggles[is_quote] = _find_enclosing_quotes(data, ord(separator))
            is_quoted = np.logical_xor.accumulate(toggles)
            ends = ends[~is_quoted[marks == _LINE_END]]
            marks = marks[~(is_quoted | is_quote)]
        self.starts = np.concatenate([[0], ends + 1])
        self.widths = np.diff(np.flatnonzero(marks == _LINE_END), prepend=-1)
        self.n_quoted_line_breaks = n_lines - len(ends)

    def __len__(self) -> int:
        return len(self.widths)

    def __getitem__(self, position: Any) -> Any:
        return split_line(str(self.raw(range(position, position + 1)), "utf-8"), self.separator)

    def raw(self, rows: range) -> memoryview:
        return memoryview(self.data)[self.starts[rows.start] : self.starts[rows.stop]]

    def hold_only_separators(self) -> NDArray[np.bool_]:
        return np.diff(self.starts) == self.widths


def split_line(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        # A cell is past the csv module's limit of size. Only titles and samples are split here.
        return line.split(separator)


def _find_enclosing_quotes(data: bytes, separator: int) -> NDArray[np.bool_]:
    """For each quotation mark, whether it opens or closes a cell (the one in 5'10" does not)."""
    codes = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(codes == _QUOTE)
    is_edge = np.zeros(256, bool)
    is_edge[[separator, _LINE_END, _QUOTE]] = True
    # The data ends with a line end, which is therefore also the byte before position 0.
    if (
        len(quotes) % 2 == 0
        and is_edge[codes[quotes[0::2] - 1]].all()
        and is_edge[codes[quotes[1::2] + 1]].all()
    ):
        return np.ones(len(quotes), bool)
    return _trace_quotes(data, quotes.tolist(), separator)


def _trace_quotes(data: bytes, quotes: list[int], separator: int) -> NDArray[np.bool_]:
    def neighbour(position: int, step: int) -> int:
        """The nearest byte on one side that is not padding."""
        position += step
        while data[position] == _SPACE != separator:
            position += step
        return data[position]

    encloses = np.zeros(len(quotes), bool)
    opened, closed = None, -2
    for number, position in enumerate(quotes):
        if opened is not None:
            spans_lines = data.find(b"\n", opened, position) >= 0
            if spans_lines and neighbour(position, 1) not in (separator, _LINE_END, _QUOTE):
                break
            opened, closed = None, position
        elif position == closed + 1 or neighbour(position, -1) in (separator, _LINE_END):
            opened = position
        else:
            continue
        encloses[number] = True
    if opened is not None:
        line = data.count(b"\n", 0, opened) + 1
        raise InvalidDataError(
            f'A quotation mark (") opens a cell in line {line} and is not closed. '
            "Close it or remove it."
        )
    return encloses
