"""Where the table is, among titles, units, totals and footnotes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .._spelling import option
from ..exceptions import InvalidDataError
from . import limits
from .names import count_matches, find_name, match_columns
from .request import Request
from .text import is_missing, list_values, tidy

Rows = Sequence[Sequence[str]]

_DIGIT = re.compile(r"\d")
_NUMBER = re.compile(r"[-+.,\d]*\d")
_SUMMARY_LABEL = re.compile(
    r"((grand )?totals?|totale|totaal|sum|summe|gesamt|mean|average|median|合计|合計|итого) ?:?",
    re.IGNORECASE,
)
# More rows of loose text than this are no footer, but data that the user has to look at.
_MOST_FOOTER_ROWS = 20
# If "Total" or "Mean" is one of a column's categories, it will occur among this many rows.
_ROWS_COMPARED = 200


@dataclass(frozen=True)
class Layout:
    """The positions of the header, the wanted columns and the rows of data, counted from 0."""

    header: int
    columns: dict[str, int]
    body: range


def find_header(rows: Rows, wanted: Sequence[str]) -> tuple[int, tuple[int, int]]:
    """The row most like the header, and its score: the names matched, then the cells filled."""
    best, best_score = 0, (0, 0)
    for position in range(min(len(rows), limits.MAX_HEADER_ROW)):
        row = rows[position]
        score = count_matches(wanted, row), len(_filled(row))
        if score[0] == len(wanted):
            return position, score
        if score > best_score:
            best, best_score = position, score
    return best, best_score


def choose_sheet(
    titles: list[str], head: Callable[[str], Rows], kind: str, request: Request, notes: list[str]
) -> str:
    """The sheet or data frame that has the columns; `head` gives the first rows of each."""
    if request.sheet is not None:
        positions = find_name(request.sheet, titles)
        if len(positions) != 1:
            raise InvalidDataError(
                f"There is no {kind} {request.sheet!r}. The {kind}s are: {list_values(titles, 20)}."
            )
        return titles[positions[0]]
    if len(titles) == 1:
        return titles[0]
    scores = {title: find_header(head(title), request.columns)[1] for title in titles}
    fitting = [title for title in titles if scores[title][0] == len(request.columns)]
    if len(fitting) > 1:
        raise InvalidDataError(
            f"Several {kind}s have these columns: {list_values(fitting)}. "
            f"Choose one with {option('sheet')}."
        )
    best = max(titles, key=scores.__getitem__)
    notes.append(f"Of the file's {len(titles)} {kind}s, {best!r} is read.")
    return best


def find_layout(
    rows: Rows, request: Request, notes: list[str], numbers: Sequence[int] | None = None
) -> Layout:
    """If some of the file's rows are left out, `numbers` are those of the rest, for messages."""
    numbers = numbers or range(1, len(rows) + 1)
    header, _ = find_header(rows, request.columns)
    columns = match_columns(request.columns, rows[header] if rows else [])
    times = [columns[name] for name in request.times if name != request.event_date]
    _refuse_data_above(rows, header, times, numbers)
    body = range(header + 1, len(rows))
    skipped = {}
    if body and _holds_units(rows[body[0]], times):
        skipped[body[0]] = "units or descriptions"
        body = body[1:]
    body, footer = _split_off_footer(rows, body, rows[header])
    for position, kind in sorted((skipped | footer).items()):
        cells = list_values(_filled(rows[position]), most=3)
        notes.append(f"Row {numbers[position]} is skipped as {kind}: {cells}.")
    if not body:
        raise InvalidDataError("The file has a header but no rows of data. Export it again.")
    limits.check_rows(len(body))
    return Layout(header, columns, body)


def is_blank(row: Sequence[str]) -> bool:
    return not _filled(row)


def _filled(row: Sequence[str]) -> list[str]:
    return [text for text in map(tidy, row) if text]


def _cells_at(row: Sequence[str], positions: list[int]) -> list[str]:
    return [tidy(row[position]) if position < len(row) else "" for position in positions]


def _refuse_data_above(rows: Rows, header: int, times: list[int], numbers: Sequence[int]) -> None:
    """Sorting a sheet can move its header down, and the rows above it are no title."""
    for position in range(header):
        row = rows[position]
        is_full = len(_filled(row)) >= len(_filled(rows[header])) - 1
        is_numbering = _filled(row) == [str(n + 1) for n in range(len(_filled(row)))]
        starts_with_digits = all(cell[:1].isdigit() for cell in _cells_at(row, times))
        if is_full and starts_with_digits and not is_numbering:
            raise InvalidDataError(
                f"Row {numbers[position]} looks like data, but the header is below it, in row "
                f"{numbers[header]}. Move the header to the top, or delete the rows above it."
            )


def _holds_units(row: Sequence[str], times: list[int]) -> bool:
    cells = _cells_at(row, times)
    return (
        not any(_DIGIT.search(cell) for cell in cells)
        and not all(map(is_missing, cells))
        and not any(_NUMBER.fullmatch(cell) for cell in _filled(row))
    )


def _split_off_footer(
    rows: Rows, body: range, header: Sequence[str]
) -> tuple[range, dict[int, str]]:
    """The rows of data, and what each row below them is taken for."""
    footer: dict[int, str] = {}
    while body and len(footer) < _MOST_FOOTER_ROWS:
        row = rows[body[-1]]
        if _is_footnote(row):
            footer[body[-1]] = "a footnote"
        elif _is_summary(rows, body):
            footer[body[-1]] = "a summary of the rows above"
        elif _is_stray(row, header):
            footer[body[-1]] = "a stray cell outside the table"
        elif not is_blank(row):
            break
        body = body[:-1]
    return body, footer


def _is_footnote(row: Sequence[str]) -> bool:
    cells = _filled(row)
    # One word with a digit in it is more likely the identifier of a subject without data.
    return len(cells) == 1 and (" " in cells[0] or not _DIGIT.search(cells[0]))


def _is_stray(row: Sequence[str], header: Sequence[str]) -> bool:
    """Whether the row has only one cell, which lies to the right of every named column."""
    if len(_filled(row)) != 1:
        return False
    column = next(position for position, cell in enumerate(row) if tidy(cell))
    return is_blank(header[column:])


def _is_summary(rows: Rows, body: range) -> bool:
    """Whether the last row starts with a word such as Total, which is no category above it."""
    row = rows[body[-1]]
    column = next((position for position, cell in enumerate(row) if tidy(cell)), None)
    if column is None:
        return False
    label = tidy(row[column])
    if not _SUMMARY_LABEL.fullmatch(label):
        return False
    above = (_cells_at(rows[position], [column])[0] for position in body[:-1][-_ROWS_COMPARED:])
    return label.casefold() not in map(str.casefold, above)
