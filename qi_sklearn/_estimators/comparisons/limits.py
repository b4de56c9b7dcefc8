"""Limits and p-values from a standard error, and the errors of estimates that share clusters."""

import math
from dataclasses import dataclass

import numpy as np

from ..._input.cohort import Cohort
from ..._numerics.jit import Floats
from ..._numerics.tails import interval_margin, interval_p
from ..curves.strata import Stratum
from .groups import Groups


@dataclass(frozen=True)
class Student:
    """The rule of `variance.py`, which also allows for a variance that comes from resamples."""

    alpha: float
    n_clusters: int = 0
    n_resamples: int = 0

    @property
    def margin(self) -> float:
        """The half-width of an interval, in standard errors."""
        return interval_margin(self.alpha, self.n_clusters, self.n_resamples)

    def p_value(self, n_errors: float) -> float:
        return interval_p(n_errors, self.n_clusters, self.n_resamples)

    def row(self, estimate: float, error: float) -> list[float]:
        """The estimate, its limits, and the p-value of its being 0."""
        if not (math.isfinite(estimate) and error >= 0):
            return [estimate, math.nan, math.nan, math.nan]
        n_errors = estimate / error if error else math.inf if estimate else 0.0
        half_width = self.margin * error
        return [estimate, estimate - half_width, estimate + half_width, self.p_value(n_errors)]


def clusters_by_group(groups: Groups, strata: list[Stratum]) -> list[int]:
    """How many clusters each group has; 0 if there are none."""
    by_cell = [stratum.cohort.clusters for stratum in strata]
    codes = [[c for cell in cells if (c := by_cell[cell]) is not None] for cells in groups.cells]
    return [len(np.unique(np.concatenate(own))) if own else 0 for own in codes]


@dataclass(frozen=True)
class ErrorTerms:
    """Writes the error of an estimate as a vector of independent terms.

    There is a term for each cluster, or with no clusters, for each of the cohort's strata. The
    vector of a sum of estimates is the sum of their vectors, and its length is the standard error.
    """

    cohort: Cohort

    @property
    def are_clustered(self) -> bool:
        return self.cohort.clusters is not None

    def of_variance(self, place: int, variance: float) -> Floats:
        """For an estimate from one stratum, where there are no clusters."""
        return math.sqrt(variance) * (np.arange(self.cohort.index.n_strata) == place)

    def of_influences(self, place: int, part: Cohort, influences: Floats) -> Floats:
        """From the weighted influence of each row of a part, which holds the stratum `place`."""
        if part.clusters is None or self.cohort.clusters is None:
            variance = part.units().products((influences / part.index.weight)[:, None])
            return self.of_variance(place, float(variance.sum()))
        return np.bincount(part.clusters, influences, self.cohort.clusters.max() + 1).astype(float)
