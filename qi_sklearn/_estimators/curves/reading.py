"""Figures read off the table of a curve."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..._input.messages import listed
from ..._numerics.curves.curve import median_time
from ..._numerics.curves.life_table import roundest
from ..._numerics.jit import Floats
from ..._warn import warn
from ...exceptions import ModelFitWarning


def values_at(table: pd.DataFrame, times: Floats, *, is_complete: bool | None = None) -> Floats:
    """A row for each time. Past the end it is NaN, unless everyone has had the event by then.

    By default, that is when the first column has reached 0.
    """
    steps = table.index.to_numpy()
    values = table.to_numpy()[(np.searchsorted(steps, times, "right") - 1).clip(0)]
    if not (table.iloc[-1, 0] == 0 if is_complete is None else is_complete):
        values[times > steps[-1]] = np.nan
    return values


def warn_if_late(found: pd.DataFrame, measure: str) -> None:
    is_late = found.isna().any(axis="columns")
    if is_late.any():
        warn(
            f"Nobody is under observation at time {listed(found.index[is_late])}, so {measure} "
            "there is unknown (NaN).",
            ModelFitWarning,
        )


def all_times(tables: list[pd.DataFrame]) -> Floats:
    if len(tables) == 1:
        return tables[0].index.to_numpy()
    return np.unique(np.concatenate([table.index for table in tables]))


def by_stratum(
    frames: list[pd.DataFrame], labels: pd.Index | None, axis: str = "columns"
) -> pd.DataFrame:
    """The frames joined, each under its label."""
    if labels is None:
        return frames[0]
    names = [*labels.names, *getattr(frames[0], axis).names]
    return pd.concat(frames, axis=axis, keys=list(labels), names=names)


def medians(table: pd.DataFrame) -> list[float]:
    """The median, and the times at which the limits pass ½."""
    times = table.index.to_numpy()
    columns = (table[name].to_numpy() for name in table)
    return [math.nan if np.isnan(c[0]) else median_time(times, c) for c in columns]


def round_times(tables: Iterable[pd.DataFrame]) -> Floats:
    """About three round times, spread over the steps of the curves."""
    steps = np.concatenate([table.index[1:] for table in tables])
    windows = np.quantile(steps, [[0.15, 0.3], [0.45, 0.6], [0.75, 0.9]])
    return np.unique([roundest(low, high) for low, high in windows.tolist()])
