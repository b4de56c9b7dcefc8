"""Cohorts whose population survival is known, for the curves' tests and benchmark."""

from functools import cache

import numpy as np
import pandas as pd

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
    return pd.DataFrame(columns)[entry < columns["exit"]].iloc[:n].reset_index(drop=True)


@cache
def lifetimes(cause):
    return np.sort(population(np.random.default_rng(0), 400_000, cause)[1])


def true_survival(cause, time, start=0.0):
    at_time, at_start = 400_000 - np.searchsorted(lifetimes(cause), [time, start], "right")
    return at_time / at_start
