"""Austin and Betensky's two ways to weigh pairs by the chance of escaping censoring.

References
----------
Austin and Betensky (2014). Eliminating bias due to censoring in Kendall's tau estimators for
quasi-independence of truncation and failure. Computational Statistics & Data Analysis 73, 16-26.

The check of their assumption is ours: it is the rank/sign test of censoring.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._display.tables import format_p
from ..._input.cohort import Cohort
from ..._numerics.index import TIE_SHARES, RiskSetIndex
from ..._numerics.jit import Floats
from ..._numerics.kernels import Kernel
from ..._numerics.pairs.statistic import PairTotals, pair_totals
from ..._numerics.pairs.sums import count_partners
from ..._numerics.pairs.weighted import censoring_hazards, weighted_totals
from ..._numerics.tails import normal_log_p
from ...exceptions import InvalidDataError, UndefinedTestError
from ..options import Rule
from .analysis import PairAnalysis

MAX_CENSORING_HAZARD = 600.0  # Its exponential must leave room in a float.
_LEVEL_OF_CHECK = 0.01  # The level is strict so that sound analyses are seldom warned.
_CONSEQUENCES = {
    "all-pairs": "The weights then do not remove the effect of censoring from the estimate.",
    "event-pairs": "The test then raises false alarms, and the estimate is biased.",
}
WEIGHTS_RULE: Rule = (
    lambda kind: kind is None or (isinstance(kind, str) and kind in _CONSEQUENCES),
    'None, "all-pairs" or "event-pairs"',
)


@dataclass(frozen=True)
class WeightedAnalysis(PairAnalysis):
    """Sign/sign, with a pair's weight the product of a factor from each row."""

    failing: Floats  # for the row that fails first
    surviving: Floats

    @classmethod
    def of(cls, cohort: Cohort, kind: str, tied_censoring: str) -> "WeightedAnalysis":
        cohort.require_events()
        index = cohort.index
        at_entry, at_exit = censoring_hazards(index)
        largest = 2 * at_exit.max()
        if largest > MAX_CENSORING_HAZARD:
            raise InvalidDataError(
                f"The cumulative hazard of censoring reaches {largest:,.0f}, and censoring weights "
                f"are limited to {MAX_CENSORING_HAZARD:.0f}. Leave censoring_weights at None, or "
                "pass periods of entry as strata."
            )
        if kind == "all-pairs":
            failing = np.exp(2 * at_exit - at_entry)
            surviving = np.exp(-at_entry)
            return cls(index, "event", tied_censoring, failing, surviving)
        rows = np.flatnonzero(index.event)
        events = cohort.with_rows(
            rows, index.entry[rows], index.exit[rows], index.event[rows], None
        )
        if not count_partners(events.index).untied_rows.any():
            raise UndefinedTestError(
                'There are no comparable pairs of two events, which censoring_weights="event-pairs"'
                ' needs. Use "all-pairs", or None.'
            )
        rows = rows[events.index.order]
        factor = np.exp(at_exit[rows] - at_entry[rows])
        return cls(events.index, "event", tied_censoring, factor, factor)

    def totals(self, g: Kernel, h: Kernel) -> PairTotals:
        with np.errstate(over="ignore", invalid="ignore"):  # `run` checks that they are finite.
            return weighted_totals(self.index, self.failing, self.surviving)


def censoring_problem(index: RiskSetIndex, kind: str, tied_censoring: str) -> str | None:
    """What to tell the user, if the data says that censoring depends on entry."""
    reverse = index.with_censoring_as_event()
    totals = pair_totals(reverse, count_partners(reverse), "rank", "sign")
    # If a tied censoring comes after the event, the event does not come after it.
    result = totals.statistic(1 - TIE_SHARES[tied_censoring])
    if result.null_variance <= 0:
        return None
    z = result.total / math.sqrt(result.null_variance)
    p = math.exp(normal_log_p(z, "two-sided"))
    if p > _LEVEL_OF_CHECK:
        return None
    return (
        f"Censoring depends on entry time (p = {format_p(p, 4)}), as it does when follow-up has a "
        f'set length, but censoring_weights="{kind}" assumes that it does not. '
        f"{_CONSEQUENCES[kind]} Use censoring_weights=None, which needs no such assumption."
    )
