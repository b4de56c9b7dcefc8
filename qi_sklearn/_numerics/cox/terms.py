"""Functions of entry time for a Cox model, each fixed for a subject."""

import numpy as np
from numpy.polynomial import legendre

from ..index import RiskSetIndex, build_index
from ..jit import Floats, Integers
from ..kernels import dense_ranks, mid_ranks
from ..products import row_blocks

# A quartic can follow a U or a W. Each further degree would cost power against the simpler shapes.
POLYNOMIAL_DEGREE = 4
# Clipping to the central 95% stops an outlier from deciding the trend, and leaves nearly all of the
# spread.
_TRIMMED_SHARE = 0.025


def cohort_ranks(index: RiskSetIndex) -> Floats:
    """The share of the whole cohort that entered before each row, counting ties as half."""
    ranks, level = _ranks_of_levels(index)
    return ranks.take(level)


def _ranks_of_levels(index: RiskSetIndex) -> tuple[Floats, Integers]:
    """The rank of each distinct entry time, and which of those times each row has."""
    is_plain = index.n_strata == 1 and index.spells is None
    level = index.level if is_plain else dense_ranks(index.enrolment)
    sizes = np.bincount(level, index.subject_weight)
    return (np.cumsum(sizes) - sizes / 2) / sizes.sum(), level


def stratum_ranks(index: RiskSetIndex) -> Floats:
    """The mid-rank of each row's subject, by entry within the stratum, over the stratum's size."""
    if index.spells is None:
        return mid_ranks(index, "entry")
    # A stratum that no subject ends in has no weight, unless each row has a little.
    weight = index.subject_weight + 1e-12 * index.weight
    subjects = build_index(index.enrolment, index.exit, index.event, weight, index.stratum)
    return mid_ranks(subjects, "entry")  # The sort by exit is stable, so the rows are in order.


def entry_shapes(index: RiskSetIndex) -> Floats:
    """Entry time with its extremes clipped, and polynomials 2 to 4 of its rank."""
    ranks, level = _ranks_of_levels(index)
    shapes = polynomials(ranks, POLYNOMIAL_DEGREE).take(level, axis=0)
    low, high = index.entry_quantiles([_TRIMMED_SHARE, 1 - _TRIMMED_SHARE])
    if low < high:
        shapes[:, 0] = index.enrolment.clip(low, high)
    return shapes


def polynomials(ranks: Floats, degree: int) -> Floats:
    """Legendre polynomials of degree 1 and up, which are nearly uncorrelated over ranks."""
    columns = np.empty((len(ranks), degree))
    for rows in row_blocks(*columns.shape):
        columns[rows] = legendre.legvander(2 * ranks[rows] - 1, degree)[:, 1:]
    return columns
