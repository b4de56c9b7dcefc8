"""Terms that follow a row's rank in each risk set, and so move with time."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...exceptions import InvalidDataError
from ..index import RiskSetIndex
from ..jit import Floats
from .likelihood import RiskSets
from .ranks import risk_set_ranks

MAX_ROWS_FOR_ADJUSTED_RANK = 20_000


@dataclass(frozen=True)
class MovingSums:
    """Per time, risk sums of a moving term z: over those who survive, and those who fail."""

    others: Floats  # of z, z², then z × each fixed column
    failed: Floats
    own: Floats  # per event: z at its own time


class MovingTerm(Protocol):
    def sums(self, sets: RiskSets, columns: Floats) -> MovingSums: ...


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
