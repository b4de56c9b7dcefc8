"""Recordings that mimic dependence, and dependence that is easy to miss. Times are in years
unless said.

Each design takes a size and a generator, and returns a frame. The tables at the end give each its
usual size, and the resolution that someone who knew the study would declare.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

MONTH, YEAR = 30.4375, 365.25
RATE = np.log(2) / 5


def _enrolled(random_state, n, entry, time, follow_up=None, **columns):
    """The first n who are alive at entry; by default they are followed for 2 to 8 years."""
    end = entry + (random_state.uniform(2, 8, len(time)) if follow_up is None else follow_up)
    outcome = {"entry": entry, "exit": np.minimum(time, end), "event": 1 * (time <= end)}
    return pd.DataFrame(outcome | columns)[time > entry].head(n).reset_index(drop=True)


def _recorded(frame, **times):
    frame = frame.assign(**times)
    return frame[frame["entry"] < frame["exit"]].reset_index(drop=True)


def _gompertz(random_state, age, hazard_now, slope=0.095):
    return age + np.log1p(slope * random_state.exponential(size=len(age)) / hazard_now) / slope


def trend(n, random_state, effect=0.08):
    """From diagnosis. `effect` is the log hazard ratio per year of entry, to which x is related."""
    x, noise = random_state.normal(size=(2, 3 * n))
    entry = 5 * ndtr(0.4 * x + np.sqrt(0.84) * noise)
    time = random_state.exponential(size=3 * n) / (RATE * np.exp(0.4 * x + effect * (entry - 2.5)))
    return _enrolled(random_state, n, entry, time, x=x)


def elderly(n, random_state, ages=(65, 95), follow_up=(3, 10), effect=0.0):
    entry, x = random_state.uniform(*ages, n), random_state.integers(0, 2, n)
    hazard = 0.012 * 1.5**x * np.exp(0.095 * (entry - 65) + effect * (entry - np.mean(ages)))
    return _enrolled(
        random_state,
        n,
        entry,
        _gompertz(random_state, entry, hazard),
        random_state.uniform(*follow_up, n),
        x=x,
    )


def sequenced(n, random_state):
    """Whole days from diagnosis, with a median of a year."""
    m = 6 * n
    entry, x = np.ceil(random_state.exponential(250, m)) + 14, random_state.integers(0, 2, m)
    time = np.ceil(random_state.exponential(365 / np.log(2), m) / 1.5 ** (x - 0.5))
    return _enrolled(random_state, n, entry, time, np.ceil(random_state.uniform(90, 1200, m)), x=x)


# Quasi-independence holds, and only the recording is coarse.


def _at_visits(frame, seen, last, *, midpoint=False):
    """An event is dated at the next of the visits `seen`, or midway to it."""
    rows, entry = np.arange(len(frame)), frame["entry"].to_numpy()
    found = (seen < np.where(frame["event"], frame["exit"], np.inf)[:, None]).sum(axis=1)
    event, visit = found <= last, np.minimum(found, last)
    at, before = seen[rows, visit], np.where(visit > 0, seen[rows, visit - 1], entry)
    return _recorded(frame, exit=np.where(event & midpoint, (before + at) / 2, at), event=1 * event)


def visits(n, random_state, gap=1.0, jitter=0.08, midpoint=False):
    """`jitter` is a visit's standard deviation, in gaps."""
    frame, count = elderly(n, random_state, (65, 85), (6, 6.1)), int(6 / gap)
    due = np.arange(1, count + 1) + jitter * random_state.normal(size=(n, count))
    seen = np.sort(frame[["entry"]].to_numpy() + gap * due)
    last = random_state.geometric(0.08 * gap, n).clip(max=count) - 1
    return _at_visits(frame, seen, last, midpoint=midpoint)


def visits_in_days(n, random_state, jitter=0.0):
    frame = visits(n, random_state, jitter=jitter)
    return _recorded(frame, **np.round(frame[["entry", "exit"]] * YEAR))


def half_for_zero(n, random_state, design=elderly, step=1.0):
    """Completed steps; one who leaves within the step of entry is given half a step."""
    frame = design(n, random_state)
    entry, exit = np.floor(frame["entry"] / step), np.floor(frame["exit"] / step)
    return frame.assign(entry=entry, exit=np.where(exit == entry, exit + 0.5, exit))


def mixed_precision(n, random_state, coarse=0.5):
    """This share of the rows is in completed years."""
    frame = trend(n, random_state, effect=0.0)
    rows = random_state.random(n) < coarse
    frame.loc[rows, ["entry", "exit"]] = np.floor(frame.loc[rows, ["entry", "exit"]])
    return _recorded(frame)


def floor_entry(n, random_state, how=np.floor, effect=0.0):
    frame = elderly(n, random_state, effect=effect)
    return _recorded(frame, entry=how(frame["entry"]))


def floor_entry_ceil_exit(n, random_state):
    frame = elderly(n, random_state)
    return frame.assign(entry=np.floor(frame["entry"]), exit=np.ceil(frame["exit"]))


def age_at_death(n, random_state, how=np.floor):
    """Entry and censoring are exact, but the age at death is in whole years."""
    frame = elderly(n, random_state)
    return _recorded(frame, exit=np.where(frame["event"], how(frame["exit"]), frame["exit"]))


def uneven_visits(n, random_state):
    frame = elderly(n, random_state, (65, 85), (7, 7.1))
    seen = frame[["entry"]].to_numpy() + np.array([0.5, 1, 2, 3, 5, 7])
    return _at_visits(frame, seen, np.full(n, 5))


def whole_age(n, random_state, design=elderly):
    """Age at entry in completed years, plus an exact follow-up."""
    frame = design(n, random_state)
    return frame.assign(entry=np.floor(frame["entry"]), exit=frame["exit"] - frame["entry"] % 1)


def top_coded_age(n, random_state):
    """The same, with ages over 80 given as 80."""
    frame = whole_age(n, random_state, partial(elderly, ages=(50, 92), follow_up=(5, 15)))
    over = (frame["entry"] - 80).clip(lower=0)
    return frame.assign(entry=frame["entry"] - over, exit=frame["exit"] - over)


def date_to_the_month(n, random_state, column, day):
    """One date is set to this day of its month, which leaves no grid in days from diagnosis."""
    frame, origin = sequenced(n, random_state), random_state.integers(0, 1826, n)
    coarse = np.round((origin + frame[column]) // MONTH * MONTH + day - 1 - origin)
    is_coarse = (frame["event"] == 1) | (column == "entry")
    return _recorded(frame, **{column: coarse.where(is_coarse, frame[column])})


def scans(n, random_state):
    """In days: progression is seen at scans every 12 weeks from entry, give or take a week."""
    frame = sequenced(n, random_state)
    frame = _enrolled(
        random_state, n, frame["entry"], frame["entry"] + random_state.exponential(400, n), 2000.0
    )
    seen = (
        frame[["entry"]].to_numpy() + 84 * np.arange(1, 13) + random_state.integers(-7, 8, (n, 12))
    )
    return _at_visits(frame, seen, random_state.integers(2, 12, n))


def age_bands(n, random_state):
    """Entry is the lower end of a two-year band."""
    frame = elderly(n, random_state, (60, 90), (5, 12))
    return _recorded(frame, entry=2 * np.floor(frame["entry"] / 2))


def months_to_two_decimals(n, random_state):
    frame = sequenced(n, random_state)
    return _recorded(frame, **np.round(np.floor(frame[["entry", "exit"]] / MONTH) / 12, 2))


def census(n, random_state):
    """In weeks: entry is exact, and every exit is dated at the next half-yearly census."""
    frame = trend(n, random_state, effect=0.0)
    return _recorded(frame, entry=52 * frame["entry"] + 3, exit=26 * np.ceil(2 * frame["exit"]) + 3)


def some_entries_rounded(n, random_state):
    """In months: four entries in ten are in completed years."""
    frame = elderly(n, random_state)
    entry = np.where(random_state.random(n) < 0.4, np.floor(frame["entry"]), frame["entry"])
    return _recorded(frame, entry=12 * entry, exit=12 * frame["exit"])


def whole_age_visits(n, random_state):
    """Age at entry in completed years, plus the time to a half-yearly visit."""
    return whole_age(n, random_state, partial(visits, gap=0.5, jitter=0.1))


def calendar_trend(n, random_state, adjust_for=None):
    """Nobody is selected, but the hazard falls 2% a calendar year. Birth year explains it."""
    entry, year, x = (
        random_state.uniform(55, 85, n),
        random_state.uniform(0, 20, n),
        random_state.integers(0, 2, n),
    )
    time = _gompertz(
        random_state, entry, 0.015 * 1.5**x * np.exp(0.095 * (entry - 65) - 0.02 * year), 0.075
    )
    known = {"birth_year": np.floor(year - entry), "entry_year": np.floor(year)}
    columns = {adjust_for: known[adjust_for]} if adjust_for else {}
    return _enrolled(random_state, n, entry, time, 25 - year, x=x, **columns)


# True dependence.


def early_effect(n, random_state, ratio, lasts, entries=None, rate=RATE, follow_up=(2, 8)):
    """The hazard is `ratio` times as high for `lasts` after entry, which is exact."""
    entry = (
        random_state.uniform(0, 5, n) if entries is None else 1.0 * random_state.choice(entries, n)
    )
    x = random_state.integers(0, 2, n)
    dose = random_state.exponential(size=n) / (rate * 1.5**x)
    life = np.where(dose < ratio * lasts, dose / ratio, dose + (1 - ratio) * lasts)
    return _enrolled(random_state, n, entry, entry + life, random_state.uniform(*follow_up, n), x=x)


def volunteers(n, random_state):
    """Exact ages; the hazard is halved in the first year."""
    entry, x = random_state.uniform(60, 85, n), random_state.integers(0, 2, n)
    hazard = 0.012 * 1.5**x * np.exp(0.095 * (entry - 65))
    time = _gompertz(random_state, entry, hazard)
    is_spared = (time < entry + 1) & (random_state.random(n) < 0.5)
    time = np.where(is_spared, _gompertz(random_state, entry + 1, hazard * np.exp(0.095)), time)
    return _enrolled(random_state, n, entry, time, random_state.uniform(5, 10, n), x=x)


def by_arm(n, random_state, slopes, share=0.5):
    """The log hazard ratio per year of entry is slopes[x]."""
    entry, x = random_state.uniform(0, 5, 4 * n), 1 * (random_state.random(4 * n) < share)
    time = random_state.exponential(size=4 * n) / (
        RATE * np.exp(np.take(slopes, x) * (entry - 2.5))
    )
    return _enrolled(random_state, n, entry, time, x=x)


def u_given_diagnosis_year(n, random_state):
    """U-shaped in entry. All enrol within two years, so diagnosis year is nearly minus entry."""
    m = 5 * n
    entry, enrolled, x = (
        random_state.uniform(0, 10, m),
        random_state.uniform(2015, 2017, m),
        random_state.integers(0, 2, m),
    )
    rate = RATE * 1.5 ** (x - 0.5) * np.exp(0.025 * ((entry - 5) ** 2 - 8))
    time, year = random_state.exponential(size=m) / rate, np.floor(enrolled - entry)
    return _enrolled(random_state, n, entry, time, 2023 - enrolled, x=x, diagnosis_year=year)


def prevalent_and_incident(n, random_state):
    """Half enter at 0; the others have a hazard ratio of 1.35, whenever they enter."""
    m = 4 * n
    entry, x = (
        random_state.exponential(3, m) * (random_state.random(m) < 0.5),
        random_state.integers(0, 2, m),
    )
    time = random_state.exponential(size=m) / (RATE * 1.5**x * 1.35 ** (entry > 0))
    return _enrolled(random_state, n, entry, time, x=x)


def _selected(n, random_state, entry, time, within, refusing, follow_up):
    refuses = (time - entry < within) & (random_state.random(len(time)) < refusing)
    entry = np.where(refuses, np.inf, entry)
    return _enrolled(random_state, n, entry, time, random_state.uniform(*follow_up, len(time)))


def frail_stay_away(n, random_state):
    """Ages from 60: 70% of those within three years of death do not enrol."""
    time, entry = (
        _gompertz(random_state, np.full(4 * n, 60.0), 0.008),
        random_state.uniform(60, 85, 4 * n),
    )
    return _selected(n, random_state, entry, time, 3.0, 0.7, (6, 10))


def dying_stay_away(n, random_state):
    """From diagnosis: 80% of those within six months of death do not enrol."""
    time, entry = 3 * random_state.weibull(1.1, 6 * n), random_state.exponential(1.0, 6 * n)
    return _selected(n, random_state, entry, time, 0.5, 0.8, (1, 5))


CUMULATIVE_HAZARDS = {
    frail_stay_away: lambda age: 0.008 / 0.095 * np.expm1(0.095 * (age - 60)),
    dying_stay_away: lambda time: (time / 3) ** 1.1,
}


def _follow_up(step):
    return {"entry": 0, "follow_up": step}


WHOLE_AGE, ROUNDED_ENTRY = {"entry": 1, "follow_up": 0}, {"entry": 1, "exit": 0}
NULL = {
    "anniversaries_in_days": (visits_in_days, 2000, _follow_up(YEAR)),
    "visits_in_days": (partial(visits_in_days, jitter=21 / YEAR), 2000, _follow_up(YEAR)),
    "visits": (visits, 2000, _follow_up(1)),
    "two_yearly_midpoints": (partial(visits, gap=2.0, midpoint=True), 2000, _follow_up(2)),
    "half_year_for_zero": (half_for_zero, 2000, 1),
    "half_month_for_zero": (partial(half_for_zero, design=sequenced, step=MONTH), 2000, 1),
    "half_coarse": (mixed_precision, 2000, 1),
    "mostly_coarse": (partial(mixed_precision, coarse=0.95), 10_000, 1),
    "floor_entry": (floor_entry, 2000, ROUNDED_ENTRY),
    "nearest_entry": (partial(floor_entry, how=np.round), 2000, ROUNDED_ENTRY),
    "whole_age": (whole_age, 2000, WHOLE_AGE),
    "age_at_death": (age_at_death, 2000, {"entry": 0, "exit": 1}),
    "scans": (scans, 1000, _follow_up(84)),
    "age_bands": (age_bands, 2000, {"entry": 2, "exit": 0}),
    "months_to_two_decimals": (months_to_two_decimals, 2000, 1 / 12),
    "some_entries_rounded": (some_entries_rounded, 2000, {"entry": 12, "exit": 0}),
}
# The inference was not tuned on these.
HELD_OUT = {
    "census": (census, 2000, {"entry": 0, "exit": 26}),
    "whole_age_visits": (whole_age_visits, 2000, {"entry": 1, "follow_up": 0.5}),
}
# The times alone cannot tell these from dependence.
NULL_IF_DECLARED = {
    "entry_on_the_1st": (
        partial(date_to_the_month, column="entry", day=1), 3000, {"entry": 31, "exit": 0},
    ),
    "death_on_the_15th": (
        partial(date_to_the_month, column="exit", day=16), 30_000, {"entry": 0, "exit": 31},
    ),
}  # fmt: skip
_SELECT = {"ratio": 0.4, "lasts": 1, "entries": range(60, 80), "rate": 0.05, "follow_up": (3, 10)}
_THREE = {"ratio": 0.5, "lasts": 3, "entries": [60, 65, 70], "rate": 0.04, "follow_up": (8, 14)}
DEPENDENT = {
    "whole_age_volunteers": (partial(whole_age, design=volunteers), 2000, WHOLE_AGE),
    "select_period": (partial(early_effect, **_SELECT), 1000, 0),
    "three_entry_ages": (partial(early_effect, **_THREE), 1000, 0),
    "floor_entry_trend": (partial(floor_entry, effect=0.035), 2000, ROUNDED_ENTRY),
    "trend": (trend, 1000, 0),
    "acute": (partial(early_effect, ratio=3.0, lasts=1 / 12), 1000, 0),
    "immortal": (partial(early_effect, ratio=1e-9, lasts=1 / 6), 600, 0),
    "subgroup": (partial(by_arm, slopes=(0, 0.22), share=0.3), 1000, 0),
    "opposite_arms": (partial(by_arm, slopes=(-0.2, 0.2)), 1000, 0),
    "u_given_diagnosis_year": (u_given_diagnosis_year, 1000, 0),
    "prevalent_and_incident": (prevalent_and_incident, 1000, 0),
}
