"""Cohorts whose population survival is known, for the curves' tests and benchmark."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.integrate import quad
from scipy.stats import beta

#: For each method, the cause of bias that it is made for.
OWN_CAUSE = {
    "kaplan-meier": "none",
    "cox": "covariate",
    "cox-entry": "entry",
    "clayton": "clayton",
    "transformation": "transformation",
}


def population(rng, size, cause):
    """Weibull lifetimes, and entry over five years; x is binary."""
    x, entry, time = rng.integers(0, 2, size), rng.uniform(0, 5, size), 5 * rng.weibull(1.5, size)
    if cause == "covariate":
        entry = np.where(x, entry, 5 * rng.beta(1, 4, size))
        time *= 1.2 * np.exp(-0.8 * x)
    elif cause == "entry":
        time *= np.exp(-0.2 * (entry - 2.5) / 1.5)
    elif cause == "clayton":
        surviving = ((rng.random(size) ** (-0.6 / 1.6) - 1) * (entry / 5) ** -0.6 + 1) ** (-1 / 0.6)
        time = 5 * (-np.log(surviving)) ** (1 / 1.5)
    elif cause == "transformation":
        entry = 0.8 * entry + 0.2 * time
    return entry, time, x


def biased_cohort(rng, n, cause, *, independent_censoring=None):
    """Followed for 2 to 8 years from entry; by default, the transformation design is not."""
    rng = np.random.default_rng(rng)
    entry, time, x = population(rng, 8 * n, cause)
    if cause == "transformation" if independent_censoring is None else independent_censoring:
        end = rng.exponential(12, 8 * n)
    else:
        end = entry + rng.uniform(2, 8, 8 * n)
    columns = {"entry": entry, "exit": np.minimum(time, end), "event": 1 * (time <= end), "x": x}
    is_seen = entry < columns["exit"]
    if cause == "dying stay away":  # Seven in ten of those with under a year to live.
        is_seen &= (time > entry + 1) | (rng.random(8 * n) > 0.7)
    return pd.DataFrame(columns)[is_seen].iloc[:n].reset_index(drop=True)


@cache
def lifetimes(cause):
    return np.sort(population(np.random.default_rng(0), 400_000, cause)[1])


def true_survival(cause, time, start=0.0):
    at_time, at_start = 400_000 - np.searchsorted(lifetimes(cause), [time, start], "right")
    return at_time / at_start


#: Hazards of two competing causes: one rises with time, and one is constant.
_RISING, _CONSTANT = 0.05, 0.08


def competing_cohort(rng, n, *, step=0.0):
    """A fifth enter at 0. With a `step`, subjects enter and are seen only at its multiples."""
    rng = np.random.default_rng(rng)
    size = 4 * n
    first = np.sqrt(2 * rng.standard_exponential(size) / _RISING)
    second = rng.standard_exponential(size) / _CONSTANT
    entry = rng.uniform(-1, 4, size).clip(0)
    end = entry + rng.uniform(2, 8, size)
    times = np.array([end, first, second])
    if step:
        entry, times[0] = np.floor(entry / step) * step, np.floor(end / step) * step
    exit = np.ceil(times.min(axis=0) / step) * step if step else times.min(axis=0)
    frame = pd.DataFrame({"entry": entry, "exit": exit, "event": times.argmin(axis=0)})
    return frame[entry < exit].iloc[:n].reset_index(drop=True)


def true_risks(time):
    def survival(t):
        return np.exp(-_RISING * t**2 / 2 - _CONSTANT * t)

    second = _CONSTANT * quad(survival, 0, time)[0]
    return np.array([1 - survival(time) - second, second])


def windowed_cohort(rng, n, *, has_entry=True, step=0.0):
    """Times are 6 × Beta(1.5, 2), seen in windows of 3 to 5. A `step` rounds all times up."""
    rng = np.random.default_rng(rng)
    size = 6 * n
    time, cutoff = 6 * rng.beta(1.5, 2, size), rng.uniform(0.5, 8, size)
    entry = cutoff - rng.uniform(3, 5, size) if has_entry else np.zeros(size)
    frame = pd.DataFrame({"entry": entry, "time": time, "cutoff": cutoff})
    if step:
        frame = np.ceil(frame / step) * step
    return frame.query("entry <= time <= cutoff").iloc[:n].reset_index(drop=True)


def true_share_by(time):
    return beta(1.5, 2, scale=6).cdf(time)


def grouped_cohort(rng, n, *, recording="exact"):
    """Three arms with one hazard, which enter at different times; two sites differ in both."""
    rng = np.random.default_rng(rng)
    size = 4 * n
    arm, site = rng.integers(0, 3, size), rng.integers(0, 2, size)
    entry = rng.uniform(0, 2 + arm + site * arm)
    time = 5 * rng.weibull(1.5, size) / (1 + site / 2)
    end = entry + rng.uniform(2, 8, size)
    columns = {"entry": entry, "exit": np.minimum(time, end), "event": 1 * (time <= end)}
    frame = pd.DataFrame(columns | {"arm": arm, "site": site}).query("entry < exit").iloc[:n]
    if recording == "whole years":
        frame = frame.assign(entry=np.floor(frame["entry"]), exit=np.floor(frame["exit"]))
        frame = frame.query("entry < exit")
    elif recording == "entry in whole years":
        frame = frame.assign(entry=np.floor(frame["entry"]))
    return frame.reset_index(drop=True)
