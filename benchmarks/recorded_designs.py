"""Cohorts as times are recorded.

Entry is quasi-independent of the event unless there is an `entry_effect`: a log hazard ratio per
standard deviation of entry. Each design takes a size and a generator, and returns a frame.
"""

import numpy as np
import pandas as pd


def _frame(entry, exit, event):
    frame = pd.DataFrame({"entry": entry, "exit": exit, "event": 1 * event})
    return frame[frame["entry"] < frame["exit"]]


def _age_at_death(rng, entry, entry_effect=0.0):
    hazard = 3e-5 * np.exp(0.09 * entry + entry_effect * (entry - 55) / 8.6)
    return entry + np.log1p(0.09 * rng.exponential(size=len(entry)) / hazard) / 0.09


def whole_years(n, random_state, entry_effect=0.0, follow_up=(8, 12)):
    """Ages in completed years."""
    entry = random_state.uniform(40, 70, n)
    death = _age_at_death(random_state, entry, entry_effect)
    end = entry + random_state.uniform(*follow_up, n)
    return _frame(np.floor(entry), np.floor(np.minimum(death, end)), death <= end)


def staggered(n, random_state, entry_effect=0.0):
    return whole_years(n, random_state, entry_effect, follow_up=(0, 15))


def waves(n, random_state, entry_effect=0.0):
    """A panel that is seen every two years; a dropout is censored at their last wave."""
    entry = 2.0 * random_state.integers(25, 36, n)
    death = 2 * np.ceil(_age_at_death(random_state, entry, entry_effect) / 2)
    end = entry + 2 * random_state.geometric(0.12, n).clip(max=6)
    return _frame(entry, np.minimum(death, end), death <= end)


def floored(n, random_state, hazard=1 / 9, step=1.0):
    """A short study: entry over 8 years, 2 to 5 of follow-up, and all times rounded down."""
    entry = random_state.uniform(0, 8, n)
    death = entry + random_state.exponential(1 / hazard, n)
    end = entry + random_state.uniform(2, 5, n)
    entry, exit = (step * np.floor(t / step) for t in (entry, np.minimum(death, end)))
    return _frame(entry, exit, death <= end)


def rounded_entry(n, random_state, step=1.0, rounding="floor", x_effect=0.4):
    """Exit is exact. The covariate is related to entry."""
    x, noise = random_state.normal(size=(2, 3 * n))
    entry = 5 * pd.Series(0.4 * x + 0.92 * noise).rank(pct=True).to_numpy()
    death = random_state.exponential(5 / np.log(2) * np.exp(-x_effect * x))
    end = entry + random_state.uniform(2, 8, 3 * n)
    recorded = step * getattr(np, rounding)(entry / step)
    frame = _frame(recorded, np.minimum(death, end), death <= end).join(pd.Series(x, name="x"))
    return frame[(death > entry)[frame.index]].head(n)


def follow_up_in_years(n, random_state, rounding="ceil"):
    """An exact age at entry, plus whole years."""
    entry = random_state.uniform(60, 85, n)
    death, end = _age_at_death(random_state, entry), entry + random_state.uniform(4, 10, n)
    years = getattr(np, rounding)(np.minimum(death, end) - entry)
    return _frame(entry, entry + years, death <= end)


def split_ties(n, random_state):
    """Tenths, with exit = entry + follow-up, so that round-off splits the ties."""
    entry = random_state.integers(600, 630, n) / 10
    death, end = random_state.geometric(0.1, n), random_state.geometric(0.05, n)
    return _frame(entry, entry + np.minimum(death, end) / 10, death <= end)


def monthly_dates(n, random_state):
    """Dates on the 15th of the month, turned into ages by counting days."""
    born = np.datetime64("1920-01") + random_state.integers(0, 240, n)
    entry = born + random_state.integers(600, 624, n)
    death, end = random_state.geometric(0.2, n), random_state.geometric(0.1, n)
    born, entry, exit = (m.astype("M8[D]") for m in (born, entry, entry + np.minimum(death, end)))
    entry, exit = ((date - born).astype(int) / 365.25 for date in (entry, exit))
    return _frame(entry, exit, death <= end)
