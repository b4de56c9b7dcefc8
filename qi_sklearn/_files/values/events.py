"""Which rows ended in the event."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._input.column_signs import is_named_for_censoring
from ..._spelling import option
from ...exceptions import InvalidDataError
from ..request import Request
from ..table import Labels
from ..text import as_text, caution, is_missing, list_values, tidy
from .column import DistinctValues
from .labels import label_key

_MEANING = {
    **dict.fromkeys(["1", "true", "t", "yes", "y"], 1.0),
    **dict.fromkeys(["0", "false", "f", "no", "n"], 0.0),
}
_CODE = re.compile(r"[1-9][0-9]*")
# Unknown words in more of the rows than this are a coding of their own, and not slips of typing.
_MOST_MISTYPED_FRACTION = 0.05
_ZERO_OR_ONE = re.compile(r"([01])[.,]0*(e[-+]?0+)?")


@dataclass(frozen=True)
class EventCoding:
    """What else, besides the event and censoring, the event column holds."""

    #: If there are competing causes, the event's label; the column then holds labels, and 0.
    event_of_interest: str | int | None = None
    #: Whether several values were counted as censored, of which some may be competing causes.
    are_others_censored: bool = False

    def is_event(self, frame: pd.DataFrame, request: Request) -> pd.Series:
        if request.event_name is None:
            return pd.Series(True, frame.index)
        return frame[request.event_name] == (self.event_of_interest or 1)


def parse_events(
    column: DistinctValues, value_labels: Labels, request: Request, notes: list[str]
) -> tuple[NDArray, EventCoding]:
    """For each row 1 (the event), 0 (censored) or NaN; with competing causes, labels for the 1."""
    shown = [value_labels.get(value, value) for value in column.values]
    if not (request.event_value or request.censored_value):
        return _from_plain_coding(column, shown, bool(value_labels), request, notes), EventCoding()
    read = _with_named_censoring if request.censored_value else _with_named_events
    events, coding = read(column, shown, request, notes)
    if not (events == 0).any():
        how = f"with {option('censored_value')}"
        if request.censored_value:
            how += f" in place of {list_values(request.censored_value)}"
        caution(
            notes,
            f"No row is censored by column {column.name!r}, because all its values "
            f"({list_values(shown)}) count as events. That is right if every outcome is known. But "
            "if one of them means that the subject had no event, every risk is wrong, so name "
            f"that value {how}.",
        )
    return events, coding


def _with_named_events(
    column: DistinctValues, shown: list[object], request: Request, notes: list[str]
) -> tuple[NDArray, EventCoding]:
    is_event = _match_named_values(column, shown, request.event_value, "event_value")
    censoring = _distinct(column, shown, ~is_event)
    if len(censoring) > 1:
        caution(
            notes,
            f"In column {column.name!r}, these all count as censored: "
            f"{list_values(censoring.values(), most=20)}. If some are competing causes, such "
            "as other deaths, the curves overstate the risk of the event. Name the values "
            f"that mean censored with {option('censored_value')}.",
        )
    return column.spread(is_event), EventCoding(are_others_censored=len(censoring) > 1)


def _from_plain_coding(
    column: DistinctValues,
    shown: list[object],
    is_labelled: bool,
    request: Request,
    notes: list[str],
) -> NDArray:
    """From 1/0, yes/no or TRUE/FALSE."""
    codes = [_event_key(value) for value in column.values]
    labels = [_event_key(value) for value in shown]
    are_codes = not set(labels) <= _MEANING.keys()
    meanings = np.array([_MEANING.get(key, np.nan) for key in (codes if are_codes else labels)])
    _reject_unknown(column, shown, codes, np.isnan(meanings), request.drop_invalid, notes)
    if (is_labelled and are_codes) or is_named_for_censoring(column.name):
        events = list_values(compress(shown, meanings == 1)) or "no value"
        notes.append(
            f"In column {column.name!r}, {events} is read as the event. "
            f"If it means censored, name the event with {option('event_value')}."
        )
    return column.spread(meanings)


def _with_named_censoring(
    column: DistinctValues, shown: list[object], request: Request, notes: list[str]
) -> tuple[NDArray, EventCoding]:
    named = [value for value in request.censored_value if not is_missing(tidy(value))]
    empty_cell = 0.0 if len(named) < len(request.censored_value) else np.nan
    if named == ["0"] and "0" not in map(_event_key, [*column.values, *shown]):
        named = []  # This is how the user says that nobody is censored.
    is_censored = _match_named_values(column, shown, named, "censored_value")
    is_event = _match_named_values(column, shown, request.event_value, "event_value")
    if (is_event & is_censored).any():
        both = list_values(compress(shown, is_event & is_censored))
        raise InvalidDataError(
            f"{option('event_value')} and {option('censored_value')} both name {both}. Keep one."
        )
    others = _distinct(column, shown, ~is_event & ~is_censored)
    if len(others) > 1 and not request.event_value:
        raise InvalidDataError(
            f"Column {column.name!r} has the causes {list_values(others.values())}. Name the one "
            f"of interest with {option('event_value')}, or name them all for any cause."
        )
    if not (others and request.event_value):
        return column.spread(~is_censored, empty_cell), EventCoding()

    event = " or ".join(map(_cause_name, _distinct(column, shown, is_event).values()))
    causes = np.array([_cause_name(others.get(_event_key(v), v)) for v in shown], object)
    causes[is_event], causes[is_censored] = event, 0
    if all(_CODE.fullmatch(cause) for cause in causes[~is_censored]):
        causes = np.array([int(cause) for cause in causes], object)
    label = causes[is_event][0]
    notes.append(
        f"In column {column.name!r}, the event of interest is {label!r}, and the competing causes "
        f"are {list_values(others.values(), 20)}."
    )
    return np.append(causes, empty_cell)[column.codes], EventCoding(label)


def _distinct(
    column: DistinctValues, shown: list[object], is_wanted: NDArray[np.bool_]
) -> dict[str, object]:
    """The commonest spelling of each wanted value, by its key."""
    positions = np.flatnonzero(is_wanted)
    rarest_first = positions[np.argsort(column.counts[positions], kind="stable")]
    return dict(sorted({_event_key(shown[at]): shown[at] for at in rarest_first}.items()))


def _cause_name(value: object) -> str:
    # The library takes 0 for censored.
    return "code 0" if _event_key(value) == "0" else as_text(value)


def _event_key(value: object) -> str:
    key = label_key(value)
    number = _ZERO_OR_ONE.fullmatch(key)
    return number[1] if number else key


def _match_named_values(
    column: DistinctValues, shown: list[object], named: Sequence[str], keyword: str
) -> NDArray[np.bool_]:
    codes = [_event_key(value) for value in column.values]
    labels = [_event_key(value) for value in shown]
    is_named = np.zeros(len(codes), bool)
    for value in named:
        key = _event_key(value)
        # 1, yes and TRUE are one value, in a column that mixes them.
        synonyms = {other for other in _MEANING if _MEANING[other] == _MEANING.get(key)} | {key}
        accepted = synonyms if set(labels) <= _MEANING.keys() else {key}
        matches = [text in accepted for text in (codes if key in codes else labels)]
        if not any(matches):
            raise InvalidDataError(
                f"Column {column.name!r} never has the value {value!r} that {option(keyword)} "
                f"names. Its values are: {list_values(shown)}."
                + (" If nobody is censored, name 0." if keyword == "censored_value" else "")
            )
        is_named |= matches
    return is_named


def _reject_unknown(
    column: DistinctValues,
    shown: list[object],
    codes: list[str],
    is_unknown: NDArray[np.bool_],
    drop: bool,
    notes: list[str],
) -> None:
    if set(codes) == {"1", "2"}:
        raise InvalidDataError(
            f"Column {column.name!r} is coded 1/2, and either can be the event. Pass "
            f"{option('event_value', 2)} if 2 is the event (as in R's survival package), or "
            f"{option('event_value', 1)}."
        )
    # A further code such as 2 may be a competing cause, whose rows must be kept as censored.
    has_other_codes = any(code.isdigit() for code in compress(codes, is_unknown))
    if has_other_codes or column.counts[is_unknown].sum() > _MOST_MISTYPED_FRACTION * len(
        column.rows
    ):
        raise InvalidDataError(
            f"The value {column.cite(int(np.argmax(is_unknown)))} is not 0/1, yes/no or "
            f"TRUE/FALSE. The column holds {list_values(shown)}. Name the values that mean the "
            f"event with {option('event_value')}, and all others count as censored. If some are "
            f"competing causes, also name those that mean censored with {option('censored_value')}."
        )
    remedy = f"Correct them, or name the event with {option('event_value')}"
    column.reject(is_unknown, "values that are not 0/1, yes/no or TRUE/FALSE", remedy, drop, notes)
