"""Groups that differ in how they entered, so that their comparison rests on unseen time."""

import numpy as np

from .._estimators.curves.members import changes_within_subjects
from .._input.cohort import Cohort
from .entry_pairs import entry_bands
from .levels import candidate_factors
from .result import Finding

_MOST_GROUPS = 6  # More are centres or the like, which nobody compares one by one.
_FEWEST_SUBJECTS = 10  # The mean rank of fewer is not near enough to normal.
# The earliest and latest groups must differ by more than chance (1%, for two groups), and by this
# many standard deviations of the rank of entry: 55% of pairs are then in the one order.
_SMALLEST_Z, _SMALLEST_DIFFERENCE = 2.58, 0.18


def groups_by_entry(cohort: Cohort) -> tuple[Finding, ...]:
    """The categorical covariates, or strata, whose levels enter at different times.

    The one whose earliest and latest levels differ most comes first.
    """
    factors = [
        (name, codes)
        for name, codes, labels in candidate_factors(cohort)
        if len(labels) <= _MOST_GROUPS
        and (cohort.subjects is None or not changes_within_subjects(cohort, codes))
    ]
    if not factors:
        return ()
    weight, band = cohort.index.subject_weight, entry_bands(cohort.index)
    in_band = np.bincount(band, weight)
    mid_ranks = np.cumsum(in_band) - in_band / 2
    spread = np.sqrt(np.cov(mid_ranks, aweights=in_band, ddof=0))
    weighted_rank, differences = weight * mid_ranks[band], {}
    for name, codes in factors:
        sizes, rank_sums = np.bincount(codes, weight), np.bincount(codes, weighted_rank)
        is_large = sizes >= _FEWEST_SUBJECTS
        if is_large.sum() < 2 or not spread:
            continue
        sizes, means = sizes[is_large], rank_sums[is_large] / sizes[is_large]
        difference = np.ptp(means) / spread
        error = np.sqrt(1 / sizes[means.argmin()] + 1 / sizes[means.argmax()])
        if difference > max(_SMALLEST_DIFFERENCE, _SMALLEST_Z * error):
            differences[name] = difference
    names = sorted(differences, key=differences.__getitem__, reverse=True)
    return tuple(grouping(cohort, name) for name in names)


def grouping(cohort: Cohort, name: str) -> Finding:
    """The column is None for strata, and for a term such as I(age > 60)."""
    column = name if name in cohort.coding.sources else None
    return Finding("groups differ", {"name": name, "column": column})
