"""Recover the data and the roles of a fitted lifelines curve, which has no covariates."""

from typing import Any

import numpy as np
import pandas as pd
from lifelines import AalenJohansenFitter

from .._input.columns import Column, as_frame, is_name
from .._input.lifelines_fits.row_roles import with_weights
from .._input.lifelines_fits.study import (
    GIVE_THE_SAME_DATA,
    ModelInputs,
    column_of,
    no_entry,
    require_same_length,
    required_frame,
)
from .._input.messages import listed
from .._input.target import outcome_from_values
from .._numerics.jit import Floats
from ..exceptions import InvalidDataError

_LARGEST_JITTER = 0.01  # Of the range of the times. A column further off is another variable.


def curve_study(model: Any, data: Any, given: dict[str, Any]) -> ModelInputs:
    exit, event = np.asarray(model.durations), np.asarray(model.event_observed)
    notes, options = [], {}
    if isinstance(model, AalenJohansenFitter):
        if not model.event_table.index[model.event_table["entrance"] > 0].to_numpy().any():
            raise no_entry(model, "entry")
        numbers = _numbers(model, required_frame(model, data, "entry times"))
        exit = _unjittered(exit, numbers)
        entry, weights = _entry_and_weights(model.event_table["entrance"], numbers)
        cause = int(model.label_cmprisk.removeprefix("observed_"))
        name = _cause_column(model, cause, numbers, weights)
        if name is None:
            notes.append(
                f"The test is of the hazard of cause {cause}, with other causes as censoring. The "
                "cumulative incidence also depends on the hazards of the other causes. To test "
                "those too, pass a frame that holds the model's column of causes."
            )
        else:
            event, options["event_of_interest"] = numbers[name], cause
            notes.append(f"The verdict is for the model's cause {cause}, in column {name!r}.")
    elif not hasattr(model, "entry"):
        raise InvalidDataError(
            f"{type(model).__name__} does not keep its entry times. Use "
            "QuasiIndependenceDiagnostic."
        )
    elif model.entry is None or not np.any(model.entry):
        raise no_entry(model, "entry")
    else:
        entry, weights = np.asarray(model.entry), getattr(model, "weights", None)

    columns = _row_for_row(given, data, exit)
    arguments: dict[str, Any] = {role: np.asarray(c.values) for role, c in columns.items()}
    if weights is not None:
        column = Column.from_values(np.asarray(weights), "the model's weights")
        subject, own = columns.get("id_col"), columns.get("sampling_weights_col")
        passed_on, more = with_weights(model, column, column.values, subject, own)
        arguments, notes = arguments | passed_on, notes + more
    outcome = outcome_from_values(entry, exit, event)
    return ModelInputs(None, arguments | {"y": outcome}, notes, options)


def _row_for_row(given: dict[str, Any], data: Any, exit: Floats) -> dict[str, Column]:
    """The caller's roles. Named ones need a frame whose rows are in the model's order."""
    frame = pd.DataFrame(index=range(len(exit)))
    names = [name for name in given.values() if is_name(name)]
    if names:
        frame = as_frame(data)
        if frame is None:
            raise InvalidDataError(
                f"{listed(names)} names a column, so pass the data frame too, or pass its values."
            )
        require_same_length(len(exit), frame)
        if not any(np.allclose(c, exit, rtol=1e-9, atol=0) for c in _numeric(frame).values()):
            raise InvalidDataError(
                "No column of this data frame holds the model's durations, row for row. Pass the "
                f"rows that it was fitted to, in that order, or the values of {listed(names)}."
            )
    return {role: column_of(value, frame, role) for role, value in given.items()}


def _numeric(frame: pd.DataFrame) -> dict[Any, Floats]:
    columns = {name: Column(str(name), values) for name, values in frame.items()}
    return {name: column.floats() for name, column in columns.items() if column.kind == "number"}


def _numbers(model: Any, frame: pd.DataFrame) -> dict[Any, Floats]:
    require_same_length(len(model.durations), frame)
    return {name: c for name, c in _numeric(frame).items() if np.isfinite(c).all()}


def _cause_column(
    model: Any, cause: int, numbers: dict[Any, Floats], weights: Floats | None
) -> Any | None:
    """The name of a column with the model's cause row for row, and its count of all events."""
    is_cause, n_events = np.asarray(model.event_observed) == 1, model.event_table["observed"].sum()
    weights = np.ones(len(is_cause)) if weights is None else weights
    matches = [
        name
        for name, column in numbers.items()
        if np.array_equal(column == cause, is_cause)
        and np.isclose(weights @ (column != 0), n_events, rtol=1e-9, atol=0)
    ]
    # The model cannot tell the other causes apart, so the column with the most detail serves.
    return max(matches, key=lambda name: len(np.unique(numbers[name])), default=None)


def _unjittered(durations: Floats, numbers: dict[Any, Floats]) -> Floats:
    """lifelines breaks ties between causes at random, which would hide how coarse times are."""
    distance = {name: np.abs(column - durations).max() for name, column in numbers.items()}
    nearest = min(distance, key=distance.__getitem__, default=None)
    if nearest is None or distance[nearest] > _LARGEST_JITTER * np.ptp(durations):
        raise InvalidDataError(
            "No column of this data frame holds the model's durations, row for row. "
            f"{GIVE_THE_SAME_DATA} (When it breaks ties, lifelines mixes up the rows of a frame "
            "whose index is not sorted: reset the index and fit again.)"
        )
    return numbers[nearest]


def _entry_and_weights(
    entrance: pd.Series, numbers: dict[Any, Floats]
) -> tuple[Floats, Floats | None]:
    """The columns that give the model's count of entrants at each time, which is all it keeps."""
    entrance = entrance[entrance > 0]
    times, matches = entrance.index.to_numpy(np.float64), {}
    for name, entry in numbers.items():
        distinct, place = np.unique(entry, return_inverse=True)
        if len(distinct) != len(times) or not np.allclose(distinct, times, rtol=1e-9, atol=0):
            continue
        for weights in (None, *numbers.values()):
            if np.allclose(np.bincount(place, weights), entrance, rtol=1e-9, atol=0):
                matches[name] = entry, weights
                break
    if not matches:
        raise InvalidDataError(
            "No column of this data frame holds the model's entry times (and its weights, if it "
            f"has any). {GIVE_THE_SAME_DATA}"
        )
    first, *others = matches.values()
    if not all(np.array_equal(first[0], other[0]) for other in others):
        raise InvalidDataError(
            f"Any of {listed(matches)} could hold the model's entry times. Leave the others out."
        )
    return first
