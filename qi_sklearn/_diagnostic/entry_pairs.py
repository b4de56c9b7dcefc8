"""The entry times at which the hazard is shown, and the two that are best to compare."""

import numpy as np
import pandas as pd

from .._numerics.index import RiskSetIndex
from .._numerics.jit import Floats, Integers
from .._numerics.products import row_blocks
from .._numerics.sorting import weighted_quantiles

_QUANTILES = np.linspace(0.025, 0.975, 39)  # every 2.5%, over the range that the test uses
# Unless this much of the earlier entrants are still at risk, a comparison with later ones is an
# extrapolation of the model.
_STILL_AT_RISK = 0.25
_NEARLY_AS_CLEAR = 0.9  # Neighbouring pairs' z differ by less, and the larger ratio says more.


def curve_points(index: RiskSetIndex) -> tuple[Floats, Integers, int]:
    """Entry times over the central 95%, a row that has each, and the position of the median."""
    entries, enrolment = index.entry_quantiles(_QUANTILES), index.enrolment
    median = entries[len(entries) // 2]
    if entries[0] == entries[-1]:  # Nearly all entered at once, so show the range of the others.
        entries = np.append(weighted_quantiles(np.unique(enrolment), None, _QUANTILES), median)
    examples = np.flatnonzero(pd.Index(enrolment).isin(entries))
    distinct, first = np.unique(enrolment[examples], return_index=True)
    return distinct, examples[first], int(np.searchsorted(distinct, median))


def entry_bands(index: RiskSetIndex) -> Integers:
    """A coarse rank of each row's entry time, from 0 to 39."""
    return _n_below(index.entry_quantiles(_QUANTILES), index.enrolment)


def clearest_pair(
    index: RiskSetIndex, entries: Floats, log_ratios: Floats, variances: Floats
) -> tuple[int, int]:
    """Of the pairs whose z is nearly the largest, the one with the largest ratio."""
    index = index if index.is_sampled else index.by_cell
    band = _n_below((entries[1:] + entries[:-1]) / 2, index.enrolment)
    n_passed = _n_below(entries, index.exit)  # of the entries, before the row ends
    n_begun = np.zeros_like(band)
    if index.spells is not None:
        is_later_row = index.entry > index.enrolment
        n_begun[is_later_row] = np.searchsorted(entries, index.entry[is_later_row], "right")
    size = len(entries) + 1
    first_cell = band.astype(np.int16) * size
    leaving, joining = (
        np.bincount(first_cell + places, index.counts, len(entries) * size).reshape(-1, size)
        for places in (n_passed, n_begun)
    )
    at_risk = np.cumsum(joining - leaving, axis=1)[:, :-1]  # per band, at each entry time
    is_together = at_risk >= _STILL_AT_RISK * at_risk[:, :1]
    is_compared = np.triu(is_together, 1) | np.eye(len(entries), k=1, dtype=np.bool_)
    z = np.where(is_compared, np.abs(log_ratios) / np.sqrt(variances.clip(1e-300)), 0.0)
    sizes = np.where(is_compared & (z >= _NEARLY_AS_CLEAR * z.max()), np.abs(log_ratios), -1)
    first, second = np.unravel_index(sizes.argmax(), sizes.shape)
    return int(first), int(second)


def _n_below(bounds: Floats, values: Floats) -> Integers:
    """As `np.searchsorted`, which is slower for a few bounds and many values in no order."""
    count = np.zeros(len(values), np.int8)
    for rows in row_blocks(len(values), 1):
        count[rows] = (bounds[:, None] < values[rows]).sum(axis=0, dtype=np.int8)
    return count
