"""Cohorts as studies are designed, with times in years.

Entry is quasi-independent of the event, given the covariates, unless there is an `entry_effect`:
a log hazard ratio per year of entry. Each design takes a size and a generator, and returns a frame.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

RATE = np.log(2) / 5


def _enrolled(rng, n, entry, time, follow_up=None, **columns):
    """The first n who live to enter, followed by default for 2 to 8 years."""
    end = entry + (rng.uniform(2, 8, len(entry)) if follow_up is None else follow_up)
    outcome = {"entry": entry, "exit": np.minimum(time, end), "event": 1 * (time <= end)}
    return pd.DataFrame(outcome | columns)[time > entry].head(n).reset_index(drop=True)


def _entry_like(rng, z, correlation=0.4):
    """Uniform over five years, and related to the standard normal z."""
    return 5 * ndtr(correlation * z + np.sqrt(1 - correlation**2) * rng.normal(size=len(z)))


def _lifetime(rng, log_ratio):
    return rng.exponential(size=len(log_ratio)) / (RATE * np.exp(log_ratio))


def _switching_lifetime(rng, change, before, after):
    hazard = rng.exponential(size=len(change))
    early = np.minimum(hazard, before * change)
    return early / before + (hazard - early) / after


def _one_covariate(n, rng, log_ratio, recorded=np.asarray, entry_effect=0.0):
    z = rng.normal(size=3 * n)
    entry = _entry_like(rng, z)
    time = _lifetime(rng, log_ratio(z) + entry_effect * (entry - 2.5))
    return _enrolled(rng, n, entry, time, x=recorded(z))


def control(n, random_state, entry_effect=0.0):
    return _one_covariate(n, random_state, lambda z: 0.4 * z, entry_effect=entry_effect)


def log_marker(n, random_state):
    """The hazard follows the logarithm of a marker that is given raw."""
    return _one_covariate(n, random_state, lambda z: 0.4 * z, np.exp)


def quadratic(n, random_state):
    return _one_covariate(n, random_state, lambda z: 0.3 * z + 0.15 * (z * z - 1))


def frailty(n, random_state):
    """An unseen gamma frailty makes the covariate's effect wear off."""
    unseen = np.log(random_state.exponential(size=3 * n))
    return _one_covariate(n, random_state, lambda z: 0.7 * z + unseen)


def fading(n, random_state):
    """A hazard ratio of 2.5 for three years, and then of 1.2."""
    z = random_state.normal(size=3 * n)
    x, entry = 1.0 * (z > 0), _entry_like(random_state, z)
    rates = 0.7 * RATE * 2.5**x, 0.7 * RATE * 1.2**x
    time = _switching_lifetime(random_state, np.full(3 * n, 3.0), *rates)
    return _enrolled(random_state, n, entry, time, x=x)


def _clustered(n, rng, cluster, spread, entry_share):
    unseen, lateness = rng.normal(size=(2, cluster.max() + 1))[:, cluster]
    x, entry = rng.normal(size=3 * n), _entry_like(rng, lateness, np.sqrt(entry_share))
    return _enrolled(rng, n, entry, _lifetime(rng, 0.4 * x + spread * unseen), x=x, cluster=cluster)


def families(n, random_state):
    return _clustered(n, random_state, np.arange(3 * n) // 4, 0.7, 0.6)


def centres(n, random_state, count=20):
    return _clustered(n, random_state, random_state.integers(0, count, 3 * n), 0.25, 0.1)


def unnamed_centres(n, random_state):
    """Five centres, which the analyst does not mention."""
    return centres(n, random_state, count=5).drop(columns="cluster")


def quartiles(n, random_state):
    """The confounder is given only as its quartile."""
    frame = control(n, random_state)
    return frame.assign(x=pd.qcut(frame["x"], 4, labels=list("abcd")))


def interaction(n, random_state):
    """Two covariates, both related to entry, whose interaction the model lacks."""
    x, z = random_state.normal(size=(2, 3 * n))
    w, entry = 1.0 * (z > 0), _entry_like(random_state, (x + z) / np.sqrt(2), 0.5)
    time = _lifetime(random_state, 0.2 * x + 0.3 * w + 0.4 * x * w - 0.2)
    return _enrolled(random_state, n, entry, time, x=x, w=w)


def split(frame, cuts):
    """Start-stop rows with an `id` and a `part`. `cuts` has one row, or one for each subject."""
    edges = np.pad(
        np.atleast_2d(cuts).astype(float), [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf)
    )
    start = np.maximum(edges[:, :-1], frame[["entry"]].to_numpy())
    stop = np.minimum(edges[:, 1:], frame[["exit"]].to_numpy())
    subject, part = np.nonzero(start < stop)
    rows = frame.iloc[subject].reset_index(drop=True)
    rows["event"] *= stop[subject, part] == rows["exit"]
    return rows.assign(entry=start[subject, part], exit=stop[subject, part], id=subject, part=part)


def bands(n, random_state):
    """The control cohort, with a row for every two years."""
    return split(control(n, random_state), np.arange(2.0, 14, 2)).drop(columns="part")


def switching(n, random_state):
    """A second row begins with a treatment, whose hazard ratio is 0.7."""
    entry = random_state.uniform(0, 5, 3 * n)
    start = entry + random_state.exponential(3, 3 * n)
    time = _switching_lifetime(random_state, start, RATE, 0.7 * RATE)
    frame = _enrolled(random_state, n, entry, time, start=start)
    cuts = frame.pop("start").to_numpy()[:, None]
    return split(frame, cuts).rename(columns={"part": "treated"})


def case_cohort(n, random_state):
    """Of n subjects, every case and one in twenty of the others."""
    rng = random_state
    x, entry = rng.normal(size=n), rng.uniform(0, 5, n)
    time = entry + rng.exponential(100 * np.exp(-0.5 * x))
    frame = _enrolled(rng, n, entry, time, rng.uniform(3, 8, n), x=x)
    frame["weight"] = np.where(frame["event"], 1, 20)
    return frame[rng.random(n) < 1 / frame["weight"]]


def biobank(n, random_state, years_spared=0.0):
    """Ages 40 to 70. Volunteers enter with half the hazard, which wears off over `years_spared`."""
    rng, slope = random_state, 0.095
    age, x = rng.uniform(40, 70, n), rng.integers(0, 2, n)
    at_entry = 0.0022 * 1.5**x * np.exp(slope * (age - 55))
    years, is_alive = np.zeros(n), np.ones(n, bool)
    while is_alive.any():
        hazard = at_entry * np.exp(slope * years)
        years += is_alive * np.log1p(slope * rng.exponential(size=n) / hazard) / slope
        is_alive &= years_spared * rng.random(n) < (years_spared - years) / 2
    return _enrolled(rng, n, age, age + years, rng.uniform(11, 15, n), x=x)


def progression(n, random_state, is_truncated=True):
    """Everyone enters about two months after progression, which makes death five times as fast."""
    rng = random_state
    relapse = rng.exponential(1 / 0.35, 4 * n)
    time = _switching_lifetime(rng, relapse, 0.1, 0.5)
    entry = is_truncated * (relapse + rng.exponential(1 / 6, 4 * n))
    return _enrolled(rng, n, entry, time)


#: The arguments of `fit` that each design needs.
ROLES = {
    families: {"cluster_col": "cluster"},
    centres: {"cluster_col": "cluster"},
    bands: {"id_col": "id"},
    switching: {"id_col": "id"},
    case_cohort: {"sampling_weights_col": "weight"},
}
