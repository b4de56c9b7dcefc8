"""How many are at risk over time, and whether the early risk sets are dangerously small."""

import numpy as np
import pandas as pd

from .._display.plots import Scatter
from .._display.times import format_time
from .._numerics.cox.event_times import EventTimes
from .._numerics.index import RiskSetIndex
from .._numerics.jit import Floats

_NEARLY_EMPTY = 5
_SETTLED = 10
_MAX_POINTS = 3000
_N_BINS = 120


def sparse_start_note(times: EventTimes, stratum_labels: pd.Index | None) -> str | None:
    """Warn of events in nearly empty risk sets, before a stratum has filled."""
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
    where = "" if stratum_labels is None else f" in stratum {stratum_labels[stratum[worst]]}"
    time, safe_time = index.exit[times.rows[[worst, first_settled[stratum[worst]]]]]
    effect = "falls to zero there" if at_risk[worst] == times.n_events[worst] else "is unstable"
    return (
        f"Early risk sets are nearly empty{where}: {at_risk[worst]:g} at risk at the event at "
        f"{format_time(time)}, so a Kaplan-Meier curve {effect}. "
        f"Condition on survival to about {format_time(safe_time)}."
    )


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
