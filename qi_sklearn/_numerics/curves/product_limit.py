"""The Kaplan-Meier curve with delayed entry, its variances and its log-log limits."""

import numpy as np

from ..jit import Flags, Floats, Integers, compiled
from .life_table import LifeTable


def product_limit(table: LifeTable, lines: Integers) -> Floats:
    return np.cumprod(table.n_surviving.take(lines) / table.n_at_risk.take(lines))


def log_variance(table: LifeTable, lines: Integers, units: Integers | None) -> Floats:
    """Of log S at these lines: Greenwood's, or given each row's unit, the robust one.

    That is the sum over units of (Σ (dN − Y d/n) / (n − d))², the infinitesimal jackknife.
    """
    n_surviving = table.n_surviving.take(lines)
    per_event = np.divide(1.0, n_surviving, out=np.zeros(len(lines)), where=n_surviving > 0)
    per_member = per_event * table.n_events.take(lines) / table.n_at_risk.take(lines)
    if units is None:
        return np.cumsum(per_member)
    index, variance = table.index, np.empty(len(lines))
    _sum_squared_influences(
        units.astype(np.int32, copy=False), index.weight, index.event, index.by_entry,
        index.n_entered, index.group_starts, lines, per_event, per_member,
        np.zeros((units.max() + 1, 2)), variance,
    )  # fmt: skip
    return variance.clip(0)


def log_log_limits(survival: Floats, log_error: Floats, margin: float) -> tuple[Floats, Floats]:
    """From the standard error of log S. They are 1 where S is 1, and NaN where it is 0."""
    with np.errstate(all="ignore"):
        log = np.log(survival)
        factor = np.where(survival < 1, np.exp(-margin * log_error / log), 1.0)
        log[survival <= 0] = np.nan
        return np.exp(log * factor), np.exp(log / factor)


@compiled
def _sum_squared_influences(
    units: Integers,
    weight: Floats,
    event: Flags,
    by_entry: Integers,
    n_entered: Integers,
    group_starts: Integers,
    lines: Integers,
    per_event: Floats,
    per_member: Floats,
    state: Floats,
    variance: Floats,
) -> None:
    # A unit's influence is offset − size × drift, where its size is its weight at risk. All units
    # drift together, so three sums suffice: of influence², influence × size, and size².
    offset, size = 0, 1
    drift = squares = products = size_squares = 0.0
    entered = left = 0
    for k in range(len(lines)):
        line = lines[k]
        while entered < n_entered[line] or left < group_starts[line]:
            if entered < n_entered[line]:
                row = by_entry[entered]
                change = weight[row]
                entered += 1
            else:
                row, change = left, -weight[left]
                left += 1
            unit = units[row]
            products += change * (state[unit, offset] - state[unit, size] * drift)
            size_squares += change * (2 * state[unit, size] + change)
            state[unit, offset] += change * drift
            state[unit, size] += change
        drift += per_member[k]
        squares += per_member[k] * (per_member[k] * size_squares - 2 * products)
        products -= per_member[k] * size_squares
        for row in range(group_starts[line], group_starts[line + 1]):
            unit, jump = units[row], event[row] * weight[row] * per_event[k]
            squares += jump * (2 * (state[unit, offset] - state[unit, size] * drift) + jump)
            products += jump * state[unit, size]
            state[unit, offset] += jump
        variance[k] = squares
