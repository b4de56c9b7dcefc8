"""The data as it reached the model at the end of a pipeline or a search."""

from contextlib import suppress
from typing import Any

import pandas as pd

from .._estimators.cox.training_data import TrainingData
from .._estimators.wrapped import transformed
from .._input.columns import Column, as_frame, is_name
from .._input.target import OUTCOME_FIELDS, outcome_from_target
from ..exceptions import InvalidDataError


def model_input(
    transformers: list[Any], data: TrainingData, X: Any, y: Any, given: dict[str, Any]
) -> tuple[pd.DataFrame, Any, dict[str, Any]]:
    """The model's own X, and the outcome and the given roles as values, which `X` may not pass."""
    frame = as_frame(X)
    if X is None:
        raise InvalidDataError(
            "A model does not keep its data. Pass what it was fitted to: "
            "check_quasi_independence(model, X, y)."
        )
    if frame is not None:
        if y is None and "duration_col" not in data.names:
            y = _outcome_in(frame, data)
        given = {
            role: Column.from_frame(frame, value, role).values if is_name(value) else value
            for role, value in given.items()
        }
        X = _own_columns(transformers[0], frame) if transformers else frame
    coded = data.covariate_frame(transformed(transformers, X))
    return coded if frame is None else coded.set_axis(frame.index), y, given


def with_feature_names(
    X: pd.DataFrame, transformers: list[Any], data: TrainingData
) -> pd.DataFrame:
    """An array's columns are x0, x1 and so on, so give them the transformers' names if possible."""
    if data.has_names or not transformers:
        return X
    with suppress(AttributeError, ValueError):  # Not every transformer can name its output.
        names = None
        for transformer in transformers:
            names = transformer.get_feature_names_out(names)
        if pd.Index(names).is_unique:
            return X.set_axis(names, axis="columns")
    return X


def _outcome_in(frame: pd.DataFrame, data: TrainingData) -> Any:
    if not set(OUTCOME_FIELDS) <= set(frame.columns):
        raise InvalidDataError(
            f"This {data.model_name} was fitted to X and y, so it does not know which columns hold "
            "the outcome. Pass y too, as in check_quasi_independence(model, X, y)."
        )
    return outcome_from_target(frame[list(OUTCOME_FIELDS)])


def _own_columns(transformer: Any, frame: pd.DataFrame) -> Any:
    """The columns that the transformer was fitted to, since it would refuse any others."""
    names = getattr(transformer, "feature_names_in_", None)
    if names is not None:
        columns = {name: Column.from_frame(frame, name, "a column of the fit") for name in names}
        return frame[list(columns)]
    if frame.shape[1] > getattr(transformer, "n_features_in_", frame.shape[1]):
        frame = frame.drop(columns=list(OUTCOME_FIELDS), errors="ignore")
    return frame.to_numpy() if hasattr(transformer, "n_features_in_") else frame
