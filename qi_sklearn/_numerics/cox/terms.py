"""Functions of entry time for a Cox score test: fixed for a row, or moving with time."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre

from ..index import RiskSetIndex, build_index
from ..jit import Floats, Integers, compiled
from ..kernels import dense_ranks, mid_ranks
from ..sorting import weighted_quantiles
from .likelihood import RiskSets
from .risk_set_terms import MovingSums

POLYNOMIAL_DEGREE = 4
_TRIMMED_SHARE = 0.025


def cohort_ranks(index: RiskSetIndex) -> Floats:
    """The share of the whole cohort that entered before each row, counting ties as half."""
    is_plain = index.n_strata == 1 and index.spells is None
    level = index.level if is_plain else dense_ranks(index.enrolment)
    sizes = np.bincount(level, index.subject_weight)
    return ((np.cumsum(sizes) - sizes / 2) / sizes.sum()).take(level)


def stratum_ranks(index: RiskSetIndex) -> Floats:
    """The mid-rank of each row's subject, by entry within the stratum, over the stratum's size."""
    if index.spells is None:
        return mid_ranks(index, "entry")
    # A stratum that no subject ends in has no weight, unless each row has a little.
    weight = index.subject_weight + 1e-12 * index.weight
    subjects = build_index(index.enrolment, index.exit, index.event, weight, index.stratum)
    return mid_ranks(subjects, "entry")  # The sort by exit is stable, so the rows are in order.


def entry_shapes(index: RiskSetIndex) -> Floats:
    """Entry time with its extremes pulled in, and polynomials 2 to 4 of its rank."""
    shapes = polynomials(cohort_ranks(index), POLYNOMIAL_DEGREE)
    low, high = index.entry_quantiles([_TRIMMED_SHARE, 1 - _TRIMMED_SHARE])
    if low < high:
        shapes[:, 0] = index.enrolment.clip(low, high)
    return shapes


def polynomials(ranks: Floats, degree: int) -> Floats:
    """Legendre polynomials of degree 1 and up, which are nearly uncorrelated over ranks."""
    return legendre.legvander(2 * ranks - 1, degree)[:, 1:]


@dataclass(frozen=True)
class FollowUpSteps:
    """z(t) = I(t − entry ≤ window), less 1: a constant makes no difference to the score."""

    window: float

    @classmethod
    def recent(cls, index: RiskSetIndex) -> "FollowUpSteps":
        """The window within which a quarter of the events happen."""
        weight = index.weight[index.event] if index.is_weighted else None
        follow_up = (index.exit - index.entry)[index.event]
        return cls(float(weighted_quantiles(follow_up, weight, [0.25])[0]))

    def sums(self, sets: RiskSets, columns: Floats) -> MovingSums:
        # Those who are no longer recent form risk sets of their own, which they enter late.
        times, index = sets.times, sets.times.index
        window = self.window * (1 + 1e-9)  # Equal follow-ups must not differ by rounding.
        first = np.empty_like(times.first)
        _find_first_time_after(
            index.entry, window, index.by_entry, index.stratum_starts,
            times.rows, index.exit[times.rows], first,
        )  # fmt: skip
        is_settled = (first < times.own) | ((first == times.own) & (times.own_share > 0))
        settled_times, risk = replace(times, first=first), sets.risk * is_settled
        others, failed = (
            np.hstack([-total, total, -by_column])
            for total, by_column in zip(
                settled_times.risk_sums(risk), settled_times.risk_sums(risk, columns), strict=True
            )
        )
        return MovingSums(others, failed, -1.0 * is_settled)


@compiled
def _find_first_time_after(
    entry: Floats,
    window: float,
    by_entry: Integers,
    stratum_starts: Integers,
    time_rows: Integers,
    time_values: Floats,
    first: Integers,
) -> None:
    time = 0
    for stratum in range(len(stratum_starts) - 1):
        start, stop = stratum_starts[stratum], stratum_starts[stratum + 1]
        for place in range(start, stop):
            row = by_entry[place]
            while (
                time < len(time_rows)
                and time_rows[time] < stop
                and (time_rows[time] < start or time_values[time] - entry[row] <= window)
            ):
                time += 1
            first[row] = time
