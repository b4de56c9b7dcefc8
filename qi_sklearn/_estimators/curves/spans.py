"""Over what period a cohort can carry a curve, and what to say when it begins thinly.

References
----------
The rules for a thin start are ours: see "Survival curves" in docs/methods.md.
"""

from dataclasses import dataclass

import numpy as np

from ..._numerics.curves.curve import Span
from ..._numerics.curves.life_table import LifeTable
from ..._spelling import option
from ...exceptions import UndefinedTestError
from .wording import format_time

_FEWEST_AT_RISK = 10
_LONG_SHARE = 0.2
_SHARES_OF_PEAK = (0.05, 0.1, 0.25, 0.5)


@dataclass(frozen=True)
class Reach:
    span: Span
    better_start: float | None  # if the curve begins thinly
    problem: str | None


def find_reach(table: LifeTable, start: float | None, method: str) -> Reach:
    """From the first time after `start` at which anyone is at risk, to the first with nobody."""
    start = table.first_entry if start is None else max(table.first_entry, start)
    end = float(table.time[-1])
    if start >= end:
        raise UndefinedTestError(
            f"Nobody is under observation after {option('start', start)}: the last exit is at "
            f"{format_time(end)}. Give an earlier start."
        )
    left, back = table.gaps()
    start = float(back[left <= start].max(initial=start))
    left, back = left[left > start], back[left > start]
    first = table.line_after(start)
    reached = np.cumsum(table.n_events[first:])
    is_late = 2 * reached[np.searchsorted(table.time, left) - first] > reached[-1]
    # The transformation model forms risk sets of its own, and checks them itself.
    has_own_risk_sets = method == "transformation"
    if is_late.all() or has_own_risk_sets:
        span = Span(start, float(left[is_late].min(initial=end)))
        problem = None
        if is_late.any():
            problem = f"{_gap(span.end)}, so the curve ends there, without those who entered later."
        return Reach(span, None if has_own_risk_sets else better_start(table, span), problem)

    span = Span(start, float(left[0]))
    resumed = float(back[~is_late][-1])
    gap = _gap(span.end)
    advice = (
        f"Give {option('start', max(resumed, _advised_start(table)))} or later, for a curve of "
        "those who have had no event by then."
    )
    if method == "kaplan-meier" and table.n_surviving[table.line_after(span.end) - 1] == 0:
        problem = f"{gap}, as the last few died. The curve falls to 0 there, and is of no use."
        return Reach(span, None, f"{problem} {advice}")
    raise UndefinedTestError(f"{gap}, and no curve can cross an empty risk set. {advice}")


def _gap(time: float) -> str:
    return f"Nobody is under observation just after time {format_time(time)}"


def better_start(table: LifeTable, span: Span) -> float | None:
    """A later start, if few are at risk at the first events or for a long time."""
    filled = table.time_reaching(_enough(table))
    if not span.start < filled < span.end:
        return None
    is_long = filled - span.start > _LONG_SHARE * (span.end - span.start)
    return _advised_start(table) if is_long or len(table.event_lines(span.start, filled)) else None


def later_starts(tables: list[LifeTable]) -> list[float]:
    """Round times by which every stratum has enough at risk, then more and more."""
    starts = [max(map(_advised_start, tables))]
    for share in _SHARES_OF_PEAK:
        later = max(table.sound_start(share * table.n_observed.max()) for table in tables)
        if later > starts[-1]:
            starts.append(later)
    return starts


def _advised_start(table: LifeTable) -> float:
    return table.sound_start(_enough(table))


def _enough(table: LifeTable) -> float:
    peak = float(table.n_observed.max())
    return min(max(_FEWEST_AT_RISK, peak ** (1 / 3)), peak / 2)
