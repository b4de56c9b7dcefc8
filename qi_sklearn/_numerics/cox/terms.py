"""Functions of entry time for a Cox score test: fixed for a row, or moving with time."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.polynomial import legendre

from ...exceptions import InvalidDataError
from ..index import RiskSetIndex
from ..jit import Floats, Integers, compiled
from ..kernels import dense_ranks
from ..sorting import weighted_quantiles
from .likelihood import RiskSets
from .ranks import risk_set_ranks

POLYNOMIAL_DEGREE = 4
MAX_ROWS_FOR_ADJUSTED_RANK = 20_000


def cohort_ranks(index: RiskSetIndex) -> Floats:
    """The share of the whole cohort that entered before each row, counting ties as half."""
    level = index.level if index.n_strata == 1 else dense_ranks(index.entry)
    sizes = np.bincount(level, index.weight)
    return ((np.cumsum(sizes) - sizes / 2) / index.total_weight).take(level)


def polynomials(ranks: Floats, degree: int) -> Floats:
    """Legendre polynomials of degree 1 and up, which are nearly uncorrelated over ranks."""
    return legendre.legvander(2 * ranks - 1, degree)[:, 1:]


@dataclass(frozen=True)
class MovingSums:
    """Per time, risk sums of a moving term z: over those who survive, and those who fail."""

    others: Floats  # of z, z², then z × each fixed column
    failed: Floats
    own: Floats  # per event: z at its own time


class MovingTerm(Protocol):
    def sums(self, sets: RiskSets, columns: Floats) -> MovingSums: ...


@dataclass(frozen=True)
class RecentEntry:
    """z(t) = I(t − entry ≤ window), less 1: a constant makes no difference to the score."""

    window: float

    @classmethod
    def of(cls, index: RiskSetIndex) -> "RecentEntry":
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


class RiskSetRank:
    """The paper's R*(t): the rank of entry in the risk set, latest first, over the set's size.

    It is centred in each risk set, and tied entries share their mid-rank.
    """

    def sums(self, sets: RiskSets, columns: Floats) -> MovingSums:
        if columns.shape[1]:
            return self._sums_time_by_time(sets, columns)
        times = sets.times
        ranks, width = risk_set_ranks(times, times.index.level), 2 * times.n_at_risk
        own = -ranks.signs / times.at_own_time(width)
        failed = np.column_stack([times.event_sums(own), times.event_sums(own**2)])
        totals = np.column_stack([np.zeros(len(times)), ranks.sign_squares / width**2])
        return MovingSums(totals - failed, failed, own)

    @staticmethod
    def check_size(index: RiskSetIndex) -> None:
        if index.n_rows > MAX_ROWS_FOR_ADJUSTED_RANK:
            raise InvalidDataError(
                "With covariates or other terms, the risk-set rank takes quadratic time, and is "
                f"limited to {MAX_ROWS_FOR_ADJUSTED_RANK:,} rows; there are {index.n_rows:,}. "
                'Use a="rank", which has no limit.'
            )

    def _sums_time_by_time(self, sets: RiskSets, columns: Floats) -> MovingSums:
        times, index = sets.times, sets.times.index
        others, failed = (np.empty((len(times), 2 + columns.shape[1])) for _ in range(2))
        own = np.zeros(index.n_rows)
        for time in range(len(times)):
            rows = np.flatnonzero((times.first <= time) & (time <= times.own))
            is_leaving = times.own[rows] == time
            share = np.where(is_leaving, times.own_share[rows], 1.0)
            level = index.level[rows] - index.level[rows].min()
            sizes = np.bincount(level, share * index.weight[rows])
            z = 0.5 - (np.cumsum(sizes) - sizes / 2)[level] / sizes.sum()
            products = z[:, None] * np.column_stack([np.ones(len(rows)), z, columns[rows]])
            fails = is_leaving & index.event[rows]
            others[time] = (sets.risk[rows] * share * ~fails) @ products
            failed[time] = sets.risk[rows[fails]] @ products[fails]
            own[rows[fails]] = z[fails]
        return MovingSums(others, failed, own)
