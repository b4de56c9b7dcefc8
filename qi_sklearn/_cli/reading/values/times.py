"""Times, measured from the origin."""

import numpy as np
from numpy.typing import NDArray

from ....exceptions import InvalidDataError
from ...request import Request
from .periods import PERIODS, find_epoch, find_period, months_between

Times = dict[str, NDArray[np.float64]]

DAYS_IN_A_YEAR = 365.25
# Recent dates, as Excel, Stata, SAS and R count them; no calendar year or age is so large.
_DAY_COUNTS = (5_000, 100_000)
_DECIMALS_KEPT = 9


def since_origin(
    values: Times, has_dates: bool, request: Request, notes: list[str]
) -> tuple[Times, bool]:
    """The times but the origin, and whether they are in years."""
    times = {name: values[name] for name in request.times}
    is_in_years = has_dates or _are_day_counts(times, request, notes)
    origin, *later = request.times
    with np.errstate(invalid="ignore"):
        # Rounding restores ties: 2001.3 - 1950.1 and 2002.4 - 1951.2 differ in the last bit.
        spans = {name: np.round(times[name] - times[origin], _DECIMALS_KEPT) for name in later}
        if not is_in_years:
            return spans, False
        if not has_dates:
            epoch = find_epoch(np.concatenate(list(times.values())))
            times = {name: counts + epoch for name, counts in times.items()}
        periods = {name: find_period(days) for name, days in times.items()}
        if request.event is not None:
            # The study often ends on an exact date, however coarse those of the events are.
            of_events = find_period(times[request.exit][values[request.event] == 1])
            periods[request.exit] = max(periods[request.exit], of_events)
        years = _count_periods(times, periods, request, notes)
    return years or {name: days / DAYS_IN_A_YEAR for name, days in spans.items()}, True


def _count_periods(
    days: Times, periods: dict[str, int], request: Request, notes: list[str]
) -> Times | None:
    """Years, counted in the periods that the dates are rounded to; None if days will do."""
    origin, *later = request.times
    entry = request.entry or origin
    # Beside rounded exits, finer dates would put subjects at risk for periods that they missed.
    to_entry = after_entry = periods[request.exit]
    if after_entry:
        unit = PERIODS[after_entry]
        notes.append(
            f"The dates in {request.exit!r} are known only to the {unit}, so all times are "
            f"counted in whole calendar {unit}s, and given in years."
        )
    if entry != origin and periods[entry] > after_entry:
        unit = PERIODS[periods[entry]]
        finding = f"The dates in {entry!r} fall on one day of each {unit}"
        # Entry on a grid lets the diagnostic allow for it, and is worth moving the origin by days.
        if periods[entry] <= max(periods[origin], 1):
            to_entry = periods[entry]
            notes.append(
                f"{finding}, so the time to entry is counted in whole calendar {unit}s, and given "
                "in years. The follow-up is kept."
            )
        else:
            notes.append(
                f"{finding}, and are read as exact. If only the {unit} is known, the verdict can "
                f"be wrong: pass --lag {periods[entry] / 12:.3g} to start follow-up a {unit} later."
            )
    if not to_entry:
        return None
    start = months_between(days[origin], days[entry], to_entry)
    if after_entry:
        return {n: (start + months_between(days[entry], days[n], after_entry)) / 12 for n in later}
    return {name: start / 12 + (days[name] - days[entry]) / DAYS_IN_A_YEAR for name in later}


def _are_day_counts(times: Times, request: Request, notes: list[str]) -> bool:
    latest = max(np.max(np.abs(v), where=np.isfinite(v), initial=0) for v in times.values())
    if latest >= _DAY_COUNTS[1]:
        raise InvalidDataError(
            f"The time columns hold numbers up to {latest:.0f}, which are not years, day counts "
            "or whole dates. Save them as dates such as 2024-01-31."
        )
    if np.nanmedian(times[request.exit]) < _DAY_COUNTS[0]:
        notes.append(
            "The time columns hold numbers, not dates: the origin is subtracted in their own unit."
        )
        return False
    for name, values in times.items():
        if 1800 <= np.nanmin(values) <= np.nanmax(values) <= 2200:
            raise InvalidDataError(
                f"Column {name!r} seems to hold calendar years, and {request.exit!r} day "
                "counts. Give origin, entry and exit in one form."
            )
    notes.append(
        "The time columns hold numbers, which are read as day counts (spreadsheet dates) "
        "and turned into years."
    )
    return True
