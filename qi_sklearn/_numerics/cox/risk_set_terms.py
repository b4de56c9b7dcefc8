"""Terms that follow a row's rank in each risk set, and so move with time.

References
----------
Jones and Crowley (1989), A general class of nonparametric tests for survival analysis,
Biometrics 45.
Choi, Tsai and Paik, A general class of quasi-independence tests for left-truncated right-censored
data, arXiv:1709.03555.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...exceptions import InvalidDataError
from ..index import RiskSetIndex
from ..jit import Floats
from .event_times import EventTimes
from .likelihood import RiskSets
from .ranks import RiskSetRanks, risk_set_ranks
from .savage import savage_scores, savage_squares

MAX_ROWS_FOR_ADJUSTED_RANK = 20_000  # The time is quadratic, and here it reaches several seconds.


@dataclass(frozen=True)
class MovingSums:
    """Per time, risk sums of a moving term z: over those who survive, and those who fail."""

    others: Floats  # of z, z², then z × each fixed column
    failed: Floats
    own: Floats  # per event: z at its own time


class MovingTerm(Protocol):
    def sums(self, sets: RiskSets, columns: Floats) -> MovingSums: ...


class RankScores(ABC):
    """A function of the rank of entry in the risk set, whose mean in each risk set is zero."""

    @abstractmethod
    def scores(self, earlier: Floats, tied: Floats, at_risk: Floats) -> Floats:
        """The score of each of `tied` rows that entered together, after `earlier` others."""

    @abstractmethod
    def squares(self, times: EventTimes, ranks: RiskSetRanks) -> Floats:
        """Per time, the sum of the squared scores over the risk set."""

    def sums(self, sets: RiskSets, columns: Floats) -> MovingSums:
        if columns.shape[1]:
            return self._sums_time_by_time(sets, columns)
        times, index = sets.times, sets.times.index
        ranks, events = risk_set_ranks(times, index.level), np.flatnonzero(index.event)
        at_risk, tied = times.n_at_risk[times.own[events]], ranks.level_sizes[events]
        own = np.zeros(index.n_rows)
        own[events] = self.scores((at_risk - tied + ranks.signs[events]) / 2, tied, at_risk)
        failed = np.column_stack([times.event_sums(own), times.event_sums(own**2)])
        totals = np.column_stack([np.zeros(len(times)), self.squares(times, ranks)])
        return MovingSums(totals - failed, failed, own)

    @staticmethod
    def check_size(index: RiskSetIndex) -> None:
        if index.n_rows > MAX_ROWS_FOR_ADJUSTED_RANK:
            raise InvalidDataError(
                "With covariates or other terms, a rank in the risk set takes quadratic time, and "
                f"is limited to {MAX_ROWS_FOR_ADJUSTED_RANK:,} rows; there are {index.n_rows:,}. "
                'Use a="rank", which has no limit.'
            )

    def _sums_time_by_time(self, sets: RiskSets, columns: Floats) -> MovingSums:
        times, index = sets.times, sets.times.index
        others, failed = (np.empty((len(times), 2 + columns.shape[1])) for _ in range(2))
        own = np.zeros(index.n_rows)
        stop = times.own + (times.own_share > 0)
        for time in range(len(times)):
            rows = np.flatnonzero((times.first <= time) & (time < stop))
            is_leaving = times.own[rows] == time
            share = np.where(is_leaving, times.own_share[rows], 1.0)
            level = index.level[rows] - index.level[rows].min()
            sizes = np.bincount(level, share * index.weight[rows])
            earlier, at_risk = np.cumsum(sizes) - sizes, np.full(len(rows), sizes.sum())
            z = self.scores(earlier[level], sizes[level], at_risk)
            products = z[:, None] * np.column_stack([np.ones(len(rows)), z, columns[rows]])
            fails = is_leaving & index.event[rows]
            others[time] = (sets.risk[rows] * share * ~fails) @ products
            failed[time] = sets.risk[rows[fails]] @ products[fails]
            own[rows[fails]] = z[fails]
        return MovingSums(others, failed, own)


class RiskSetRank(RankScores):
    """The paper's R*(t): the rank of entry in the risk set, latest first, over the set's size.

    It is centred in each risk set, and tied entries share their mid-rank.
    """

    def scores(self, earlier: Floats, tied: Floats, at_risk: Floats) -> Floats:
        return (at_risk - 2 * earlier - tied) / (2 * at_risk)

    def squares(self, times: EventTimes, ranks: RiskSetRanks) -> Floats:
        return ranks.sign_squares / (2 * times.n_at_risk) ** 2


class RiskSetSavage(RankScores):
    """The Savage score of entry in the risk set, which gives Emura and Wang's log-rank test."""

    def scores(self, earlier: Floats, tied: Floats, at_risk: Floats) -> Floats:
        return savage_scores(earlier, tied, at_risk)

    def squares(self, times: EventTimes, ranks: RiskSetRanks) -> Floats:
        return savage_squares(times)
