"""The Kaplan-Meier curve with delayed entry, its variances and its log-log limits.

References
----------
Kaplan and Meier (1958), Journal of the American Statistical Association 53, 457-481.
Tsai, Jewell and Wang (1987), Biometrika 74, 883-886: delayed entry.
"""

import numpy as np

from ..jit import Floats, Integers
from .jackknife import at_events, row_influences, squared_influences
from .life_table import LifeTable


def product_limit(table: LifeTable, lines: Integers) -> Floats:
    return np.cumprod(table.n_surviving.take(lines) / table.n_at_risk.take(lines))


def per_survivor(table: LifeTable, lines: Integers) -> Floats:
    """1 / (n − d), which is what one more event takes from log S; 0 where nobody survives."""
    n_surviving = table.n_surviving.take(lines)
    return np.divide(1.0, n_surviving, out=np.zeros(len(lines)), where=n_surviving > 0)


def log_variance(
    table: LifeTable, lines: Integers, units: Integers | None, scale: Floats | float = 1.0
) -> Floats:
    """Of log S at these lines: Greenwood's, or given each row's unit, the robust one.

    That is the sum over units of (Σ (dN − Y d/n) / (n − d))², the infinitesimal jackknife.
    With a `scale` for each line, it is the variance of Σ scale × Δ log S.
    """
    jumps, drifts = _jumps_and_drifts(table, lines, scale)
    if units is None:
        return np.cumsum(scale * drifts)
    index = table.index
    return squared_influences(index, lines, units, at_events(index, lines, jumps), drifts)


def log_influences(table: LifeTable, lines: Integers, scale: Floats | float) -> Floats:
    """Each row's weighted influence on Σ scale × Δ(−log S), summed over these lines."""
    jumps, drifts = _jumps_and_drifts(table, lines, scale)
    return row_influences(table.index, lines, at_events(table.index, lines, jumps), drifts)


def _jumps_and_drifts(
    table: LifeTable, lines: Integers, scale: Floats | float
) -> tuple[Floats, Floats]:
    jumps = scale * per_survivor(table, lines)
    return jumps, jumps * table.n_events.take(lines) / table.n_at_risk.take(lines)


def log_log_limits(survival: Floats, log_error: Floats, margin: float) -> tuple[Floats, Floats]:
    """From the standard error of log S. They are 1 where S is 1, and NaN where it is 0."""
    with np.errstate(all="ignore"):
        log = np.log(survival)
        factor = np.where(survival < 1, np.exp(-margin * log_error / log), 1.0)
        log[survival <= 0] = np.nan
        return np.exp(log * factor), np.exp(log / factor)
