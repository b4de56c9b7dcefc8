"""Which rows ended in the event."""

import re
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ....exceptions import InvalidDataError
from ...request import Request
from ..table import Labels
from ..text import list_values
from .column import Column
from .labels import label_key

_MEANING = {
    **dict.fromkeys(["1", "true", "t", "yes", "y"], 1.0),
    **dict.fromkeys(["0", "false", "f", "no", "n"], 0.0),
}
_NAMED_FOR_CENSORING = re.compile("cens|cnsr|alive", re.IGNORECASE)
_ZERO_OR_ONE = re.compile(r"([01])[.,]0*(e[-+]?0+)?")


def parse_events(
    column: Column, value_labels: Labels, request: Request, notes: list[str]
) -> NDArray[np.float64]:
    """For each row 1 (the event), 0 (censored) or NaN."""
    shown = [value_labels.get(value, value) for value in column.values]
    codes = [_event_key(value) for value in column.values]
    labels = [_event_key(value) for value in shown]
    if request.event_value:
        is_event = _match_named_values(column, shown, codes, labels, request.event_value)
        censoring = {
            label: value
            for label, value, event in zip(labels, shown, is_event, strict=True)
            if not event
        }
        if len(censoring) > 1:
            values = list_values(censoring.values(), most=20)
            notes.append(f"In column {column.name!r}, these all count as censored: {values}.")
        return column.spread(is_event)

    are_codes = not set(labels) <= _MEANING.keys()
    meanings = np.array([_MEANING.get(key, np.nan) for key in (codes if are_codes else labels)])
    _reject_unknown(column, shown, codes, np.isnan(meanings), request.drop_invalid, notes)
    if (value_labels and are_codes) or _NAMED_FOR_CENSORING.search(column.name):
        events = list_values(compress(shown, meanings == 1)) or "no value"
        notes.append(
            f"In column {column.name!r}, {events} is read as the event. "
            "If it means censored, name the event with --event-value."
        )
    return column.spread(meanings)


def _event_key(value: object) -> str:
    key = label_key(value)
    number = _ZERO_OR_ONE.fullmatch(key)
    return number[1] if number else key


def _match_named_values(
    column: Column, shown: list[object], codes: list[str], labels: list[str], named: tuple[str, ...]
) -> NDArray[np.bool_]:
    is_event = np.zeros(len(codes), bool)
    for value in named:
        key = _event_key(value)
        # 1, yes and TRUE are one value, in a column that mixes them.
        synonyms = {other for other in _MEANING if _MEANING[other] == _MEANING.get(key)} | {key}
        accepted = synonyms if set(labels) <= _MEANING.keys() else {key}
        matches = [text in accepted for text in (codes if key in codes else labels)]
        if not any(matches):
            raise InvalidDataError(
                f"Column {column.name!r} never has the value {value!r} that --event-value names. "
                f"Its values are: {list_values(shown)}."
            )
        is_event |= matches
    return is_event


def _reject_unknown(
    column: Column,
    shown: list[object],
    codes: list[str],
    is_unknown: NDArray[np.bool_],
    drop: bool,
    notes: list[str],
) -> None:
    if set(codes) == {"1", "2"}:
        raise InvalidDataError(
            f"Column {column.name!r} is coded 1/2, and either can be the event. Pass "
            "--event-value 2 if 2 is the event (as in R's survival package), or --event-value 1."
        )
    # A further code such as 2 may be a competing cause, whose rows must be kept as censored.
    has_other_codes = any(code.isdigit() for code in compress(codes, is_unknown))
    if has_other_codes or column.counts[is_unknown].sum() > 0.05 * len(column.rows):
        raise InvalidDataError(
            f"The value {column.cite(int(np.argmax(is_unknown)))} is not 0/1, yes/no or "
            f"TRUE/FALSE. The column holds {list_values(shown)}. Name the values that mean the "
            "event with --event-value; all others then count as censored."
        )
    mend = "Correct them, name the event with --event-value"
    column.reject(is_unknown, "values that are not 0/1, yes/no or TRUE/FALSE", mend, drop, notes)
