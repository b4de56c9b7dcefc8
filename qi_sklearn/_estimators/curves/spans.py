"""Over what period a cohort can carry a curve, and what to say when it begins thinly.

References
----------
The rules for a thin start are ours: see "Survival curves" in docs/methods.md.
"""

from dataclasses import dataclass

import numpy as np

from ..._numerics.curves.curve import Span
from ..._numerics.curves.life_table import LifeTable
from ..._numerics.curves.product_limit import product_limit
from ..._spelling import option
from ..._warn import warn
from ...exceptions import StudyDesignWarning, UndefinedTestError
from .wording import format_time

FEWEST_AT_RISK = 10  # With fewer, one event takes over a tenth from the curve.
_LONG_SHARE = 0.2  # of the span; a thin start that lasts longer matters even with no event in it
_SHARES_OF_PEAK = (0.05, 0.1, 0.25, 0.5)  # Each later start has about twice as many at risk.
NOTABLE_FALL = 0.01  # in survival; a smaller one would not show in a percentage


@dataclass(frozen=True)
class Reach:
    span: Span
    better_start: float | None  # if the curve begins thinly
    problem: str | None


def _first_observed(table: LifeTable, start: float | None) -> float:
    """The first time, at `start` or later, after which somebody is at risk."""
    start = table.first_entry if start is None else max(table.first_entry, start)
    left, back = table.gaps()
    return float(back[left <= start].max(initial=start))


def _loses_events(table: LifeTable, start: float, later: float) -> bool:
    """Whether a curve from `start` has fallen notably by the later time."""
    return product_limit(table, table.event_lines(start, later)).min(initial=1) < 1 - NOTABLE_FALL


def common_start(tables: list[LifeTable], start: float | None) -> float | None:
    """The first time, at `start` or later, after which somebody is at risk in every table.

    Time in which a group is not observed would otherwise count as free of risk.
    """
    own = [_first_observed(table, start) for table in tables]
    common = max(own)
    while (later := max(_first_observed(table, common) for table in tables)) > common:
        common = later
    ends = [table.time[-1] for table in tables]
    if common >= min(ends):
        if all(first < end for first, end in zip(own, ends, strict=True)):
            warn(
                "The groups are never all under observation at once, so each curve has its own "
                "start, and the curves cannot be compared.",
                StudyDesignWarning,
            )
        return start
    if any(_loses_events(table, first, common) for table, first in zip(tables, own, strict=True)):
        warn(
            f"Not every group is under observation before time {format_time(common, 4)}, and time "
            "that is not observed cannot be taken as free of risk. So all the curves start there, "
            "and describe people who have had no event by then.",
            StudyDesignWarning,
        )
    return common


def find_reach(table: LifeTable, start: float | None, method: str) -> Reach:
    """From the first time after `start` at which anyone is at risk, to the first with nobody."""
    end = float(table.time[-1])
    if start is not None and start >= end:
        raise UndefinedTestError(
            f"Nobody is under observation after {option('start', start)}: the last exit is at "
            f"{format_time(end)}. Give an earlier start."
        )
    start, (left, back) = _first_observed(table, start), table.gaps()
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
    return min(max(FEWEST_AT_RISK, peak ** (1 / 3)), peak / 2)
