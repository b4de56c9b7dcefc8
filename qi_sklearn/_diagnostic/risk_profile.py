"""How many are at risk over time, and whether the early risk sets are dangerously small."""

import numpy as np
import pandas as pd

from .._numerics.cox.event_times import EventTimes
from .._numerics.index import RiskSetIndex
from .._numerics.jit import Floats
from .result import Finding, Scatter

_NEARLY_EMPTY = 5  # One event then takes a fifth or more off a Kaplan-Meier curve.
_SETTLED = 10  # One event then takes off a tenth at most.
_MAX_POINTS = 3000  # More would blot a scatter plot, and swell a pickle.
_N_BINS = 120  # along each axis, which is a few pixels to a bin


def sparse_start(times: EventTimes, stratum_labels: pd.Index | None) -> Finding | None:
    """The worst of any events in nearly empty risk sets, before a stratum has filled."""
    at_risk, index = times.n_at_risk, times.index
    settled, sparse = np.flatnonzero(at_risk >= _SETTLED), np.flatnonzero(at_risk <= _NEARLY_EMPTY)
    stratum = np.searchsorted(index.stratum_starts, times.rows, side="right") - 1
    first_settled = np.full(index.n_strata, -1)
    filled, first = np.unique(stratum[settled], return_index=True)
    first_settled[filled] = settled[first]
    early = sparse[sparse < first_settled[stratum[sparse]]]
    if not len(early):
        return None
    worst = early[np.argmin(at_risk[early])]
    time, safe_time = index.exit[times.rows[[worst, first_settled[stratum[worst]]]]]
    values = {
        "stratum": None if stratum_labels is None else str(stratum_labels[stratum[worst]]),
        "n_at_risk": at_risk[worst],
        "do_all_fail": at_risk[worst] == times.n_events[worst],
        "time": time,
        "safe_time": safe_time,
    }
    return Finding("sparse start", values)


def number_at_risk(index: RiskSetIndex) -> pd.Series:
    """Just after each entry and exit, over all strata; on an even grid for a large cohort."""
    if index.n_rows <= _MAX_POINTS:
        grid = np.unique([index.entry, index.exit])
        entered, left = (np.searchsorted(grid, times) for times in (index.entry, index.exit))
    else:
        grid = np.linspace(index.entry.min(), index.exit.max(), _MAX_POINTS)
        entered, left = (_cells(times, grid, np.ceil) for times in (index.entry, index.exit))
    gains, losses = (np.bincount(cells, index.counts, len(grid)) for cells in (entered, left))
    return pd.Series(np.cumsum(gains - losses), grid)


def scatter_of(index: RiskSetIndex) -> Scatter:
    """The subjects, or their counts on a grid if they are too many to draw or to keep."""
    rows = slice(None) if index.spells is None else index.spells.is_last
    entry, exit = index.enrolment[rows], index.exit[rows]
    if len(entry) <= _MAX_POINTS:
        return Scatter(entry, exit, index.event[rows], None)
    edges = [np.linspace(t.min(), t.max(), _N_BINS + 1) for t in (entry, exit)]
    column, row = (
        _cells(times, grid, np.floor).clip(max=_N_BINS - 1)
        for times, grid in zip((entry, exit), edges, strict=True)
    )
    counts = np.bincount(row * _N_BINS + column, index.counts[rows], _N_BINS**2)
    return Scatter(edges[0], edges[1], None, counts.reshape(_N_BINS, _N_BINS))


def _cells(times: Floats, grid: Floats, rounding: np.ufunc) -> np.ndarray:
    step = (grid[-1] - grid[0]) / (len(grid) - 1) or 1.0
    return rounding((times - grid[0]) / step).astype(np.intp).clip(max=len(grid) - 1)
