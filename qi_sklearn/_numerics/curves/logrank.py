"""Observed and expected events in each group, and the covariance of their differences.

References
----------
Mantel (1966), Cancer Chemotherapy Reports 50, 163-170.
Klein and Moeschberger (2003), Survival Analysis, second edition, sections 7.3 and 7.5.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..index import RiskSetIndex
from ..jit import Flags, Floats, Integers, compiled


class LogrankSums(NamedTuple):
    observed: Floats
    expected: Floats
    covariance: Floats  # hypergeometric; for frequencies, not for sampling weights

    def contrasts(self) -> Integers:
        """All groups but the first of each set whose members are linked by shared risk sets."""
        _, linked_set = connected_components(self.covariance != 0, directed=False)
        firsts = np.unique(linked_set, return_index=True)[1]
        return np.delete(np.arange(len(linked_set)), firsts)

    def chi_square(self, excess: Floats) -> float:
        """Of an excess of events in each group."""
        tested = self.contrasts()
        covariance = self.covariance[np.ix_(tested, tested)]
        return float(excess[tested] @ np.linalg.solve(covariance, excess[tested]))


def logrank_sums(index: RiskSetIndex, group: Integers, n_groups: int, share: float) -> LogrankSums:
    """`group` is each row's, from 0. A row censored at an event's time counts by `share`."""
    expected, covariance = np.zeros(n_groups), np.zeros((n_groups, n_groups))
    absent = (1.0 - share) * index.weight * index.is_censored
    _sweep(
        group.astype(np.int32, copy=False), index.event, index.weight, absent, index.by_entry,
        index.n_entered, index.group_starts, index.is_sampled, np.zeros((2, n_groups)), expected,
        covariance,
    )  # fmt: skip
    covariance += covariance.T
    covariance -= np.diag(covariance.sum(axis=1))
    observed = np.bincount(group, index.weight * index.event, n_groups)
    return LogrankSums(observed.astype(float), expected, covariance)


@compiled
def _sweep(
    group: Integers,
    event: Flags,
    weight: Floats,
    absent: Floats,
    by_entry: Integers,
    n_entered: Integers,
    line_starts: Integers,
    is_sampled: bool,
    state: Floats,
    expected: Floats,
    covariance: Floats,
) -> None:
    """Fills the covariance below its diagonal."""
    at_risk, n_rows = state[0], state[1]
    entered = 0
    for line in range(len(n_entered)):
        while entered < n_entered[line]:
            row = by_entry[entered]
            at_risk[group[row]] += weight[row]
            n_rows[group[row]] += 1
            entered += 1
        n_events = 0.0
        for row in range(line_starts[line], line_starts[line + 1]):
            at_risk[group[row]] -= absent[row]
            if event[row]:
                n_events += weight[row]
        if n_events > 0:
            total = at_risk.sum()
            spread = n_events / total**2
            if not is_sampled:
                spread *= (total - n_events) / max(total - 1, 1.0)
            for one in range(len(at_risk)):
                expected[one] += n_events * at_risk[one] / total
                for other in range(one):
                    covariance[one, other] -= spread * at_risk[one] * at_risk[other]
        for row in range(line_starts[line], line_starts[line + 1]):
            at_risk[group[row]] -= weight[row] - absent[row]
            n_rows[group[row]] -= 1
            if n_rows[group[row]] == 0:  # Sampling weights would leave their round-off.
                at_risk[group[row]] = 0.0
