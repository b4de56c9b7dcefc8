"""The lengths of time that a description of this cohort should use."""

import math
from dataclasses import dataclass

import numpy as np

from .._input.cohort import Cohort
from .._numerics.sorting import weighted_quantiles
from .._recording.signs import units_in_a_year, year_on_an_age_scale
from .readings import Reading, Readings

# Losing a third of the events widens an interval by a fifth, which most studies can bear.
_MOST_LOST_TO_A_LAG = 1 / 3
# Selection at enrolment wears off within years. A slower change is better seen as a trend.
_LONGEST_BRIEF_YEARS = 7


@dataclass(frozen=True)
class CohortScale:
    lag: float  # the one in force
    origin: float | None  # if many enter there
    per: float  # the round difference in entry time that a trend is given for
    reach: float  # from early to late entrants who are at risk together
    brief: float  # the longest time that counts as just after entry
    brief_if_clear: float  # the same, if the hazard clearly bends with the time since entry

    @classmethod
    def of(cls, cohort: Cohort, readings: Readings, reading: Reading) -> "CohortScale":
        index, unit = cohort.index, readings.options.time_unit
        year = units_in_a_year(unit) or year_on_an_age_scale(readings.times, unit)
        # Where entry is rounded, those recorded at the origin include some who came later.
        resolution = readings.inference.resolution
        is_origin_exact = not resolution.lag or resolution.entry < resolution.other
        origin = readings.times.crowded_origin if is_origin_exact else None

        early, late = index.entry_quantiles([0.1, 0.9])
        spread = float(late - early) or float(np.ptp(index.enrolment)) or 1.0
        per = year if year and spread >= year else 10.0 ** math.floor(math.log10(spread / 2) + 1e-9)
        lengths = (index.exit - index.enrolment)[index.event]
        counts = index.counts[index.event] if index.is_weighted else None
        (long_follow_up,) = weighted_quantiles(lengths, counts, [0.9])
        if origin is not None:  # A lag would spare them.
            is_late = index.enrolment[index.event] > index.enrolment.min()
            lengths = np.where(is_late, lengths, np.inf)
        (cut,) = weighted_quantiles(lengths, counts, [_MOST_LOST_TO_A_LAG])
        brief = max(cut * (1 - 1e-6), lengths.min() * (1 + 1e-6))
        longest = _LONGEST_BRIEF_YEARS * (year or math.inf)
        return cls(
            lag=reading.prepared.lag,
            origin=origin,
            per=per,
            reach=min(spread, long_follow_up),
            brief=min(brief, longest),
            brief_if_clear=min(max(brief, long_follow_up / 3), longest),
        )
