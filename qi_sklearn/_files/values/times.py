"""The time columns on one scale, and what the file shows of how they were recorded."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._spelling import option
from ...exceptions import InvalidDataError
from ..request import DAYS_IN, Request
from .periods import PERIODS, calendar_years, find_epoch, find_period, is_spread, months_between

Floats = NDArray[np.float64]
Times = dict[str, Floats]

# Recent dates, as Excel, Stata, SAS and R count them; no calendar year or age is so large.
_DAY_COUNTS = (5_000, 100_000)
_CALENDAR_YEARS = (1800, 2200)  # Any cohort's years lie within these, and no age in years does.
_DECIMALS_KEPT = 9  # A difference of day counts or years has round-off only in later decimals.


@dataclass(frozen=True)
class TimeScale:
    times: Times  # without the origin
    is_from_dates: bool = False  # and so in years
    resolution: Any = "auto"
    origin_years: Floats | None = None  # if the origin is a date or a calendar year


def since_origin(
    times: Times, is_event: Any, has_dates: bool, request: Request, notes: list[str]
) -> TimeScale:
    """`times` has the origin first."""
    origin, *later = times
    if not has_dates and not _are_day_counts(times, request, notes):
        start = times[origin]
        # Rounding restores ties: 2001.3 - 1950.1 and 2002.4 - 1951.2 differ in the last bit.
        spans = {name: np.round(times[name] - start, _DECIMALS_KEPT) for name in later}
        return TimeScale(spans, origin_years=np.floor(start) if _are_years(start) else None)
    if not has_dates:
        epoch = find_epoch(np.concatenate(list(times.values())))
        times = {name: counts + epoch for name, counts in times.items()}
    years, resolution = _in_years(times, is_event, request, notes)
    return TimeScale(years, True, resolution, calendar_years(times[origin]))


def _in_years(days: Times, is_event: Any, request: Request, notes: list[str]) -> tuple[Times, Any]:
    """Years since the origin, and the resolution that the dates show."""
    origin, *later = days
    entry, exit = request.entry or origin, request.exit
    years = {
        name: np.round(days[name] - days[origin], _DECIMALS_KEPT) / DAYS_IN["years"]
        for name in later
    }
    if exit is None:
        return years, "auto"  # Beside a follow-up, rounded entry only shifts each subject's clock.
    # The study often ends on an exact date, however coarse those of the events are.
    of_exit = max(find_period(days[exit]), find_period(days[exit][is_event]))
    of_entry = find_period(days[entry])
    is_all_rounded = of_entry >= of_exit
    if of_exit and (is_all_rounded or _needs_counting(days[entry], of_exit, request)):
        unit = PERIODS[of_exit]
        notes.append(
            f"The dates in {exit!r} are known only to the {unit}, so all times are "
            f"counted in whole calendar {unit}s."
        )
        years = {name: months_between(days[origin], days[name], of_exit) / 12 for name in later}
        of_entry = max(of_entry, of_exit)
    if request.cutoff is not None or not (of_entry or of_exit):
        return years, "auto"

    # Rounding can put an exit before the entry of the same period. Such a row has no time at risk.
    coarsest = max(of_entry, of_exit)
    is_same_period = months_between(days[entry], days[exit], coarsest) == 0
    years[exit] = np.where(is_same_period, np.maximum(years[entry], years[exit]), years[exit])
    is_too_coarse = np.nanmedian(years[exit] - years[entry]) <= coarsest / 12
    if of_entry == of_exit:
        return years, "auto" if is_too_coarse else coarsest / 12
    resolution = {"entry": of_entry / 12, "exit": of_exit / 12}
    unit = PERIODS[coarsest]
    finding = (
        f"The dates in {entry if of_entry > of_exit else exit!r} fall on one day of each {unit}"
    )
    if is_too_coarse:
        notes.append(
            f"{finding}, but most follow-up is too short to allow for that. If only the {unit} is "
            "known, the verdict can be wrong."
        )
        return years, "auto"
    # The margin lets a lag that was typed as 0.0833 count as a month.
    if not isinstance(request.lag, str) and request.lag < 0.999 * coarsest / 12:
        notes.append(
            f"{finding}, but {option('lag')} is too short to allow for that, so they are read as "
            "they stand."
        )
        return years, "auto"
    if request.resolution == "auto":
        notes.append(
            f"{finding}, which is read as {option('resolution', resolution)}. If they are exact, "
            f"pass {option('resolution', 0)}."
        )
    return years, resolution


def _needs_counting(entry: Floats, period: int, request: Request) -> bool:
    """Whether exact entry beside rounded exits calls for more than a lag.

    A lag corrects the start of follow-up alone. That will do for months, if entry falls evenly over
    them; otherwise the heaps of exits come at set times after entry, which is itself dependence.
    """
    if request.cutoff is not None:
        return True
    return request.resolution != 0 and (period > 1 or not is_spread(entry))


def _are_day_counts(times: Times, request: Request, notes: list[str]) -> bool:
    latest = max(np.max(np.abs(v), where=np.isfinite(v), initial=0) for v in times.values())
    if latest >= _DAY_COUNTS[1]:
        raise InvalidDataError(
            f"The time columns hold numbers up to {latest:.0f}, which are not years, day counts "
            "or whole dates. Save them as dates such as 2024-01-31."
        )
    last = str(request.exit or request.entry)
    if np.nanmedian(times[last]) < _DAY_COUNTS[0]:
        notes.append(
            "The time columns hold numbers, not dates: the origin is subtracted in their own unit."
        )
        return False
    for name, values in times.items():
        if _are_years(values):
            raise InvalidDataError(
                f"Column {name!r} seems to hold calendar years, and {last!r} day "
                "counts. Give origin, entry and exit in one form."
            )
    notes.append(
        "The time columns hold numbers, which are read as day counts (spreadsheet dates) "
        "and turned into years."
    )
    return True


def _are_years(values: Floats) -> bool:
    return bool(_CALENDAR_YEARS[0] <= np.nanmin(values) <= np.nanmax(values) <= _CALENDAR_YEARS[1])
