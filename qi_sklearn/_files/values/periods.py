"""Dates that are known only to the month, quarter or year.

Months differ in length, so counting the days between such dates would split their ties.
"""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

#: By their length in months, the longest first.
PERIODS = {12: "year", 6: "half-year", 3: "quarter", 1: "month"}
# The start, middle and end of a period each move by a day or two with its length.
_PLACE_OF_DAY = np.array([0, 0, *range(2, 13), 14, 14, 14, *range(16, 27), 30, 30, 30, 30])
# Those groups span two to four days, so about one exact date in nine falls in a given one.
_PLACES_IN_A_MONTH = 9
# The chance that exact dates look rounded, above which they are left as exact.
_MOST_CHANCE = 0.01
# Not all dates need be alike, since a rounded column often has a few exact ones.
_LEAST_FRACTION_ALIKE = 0.8
# Rayleigh's statistic passes this with a chance of exp(-9), or about 1e-4, for even dates.
_MOST_RAYLEIGH = 9
# Where R, Stata and SAS, and spreadsheets start to count, in days since 1970.
_EPOCHS = (0, -3653, -25569)


def find_period(days: NDArray[np.float64]) -> int:
    """The months in the period to which the dates are rounded, or 0 if they are exact."""
    months, day_of_month = _distinct_dates(days)
    for period in PERIODS:
        places = months % period * 31 + _PLACE_OF_DAY[day_of_month]
        is_alike = places == np.bincount(places, minlength=1).argmax()
        n_alike = len(np.unique(months[is_alike]))
        if n_alike >= max(1, _LEAST_FRACTION_ALIKE * len(places)):
            # A few dates can be alike by chance, and so can a few months.
            odds = (n_alike - 1) * math.log(period if period > 1 else _PLACES_IN_A_MONTH)
            if math.log(math.comb(len(places), n_alike)) - odds < math.log(_MOST_CHANCE):
                return period
    return 0


def find_epoch(counts: NDArray[np.float64]) -> int:
    """The usual start of day counts under which most of them share a day of the month."""
    counts = pd.unique(counts)
    return max(_EPOCHS, key=lambda e: np.bincount(_distinct_dates(counts + e)[1], None, 1).max())


def months_between(start: NDArray[np.float64], end: NDArray[np.float64], period: int) -> NDArray:
    """In whole calendar periods."""
    return (_months(end) // period - _months(start) // period) * period


def calendar_years(days: NDArray[np.float64]) -> NDArray[np.float64]:
    return 1970 + _months(days) // 12


def is_spread(days: NDArray[np.float64]) -> bool:
    """Whether the dates fall evenly over the days of a month, by Rayleigh's test."""
    dates = np.floor(days[np.isfinite(days)]).astype("M8[D]")
    months = dates.astype("M8[M]")
    phases = (dates - months) / ((months + np.timedelta64(1, "M")).astype("M8[D]") - months)
    return bool(abs(np.exp(2j * np.pi * phases).sum()) ** 2 < _MOST_RAYLEIGH * len(dates))


def _months(days: NDArray[np.float64]) -> NDArray[np.float64]:
    is_known = np.isfinite(days)
    dates = np.floor(np.where(is_known, days, 0)).astype("M8[D]")
    return np.where(is_known, dates.astype("M8[M]").astype(int), np.nan)


def _distinct_dates(days: NDArray[np.float64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The month since 1970 and the day in it, both from 0."""
    dates = pd.unique(np.floor(days[np.isfinite(days)]).astype(np.int64)).astype("M8[D]")
    months = dates.astype("M8[M]")
    return months.astype(np.int64), (dates - months).astype(np.int64)
