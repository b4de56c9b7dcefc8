"""Turn a column of any accepted type into a plain array, with NaN for what is missing."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._numerics.jit import Floats
from ..exceptions import InvalidDataError
from .messages import listed, no_such_column, robust_role, rows_phrase

LARGEST_EXACT_INTEGER = 2**53  # From here on, two integers can have the same float.
_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_DATE_KINDS = {"datetime", "datetime64", "date", "period"}
_DURATION_KINDS = {"timedelta", "timedelta64"}


@dataclass(frozen=True)
class Column:
    title: str  # how messages refer to it
    values: pd.Series | np.ndarray

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, name: Hashable, role: str) -> "Column":
        if not isinstance(name, Hashable) or isinstance(name, pd.Series):
            raise InvalidDataError(
                f"{role} must be a column's name, not its values. Add them to the data frame, "
                "and give that column's name."
            )
        if name not in frame.columns:
            raise no_such_column(name, role, frame.columns)
        values = frame[name]
        if values.ndim > 1:
            raise InvalidDataError(f"Several columns are named {name!r}. Rename all but one.")
        if isinstance(values.dtype, pd.ArrowDtype) and hasattr(
            values.dtype.pyarrow_dtype, "ordered"
        ):
            values = values.array.__arrow_array__().to_pandas().set_axis(frame.index).rename(name)
        return cls(f"column {name!r}", values)

    @classmethod
    def from_values(cls, values: Any, role: str) -> "Column":
        if isinstance(values, Column):
            return values
        if not isinstance(values, pd.Series):
            values = _as_array(values)
        if values.ndim != 1:
            raise InvalidDataError(
                f"{role} must hold one value for each row, but its shape is {values.shape}."
            )
        return cls(role, values)

    @property
    def labels(self) -> pd.Index | None:
        return self.values.index if isinstance(self.values, pd.Series) else None

    @property
    def name(self) -> Hashable:
        return getattr(self.values, "name", None)

    def without_labels(self) -> "Column":
        return Column(self.title, _unwrapped(self.values))

    @property
    def kind(self) -> str:
        """One of "number", "date", "duration" and "text"; a categorical goes by its values."""
        code = self.values.dtype.kind
        if code in "biuf":
            return "number"
        values = self.values
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = values.dtype.categories
        inferred = infer_dtype(values, skipna=True)
        if inferred.startswith("mixed") and self._is_all_numbers():
            return "number"
        if inferred in _DATE_KINDS:
            return "date"
        if inferred in _DURATION_KINDS:
            return "duration"
        return "number" if inferred in _NUMBER_KINDS else "text"

    def _is_all_numbers(self) -> bool:
        known = pd.Series(self.values).dropna()
        return all(isinstance(value, int | float | np.number | np.bool_) for value in known)

    def distinct(self) -> list[Any]:
        return list(pd.Series(self.values).dropna().unique())

    def floats(self) -> Floats:
        """Numbers as they are, and durations in days."""
        if isinstance(self.values.dtype, np.dtype) and self.values.dtype.kind in "biuf":
            return np.asarray(_unwrapped(self.values), dtype=np.float64)
        series = pd.Series(self.values)
        if isinstance(series.dtype, pd.CategoricalDtype):
            series = series.astype(object)
        if self.kind == "duration":
            series = pd.to_timedelta(series) / np.timedelta64(1, "D")
        if series.dtype == object:
            series = series.where(series.notna(), np.nan)
        return series.to_numpy(dtype=np.float64, na_value=np.nan)


def _unwrapped(values: pd.Series | np.ndarray) -> np.ndarray:
    return values.to_numpy() if isinstance(values, pd.Series) else values


def _as_array(values: Any) -> np.ndarray:
    if isinstance(values, pd.Index | pd.api.extensions.ExtensionArray):
        return _with_exact_integers(pd.Series(values).to_numpy(), values)
    if np.ma.isMaskedArray(values):
        return np.array(values.tolist(), dtype=object)  # Masked values become None.
    # An Arrow array's own `to_numpy` refuses missing values and text.
    converts_itself = hasattr(values, "to_numpy") and not hasattr(values, "to_pylist")
    array = np.asarray(values.to_numpy() if converts_itself else values)
    # NumPy would turn the numbers and NaNs in a mixed list into text.
    if array.dtype.kind in "US":
        return np.array(values, dtype=object)
    return _with_exact_integers(array, values)


def _with_exact_integers(array: np.ndarray, source: Any) -> np.ndarray:
    """Undo the rounding of long integers, which libraries turn to floats if any is missing."""
    if isinstance(source, np.ndarray | Mapping) or not _is_past_exact_floats(array):
        return array
    items = source.to_pylist() if hasattr(source, "to_pylist") else list(source)
    has_integers = any(isinstance(item, int | np.integer) for item in items)
    return np.array(items, dtype=object) if has_integers else array


def _is_past_exact_floats(values: Any) -> bool:
    if values.dtype != np.float64 or values.ndim != 1:
        return False
    return bool((np.abs(values) >= LARGEST_EXACT_INTEGER).any())


def _restored(frame: pd.DataFrame, source: Any) -> pd.DataFrame:
    """A frame that was converted from `source`, with its long integers as they were there."""
    for name, values in frame.items():
        if _is_past_exact_floats(values) and not isinstance(source[name], pd.Series):
            frame[name] = _with_exact_integers(values.to_numpy(), source[name])
    return frame


def _from_polars(series: Any) -> np.ndarray | pd.Categorical:
    """polars' own `to_pandas` would need pyarrow."""
    if type(series.dtype).__name__ == "Enum":
        return pd.Categorical(series.to_numpy(), series.dtype.categories.to_list())
    return _with_exact_integers(series.to_numpy(), series)


def as_frame(data: Any) -> pd.DataFrame | None:
    """View anything with named columns as a pandas frame; None for anything else."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping) and not hasattr(data, "shape"):  # Some sparse matrices are dicts.
        return _restored(pd.DataFrame(data), data)
    if type(data).__module__.startswith("polars") and hasattr(data, "get_columns"):
        return pd.DataFrame({c.name: _from_polars(c) for c in data.get_columns()}, copy=False)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data)
    if not hasattr(type(data), "columns") and "columns" not in getattr(data, "__dict__", ()):
        return None
    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise InvalidDataError(
            f"A lazy frame ({type(data).__name__}) has no fixed order of rows. Collect it first."
        )
    if hasattr(frame, "to_pandas"):
        return _restored(frame.to_pandas(), frame)
    return pd.DataFrame({name: _as_array(data[name]) for name in data.columns})


def is_name(given: Any) -> bool:
    """Whether a role is given as the name of a column, and not as values."""
    return isinstance(given, str | int | np.integer)


def holds_columns(values: Any) -> bool:
    return isinstance(values, list | tuple) and len(values) > 0 and np.ndim(values[0]) > 0


def long_integers(column: Column) -> np.ndarray | None:
    """A complete column's whole numbers, if floats would round any of them."""
    if column.values.dtype.kind not in "iuO" or column.kind != "number":
        return None
    if not _is_past_exact_floats(column.floats()):
        return None
    numbers = np.asarray(column.values, dtype=object)
    return None if (numbers % 1).any() else np.array(list(map(int, numbers)), dtype=object)


def read_numbers(column: Column) -> Floats:
    kind = column.kind
    if kind == "date":
        raise InvalidDataError(
            f"Found dates in {column.title}, where numbers are needed. Times count from an origin, "
            "such as birth or diagnosis. To convert dates, call cohort = read_cohort(df, "
            'origin="born", entry="enrolled", exit="last_seen", event="died") with your own '
            "column names, and then fit(cohort.frame, **cohort.roles). For a covariate, subtract "
            "a date to make it a number."
        )
    if kind == "text":
        series = pd.Series(column.values).astype(object)
        is_text = pd.to_numeric(series.astype(str), errors="coerce").isna() & series.notna()
        is_text = (is_text if is_text.any() else series.notna()).to_numpy()
        raise InvalidDataError(
            f"Found text in {column.title}, where numbers are needed: {listed(series[is_text])} "
            f"in {rows_phrase(is_text, column.labels)}. Convert it, for example with pd.to_numeric."
        )
    return column.floats()


def read_times(entry: Column, exit: Column) -> tuple[Floats, Floats]:
    times = read_numbers(entry), read_numbers(exit)
    if entry.kind != exit.kind:
        raise InvalidDataError(
            f"Only one of {entry.title} and {exit.title} holds durations; the other holds plain "
            "numbers, whose unit is unknown. Convert both to numbers in one unit."
        )
    for column, values in zip((entry, exit), times, strict=True):
        code = column.values.dtype.kind
        if code == "b":
            raise InvalidDataError(
                f"Found True and False in {column.title}, where times are needed. Check the order: "
                "fit(df, duration_col, event_col, entry_col=...), make_target(entry, exit, event)."
            )
        if code in "iu" and (np.abs(values) >= LARGEST_EXACT_INTEGER).any():
            raise InvalidDataError(
                f"The integers in {column.title} reach 2**53, where they would be rounded into "
                "false ties. Subtract an origin, or use a coarser unit."
            )
    return times


def read_chosen_times(times: Any, role: str = "times") -> Floats:
    """The time or times at which a fitted curve is to be read."""
    if np.ndim(times) > 1:
        raise InvalidDataError(f"{role} must be one time or a list of them, not a table.")
    values = read_numbers(Column.from_values(np.atleast_1d(times), role))
    if np.isnan(values).any():
        raise InvalidDataError(f"{role} holds missing values. Give a number for each of them.")
    return values


def read_events(column: Column) -> np.ndarray:
    """Booleans, or 0, 1 and NaN if some are missing."""
    if column.values.dtype == np.bool_:
        return _unwrapped(column.values)
    if column.kind != "number":
        found = column.distinct()
        raise InvalidDataError(
            f"The events in {column.title} must be 0/1 or True/False, but are {listed(found)}. "
            'Compare it with the value that means an event, as in df["status"] == "dead".'
        )
    values = column.floats()
    is_event = values == 1
    is_other = ~is_event & (values != 0)
    if not is_other.any():
        return is_event
    is_other &= ~np.isnan(values)
    if not is_other.any():
        return values
    found = sorted(column.distinct())
    remedy = (
        "If this is R's coding, 1 for censored and 2 for an event, subtract 1."
        if set(found) <= {1, 2}
        else "For competing causes, analyse one at a time and count the others as censored, as in "
        'df["cause"] == 1, or estimate the risk of each with CumulativeIncidence. To test one '
        "cause, give it to QuasiIndependenceDiagnostic as event_of_interest=."
    )
    raise InvalidDataError(
        f"The events in {column.title} must be 0/1 or True/False, but are {listed(found)}, with "
        f"other codes in {rows_phrase(is_other, column.labels)}. {remedy}"
    )


def read_weights(column: Column) -> Floats:
    weights = read_numbers(column)
    is_bad = np.isfinite(weights) & ((weights < 0) | (weights != np.floor(weights)))
    if is_bad.any():
        raise InvalidDataError(
            f"The weights in {column.title} must be frequencies (0, 1, 2, ...), but are "
            f"{listed(weights[is_bad])} in {rows_phrase(is_bad, column.labels)}. Sampling and "
            "propensity weights need a different variance: give them as "
            f"{robust_role('sampling_weights_col')}."
        )
    return weights


def read_sampling_weights(column: Column) -> Floats:
    weights = read_numbers(column)
    is_bad = np.isfinite(weights) & (weights < 0)
    if is_bad.any():
        raise InvalidDataError(
            f"The sampling weights in {column.title} are negative in "
            f"{rows_phrase(is_bad, column.labels)}. A sampling weight is 1 divided by the "
            "subject's probability of being sampled, so correct these rows."
        )
    return weights
