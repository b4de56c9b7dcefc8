"""One estimated curve with its limits, which every curve class evaluates and summarises alike."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._numerics.curves.curve import Span, crossing_time
from ..._numerics.curves.life_table import roundest
from ..._numerics.jit import Floats


@dataclass(frozen=True)
class Steps:
    """A step function: survival, which falls from 1, or a risk, which rises from 0."""

    table: pd.DataFrame  # by time: the estimate, then "lower" and "upper", then anything else
    is_rising: bool
    is_complete: bool  # whether it is known after its last time, as when nobody is left alive

    @classmethod
    def of_survival(cls, table: pd.DataFrame) -> "Steps":
        return cls(table, is_rising=False, is_complete=table.iloc[-1, 0] == 0)

    @property
    def times(self) -> Floats:
        return self.table.index.to_numpy()

    @property
    def has_limits(self) -> bool:
        return bool(self.table["lower"].notna().any())

    def at(self, times: Floats) -> Floats:
        """A row of the table for each time, or NaN where the curve is unknown."""
        table = self.table.to_numpy()
        values = table[(np.searchsorted(self.times, times, "right") - 1).clip(0)]
        values[times < self.times[0]] = np.where(np.isnan(table[0]), np.nan, not self.is_rising)
        if not self.is_complete:
            values[times > self.times[-1]] = np.nan
        return values

    def percentile(self, surviving: float) -> list[float]:
        """The time at which this share is left without the event, and the limits of that time.

        The limits are where the curve's own limits cross the share (Brookmeyer and Crowley 1982).
        """
        estimate, lower, upper = self.table.to_numpy()[:, :3].T
        if self.is_rising:
            estimate, lower, upper = 1 - estimate, 1 - upper, 1 - lower
        if not self.has_limits:
            return [crossing_time(self.times, estimate, surviving), math.nan, math.nan]
        # Kaplan-Meier has no limits where it is 0, but the lower one cannot be above it.
        columns = estimate, np.fmin(lower, estimate), upper
        return [crossing_time(self.times, column, surviving) for column in columns]


def step_table(
    steps: Floats, columns: dict[str, Floats], span: Span, at_start: float
) -> pd.DataFrame:
    """The columns have a value at each step; add a row for the start, and one for the end."""
    n_steps = len(steps)
    ends = [] if n_steps and steps[-1] >= span.end else [span.end]
    times = np.concatenate([[span.start], steps, ends])
    values = np.full((len(columns), len(times)), at_start)
    for row, column in zip(values, columns.values(), strict=True):
        row[1 : n_steps + 1] = column
    values[:, -1] = values[:, n_steps]
    return pd.DataFrame(values.T, pd.Index(times, name="time"), list(columns), copy=False)


def all_times(curves: list[Steps]) -> Floats:
    if len(curves) == 1:
        return curves[0].times
    return np.unique(np.concatenate([curve.times for curve in curves]))


def round_times(curves: Iterable[Steps]) -> Floats:
    """About three round times, spread over the steps of the curves."""
    steps = np.concatenate([curve.times[1:] for curve in curves])
    if not len(steps):
        return steps
    windows = np.quantile(steps, [[0.15, 0.3], [0.45, 0.6], [0.75, 0.9]])
    return np.unique([roundest(low, high) for low, high in windows.tolist()])


def under_labels(
    frames: list[pd.DataFrame], labels: pd.Index | None, axis: str = "columns"
) -> pd.DataFrame:
    """The frames joined, each under its label."""
    if labels is None:
        return frames[0]
    names = [*labels.names, *getattr(frames[0], axis).names]
    return pd.concat(frames, axis=axis, keys=list(labels), names=names)
