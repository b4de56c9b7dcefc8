"""The infinitesimal jackknife variance of a sum over event times, at every time in one sweep.

A unit's influence rises by a jump at each of its events, and falls by a drift for each unit of
its weight that is at risk at an event time.

References
----------
Therneau and Grambsch (2000), Modeling Survival Data, chapter 7. The sweep is our own.
"""

import numpy as np

from ..index import RiskSetIndex
from ..jit import Floats, Integers, compiled


def squared_influences(
    index: RiskSetIndex, lines: Integers, units: Integers, jumps: Floats, drifts: Floats
) -> Floats:
    """Their sum over the units, after each line. `jumps` is per row, and `drifts` per line."""
    variance = np.empty(len(lines))
    _sweep(
        units.astype(np.int32, copy=False), index.weight, jumps, index.by_entry, index.n_entered,
        index.group_starts, lines, drifts, np.zeros((units.max() + 1, 2)), variance,
    )  # fmt: skip
    return variance.clip(0)


def row_influences(index: RiskSetIndex, lines: Integers, jumps: Floats, drifts: Floats) -> Floats:
    """Each row's weighted influence after the last line, from the same jumps and drifts."""
    drifted = np.cumsum(np.bincount(lines + 1, drifts, index.n_groups + 1), dtype=float)
    while_at_risk = index.for_each_row(drifted[1:]) - drifted.take(index.first_group)
    return index.weight * (jumps - while_at_risk)


def at_events(index: RiskSetIndex, lines: Integers, values: Floats) -> Floats:
    """Per row, the value of the line at which it has an event; 0 if it has none."""
    by_line = np.zeros(index.n_groups)
    by_line[lines] = values
    return index.for_each_row(by_line) * index.event


@compiled
def _sweep(
    units: Integers,
    weight: Floats,
    jumps: Floats,
    by_entry: Integers,
    n_entered: Integers,
    group_starts: Integers,
    lines: Integers,
    drifts: Floats,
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
        drift += drifts[k]
        squares += drifts[k] * (drifts[k] * size_squares - 2 * products)
        products -= drifts[k] * size_squares
        for row in range(group_starts[line], group_starts[line + 1]):
            unit, jump = units[row], weight[row] * jumps[row]
            squares += jump * (2 * (state[unit, offset] - state[unit, size] * drift) + jump)
            products += jump * state[unit, size]
            state[unit, offset] += jump
        variance[k] = squares
