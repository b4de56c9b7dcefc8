"""Covariate values far beyond all the others, such as 9999 for a missing body mass index.

The rule is our own (docs/methods.md, Wild values). It looks for a gap and not for a long tail,
so that a skewed covariate passes.
"""

from dataclasses import dataclass

import numpy as np

from ..jit import Floats, Integers
from ..products import column_ranges

# Wild values are this many times as far from the median as any ordinary one. Neighbours in a long
# tail are seldom so far apart, but a code such as 9999 usually is.
GAP = 20
# If more of the rows that differ from the median lie beyond the gap, they are a group of their own
# and not stray values.
_LARGEST_SHARE = 0.1
# The sample only has to give the typical distance roughly, which the median of 50 distances does.
_SAMPLE_ROWS, _FEWEST_SAMPLE_DISTANCES = 2000, 50


@dataclass(frozen=True)
class WildValues:
    """Those of one column."""

    column: int
    rows: Integers
    values: Floats
    median: float
    ordinary_distance: float  # from the median, of the farthest ordinary value

    @property
    def distances(self) -> Floats:
        """From the median, as multiples of the farthest ordinary value's."""
        return np.abs(self.values - self.median) / self.ordinary_distance


def find_wild_values(covariates: Floats) -> list[WildValues]:
    found = (_beyond_the_gap(covariates, column) for column in _columns_with_room(covariates))
    return [wild for wild in found if wild is not None]


def drawn_in(covariates: Floats, wild_values: list[WildValues], limit: float) -> Floats:
    """A copy with no wild distance above `limit`. A row's wild values keep their proportions."""
    farthest = np.full(len(covariates), limit)
    for wild in wild_values:
        farthest[wild.rows] = np.maximum(farthest[wild.rows], wild.distances)
    result = covariates.copy()
    for wild in wild_values:
        shrinkage = limit / farthest[wild.rows]
        result[wild.rows, wild.column] = wild.median + shrinkage * (wild.values - wild.median)
    return result


def _columns_with_room(covariates: Floats) -> list[int]:
    """Those whose range leaves room for a gap. This spares a large cohort most of the sorts."""
    if len(covariates) <= _SAMPLE_ROWS:
        return list(range(covariates.shape[1]))
    lowest, highest = column_ranges(covariates)
    columns = []
    for column, sample in enumerate(covariates[:: len(covariates) // _SAMPLE_ROWS].T):
        distances = _distances(sample, float(np.median(sample)))
        is_sparse = len(distances) < _FEWEST_SAMPLE_DISTANCES  # Its distances may be the wild ones.
        if is_sparse or highest[column] - lowest[column] > GAP * np.median(distances):
            columns.append(column)
    return columns


def _beyond_the_gap(covariates: Floats, column: int) -> WildValues | None:
    values = covariates[:, column]
    median = float(np.median(values))
    distances = _distances(values, median)
    tail = distances[-1 - int(_LARGEST_SHARE * len(distances)) :]
    gaps = np.flatnonzero(tail[1:] > GAP * tail[:-1])
    if not len(gaps):
        return None
    ordinary_distance = float(tail[gaps[0]])
    rows = np.flatnonzero(np.abs(values - median) > ordinary_distance)
    return WildValues(column, rows, values[rows], median, ordinary_distance)


def _distances(values: Floats, median: float) -> Floats:
    """In rising order, and without zeros, which may be most of a dummy or a dose."""
    return np.sort(np.abs(values[values != median] - median))
