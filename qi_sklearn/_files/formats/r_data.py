"""The data frames in R's own files."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._parallel import progress_bar, with_progress
from ..._spelling import option
from ...exceptions import InvalidDataError
from ..layout import choose_sheet
from ..names import count_matches, find_name, match_columns
from ..request import DAYS_IN, Request, known_unit
from ..table import DAY, Table
from ..text import caution
from .r_columns import difftime_unit, read_column, value_labels
from .r_objects import RFile, RObject

# Each level of lists costs a pass over what it holds, and nobody keeps their data deeper than this.
_MOST_LEVELS_SEARCHED = 50
# No length of follow-up or age in years is larger, and few studies in days are so short.
_MOST_YEARS = 125
# A workspace of this size takes about a second to scan, if it is full of small objects.
_FEWEST_BYTES_FOR_PROGRESS = 40_000_000


def read_r(data: bytes, request: Request, notes: list[str]) -> Table:
    # Each pass over the file is one compiled call, so the bar has to be there before it starts.
    with progress_bar(2, "Scanning", is_slow=len(data) > _FEWEST_BYTES_FOR_PROGRESS) as bar:
        file = RFile(data, request.encoding)
        bar.update()
        frames = _find_frames(file.top, request)
    title = choose_sheet(list(frames), lambda t: [frames[t].names], "data frame", request, notes)
    positions = match_columns(request.columns, frames[title].names)
    elements = frames[title].elements()
    stored = {name: elements[position] for name, position in positions.items()}
    columns = {
        name: read_column(name, stored[name], notes)
        for name in with_progress(stored, len(stored), "Reading")
    }
    _check_lengths(columns)
    columns |= _read_difftimes(columns, stored, request, notes)
    labels = {name: own for name, column in stored.items() if (own := value_labels(column))}
    if file.guessed_encodings:
        notes.append(
            "The file does not say how some of its text is encoded, so that text is read as "
            f"{' or '.join(sorted(file.guessed_encodings))}. If it looks wrong, name the right "
            f"code page with {option('encoding')}."
        )
    return Table.from_columns(columns, labels, marks_missing=True)


def _find_frames(top: RObject, request: Request) -> dict[str, RObject]:
    """The data frames by their names in R, such as results$train.

    A fitted model holds a copy of its data. So that it cannot rival the original, the search goes
    into lists one level at a time, and only until it has met a frame that will do.
    """
    if "data.frame" in top.classes:
        return {"data": top}
    frames: dict[str, RObject] = {}
    lists = {"": top}
    for _ in range(_MOST_LEVELS_SEARCHED):
        members: dict[str, RObject] = {}
        for path, parent in lists.items():
            for number, name, member in parent.members_with(b"data.frame"):
                title = f"{path}${name}" if path else name
                is_named = name and title not in members
                members[title if is_named else f"{path}[[{number + 1}]]"] = member
        lists = {title: item for title, item in members.items() if "data.frame" not in item.classes}
        frames |= {title: item for title, item in members.items() if title not in lists}
        if not lists or _has_wanted(frames, request):
            break
    if frames:
        return frames
    if top.elements() and count_matches(request.columns, top.names):
        return {"data": top}  # A plain list of columns is as good as a data frame.
    raise InvalidDataError(
        "The R file holds no data frame, either alone or in a list. Other objects, such as "
        "matrices and environments, are not supported. In R, use as.data.frame() and saveRDS()."
    )


def _has_wanted(frames: dict[str, RObject], request: Request) -> bool:
    if request.sheet is not None:
        return bool(find_name(request.sheet, list(frames)))
    wanted = request.columns
    return any(count_matches(wanted, frame.names) == len(wanted) for frame in frames.values())


def _check_lengths(columns: dict[str, Any]) -> None:
    (first, n_rows), *others = ((name, len(cells)) for name, cells in columns.items())
    for name, length in others:
        if length != n_rows:
            raise InvalidDataError(
                f"Column {first!r} has {n_rows:,} values, but {name!r} has {length:,}. "
                "In R, save a data frame of plain columns, with version = 2."
            )


def _read_difftimes(
    columns: dict[str, Any], stored: dict[str, RObject], request: Request, notes: list[str]
) -> dict[str, Any]:
    """Give each difftime as durations, or as plain numbers if the user has declared their unit.

    R keeps the unit "days" when a difftime is divided by 365.25, so the user's word counts for
    more. Declaring days is the exception: it only confirms the unit in which durations are read.
    """
    units = {name: unit for name, column in stored.items() if (unit := difftime_unit(column))}
    keywords = dict.fromkeys([request.follow_up], "follow_up_unit")
    # Numbers in different units cannot all be in the one that was declared.
    if len({units[name] for name in request.times if name in units}) == 1:
        keywords |= dict.fromkeys(request.times, "time_unit")
    read = {}
    for name, unit in units.items():
        keyword = keywords.get(name)
        declared = keyword and getattr(request, keyword)
        if keyword and declared and known_unit(declared) != "days":
            if known_unit(declared) != unit:
                notes.append(
                    f"R gives column {name!r} the unit {unit}, but its numbers are read unchanged "
                    f"as {declared}, as {option(keyword, declared)} says."
                )
            continue
        if keyword and not declared and unit == "days" and _look_like_years(columns[name]):
            caution(
                notes,
                f"R gives column {name!r} the unit days, but its numbers are small and not whole. "
                "R keeps that unit after a division, so if they are years, pass "
                f"{option(keyword, 'years')}.",
            )
        # Nanoseconds would reach only 292 years.
        microseconds = columns[name] * round(DAYS_IN[unit] * DAY) * 1e6
        read[name] = np.round(microseconds).astype("m8[us]")
    return read


def _look_like_years(numbers: NDArray[np.float64]) -> bool:
    known = numbers[~np.isnan(numbers)]
    return bool(len(known) and known.max() < _MOST_YEARS and np.mean(known % 1 != 0) > 0.5)
