"""What a fitted model says of its data, in the terms of the diagnostic's `fit`."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...exceptions import InvalidDataError
from ..columns import Column, as_frame, is_name

GIVE_THE_SAME_DATA = (
    "Pass the data frame that the model was fitted to. To check other data, use "
    "QuasiIndependenceDiagnostic."
)


@dataclass(frozen=True)
class ModelInputs:
    X: pd.DataFrame | None
    arguments: dict[str, Any]
    notes: list[str] = field(default_factory=list)  # what was decided for the user
    options: dict[str, Any] = field(default_factory=dict)  # the diagnostic's, unless given
    is_in_users_terms: bool = True  # whether `arguments` would serve for the user's own frame


def required_frame(model: Any, data: Any, lacking: str = "covariates") -> pd.DataFrame:
    frame = as_frame(data)
    if frame is None:
        raise InvalidDataError(
            f"This {type(model).__name__} does not keep its {lacking}. Pass the data frame that it "
            "was fitted to: check_quasi_independence(model, df)."
        )
    return frame


def no_entry(model: Any, argument: str) -> InvalidDataError:
    return InvalidDataError(
        f"This {type(model).__name__} was fitted without entry times, so it assumes nothing about "
        f"them. If entry is delayed, fit a model that takes {argument}=."
    )


def require_same_length(n_fitted: int, frame: pd.DataFrame) -> None:
    if len(frame) != n_fitted:
        raise InvalidDataError(
            f"The model was fitted to {n_fitted:,} rows, but this data frame has {len(frame):,}. "
            + GIVE_THE_SAME_DATA
        )


def given_roles(**roles: Any) -> dict[str, Any]:
    return {role: value for role, value in roles.items() if value is not None}


def column_of(given: Any, frame: pd.DataFrame, role: str) -> Column:
    """A role that is given as a column's name, or as a value for each row."""
    if is_name(given):
        return Column.from_frame(frame, given, role)
    column = Column.from_values(given, role)
    if len(column.values) != len(frame):
        raise InvalidDataError(
            f"{role} has {len(column.values):,} values for {len(frame):,} rows. Give one for each."
        )
    return column


def beside(covariates: pd.DataFrame, frame: pd.DataFrame, roles: dict[str, Any]) -> ModelInputs:
    """The covariates and the columns that `roles` name. A column that is both stays a covariate."""
    table, arguments = covariates.copy(deep=False), {}
    table.attrs = frame.attrs
    for role, given in roles.items():
        names = given if role == "strata" else [given] if is_name(given) else []
        columns = {name: Column.from_frame(frame, name, role).values for name in names}
        if role in ("id_col", "cluster_col", "sampling_weights_col") and names:
            given = columns.pop(given) if given in covariates.columns else given
        for name, values in columns.items():
            table[name] = pd.Series(values).array
        arguments[role] = given
    return ModelInputs(table, arguments)
