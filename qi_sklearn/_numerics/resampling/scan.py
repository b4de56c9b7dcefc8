"""The largest log-rank statistic over splits of entry time, for many permutations at once.

This is the statistic of `CutPointTest`, under "Permutation tests" in docs/methods.md: (O − E)² / V.
At a time with d events, a group that is y of the Y at risk adds d y / Y to E, and
d (Y − d) y (Y − y) / (Y² (Y − 1)) to V.

References
----------
Chiou and others (2018). Permutation tests for general dependent truncation. Computational
Statistics & Data Analysis 128, 308-324.
"""

from dataclasses import dataclass

import numpy as np

from ..cox.event_times import EventTimes
from ..cox.ranks import draw_variance
from ..jit import Flags, Floats, Integers, compiled, helper

# For each scan: up to how many distinct entry times all are tried, and how many quantiles beyond.
# Windows have two ends, so their number grows as the square, and they get the coarser grid.
GRIDS = {"threshold": (1000, 100), "window": (100, 20)}
# A log-rank variance is of the order of the number of events, so one below this is the rounding
# error of a zero.
_SMALLEST_VARIANCE = 1e-9


@dataclass(frozen=True)
class Scan:
    """Cut c splits the entry times into those up to `cuts[c]` and those above."""

    times: EventTimes
    is_window: bool
    min_events: int
    cuts: Floats
    is_on_grid: bool
    level_bin: Integers  # per level: the first cut that is not below it

    @classmethod
    def of(cls, times: EventTimes, kind: str, min_events: int) -> "Scan":
        """For an index without weights."""
        entry, (max_distinct, n_bins) = times.index.entry, GRIDS[kind]
        cuts = np.unique(entry)
        is_on_grid = len(cuts) > max_distinct
        if is_on_grid:
            cuts = np.unique(times.index.entry_quantiles(np.arange(1, n_bins + 1) / n_bins))
        level_bin = np.searchsorted(cuts, entry[times.index.level_rows])
        return cls(times, kind == "window", min_events, cuts[:-1], is_on_grid, level_bin)

    @property
    def cost(self) -> int:
        per_row = len(self.cuts) * (len(self.cuts) / 2 if self.is_window else 1)
        return int(self.times.index.n_rows * (1 + per_row / 25))

    def __call__(self, levels: Integers) -> Floats:
        return self.best_splits(levels)[:, 0] ** 2

    def best_splits(self, levels: Integers) -> Floats:
        """Per permutation: z for the group between two cuts, and the numbers of those cuts.

        The lower is −1 if the group starts with the first entry; both are if no split is allowed.
        """
        times, index, n_cuts = self.times, self.times.index, len(self.cuts)
        best = np.empty((len(levels), 3))
        _scan(
            levels, self.level_bin, self.level_bin[index.level[index.by_entry]], index.event,
            times.first_by_entry, times.own, times.own_share, times.n_at_risk, times.n_events,
            draw_variance(times.n_events, times.n_at_risk), self.min_events,
            np.empty((4, n_cuts + 1)), np.empty((n_cuts if self.is_window else 0, n_cuts)), best,
        )  # fmt: skip
        return best


@helper
def _add_to_all(values: Floats, change: float) -> None:
    for k in range(len(values)):
        values[k] += change


@helper
def _add_covariances(covariance: Floats, early: Floats, factor: float, at_risk: float) -> None:
    for upper in range(len(covariance)):
        late = factor * (at_risk - early[upper])
        for lower in range(upper):
            covariance[upper, lower] += late * early[lower]


@compiled
def _scan(
    permutations: Integers,
    level_bin: Integers,
    bin_by_entry: Integers,
    event: Flags,
    first_by_entry: Integers,
    own: Integers,
    own_share: Floats,
    n_at_risk: Floats,
    n_events: Floats,
    draw_factor: Floats,
    min_events: int,
    work: Floats,
    covariance: Floats,
    best: Floats,
) -> None:
    # Per cut, for the rows that entered up to it: now at risk; events; expected events; variance.
    early, observed, expected, variance = work[0], work[1], work[2], work[3]
    for draw in range(len(permutations)):
        level = permutations[draw]
        work.fill(0.0)
        covariance.fill(0.0)
        entered = stop = 0
        for time in range(len(n_at_risk)):
            while entered < len(event) and first_by_entry[entered] <= time:
                _add_to_all(early[bin_by_entry[entered] :], 1.0)
                entered += 1
            start = stop
            while stop < len(event) and own[stop] <= time:
                if own_share[stop] < 1:
                    _add_to_all(early[level_bin[level[stop]] :], own_share[stop] - 1)
                stop += 1
            at_risk, factor = n_at_risk[time], draw_factor[time]
            hazard = n_events[time] / at_risk
            for cut in range(len(early)):
                expected[cut] += hazard * early[cut]
                variance[cut] += factor * early[cut] * (at_risk - early[cut])
            _add_covariances(covariance, early, factor, at_risk)
            for row in range(start, stop):
                if own_share[row] > 0:
                    _add_to_all(early[level_bin[level[row]] :], -own_share[row])
                    observed[level_bin[level[row]]] += event[row]
        for cut in range(1, len(observed)):
            observed[cut] += observed[cut - 1]
        _pick_best(observed, expected, variance, covariance, min_events, best[draw])


@helper
def _pick_best(
    observed: Floats,
    expected: Floats,
    variance: Floats,
    covariance: Floats,
    min_events: int,
    best: Floats,
) -> None:
    largest, best[0], best[1], best[2] = -1.0, 0.0, -1.0, -1.0
    for upper in range(len(observed) - 1):
        for lower in range(-1, upper if len(covariance) else 0):
            events, wanted, spread = observed[upper], expected[upper], variance[upper]
            if lower >= 0:
                events, wanted = events - observed[lower], wanted - expected[lower]
                spread += variance[lower] - 2 * covariance[upper, lower]
            is_allowed = min_events <= events <= observed[-1] - min_events
            squared_excess = (events - wanted) ** 2
            if is_allowed and spread > _SMALLEST_VARIANCE and squared_excess > largest * spread:
                largest = squared_excess / spread
                best[0], best[1], best[2] = (events - wanted) / np.sqrt(spread), lower, upper
