"""Coverage of `predict_survival_interval` with clusters, sampling weights and recurrent events.

It also compares the stored jackknife, which interpolates between knots, with the exact one.

Run from the repository's root: python -m benchmarks.cox_limits [cohorts] [design ...]
"""

import sys
import warnings
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from qi_sklearn import DelayedEntryCox
from qi_sklearn._numerics.cox import hazard_jackknife
from qi_sklearn.exceptions import QiSklearnWarning

RATE, COEFFICIENT = 0.25, 0.5
CLUSTERS, WEIGHTS = {"cluster_col": "cluster"}, {"sampling_weights_col": "weight"}
# Each is predicted from its entry to each of the times.
SUBJECTS = pd.DataFrame({"x": [0, 1, 0, 1], "z": 0.0, "region": 0, "start": [0, 0, 1.5, 1.5]})
TIMES = np.array([2.0, 3.0, 5.0])


@dataclass(frozen=True)
class Design:
    roles: dict = field(default_factory=lambda: CLUSTERS)
    n_subjects: int = 1200
    n_clusters: int = 30
    correlation: float = 0.0  # of two members of a cluster, in a Gaussian copula
    size_spread: float = 0.0  # the standard deviation of the log sizes of the clusters
    is_x_by_cluster: bool = False
    rate: float = RATE
    step: float = 0.0  # of the recorded times
    sampling: str = ""


DESIGNS = {
    "centres": Design(correlation=0.2),
    "centres, independent": Design(),
    "centres, randomised": Design(correlation=0.2, is_x_by_cluster=True),
    "randomised, rho 0.5": Design(correlation=0.5, is_x_by_cluster=True, step=0.25),
    "centres, unequal": Design(correlation=0.2, size_spread=0.7),
    "centres, rounded": Design(correlation=0.2, step=0.5),
    "centres, large": Design(correlation=0.05, n_subjects=12_000),
    "centres in regions": Design(CLUSTERS | {"strata": "region"}, correlation=0.2),
    "twelve centres": Design(n_clusters=12, correlation=0.2),
    "families": Design(n_clusters=400, correlation=0.6, is_x_by_cluster=True),
    "case-cohort": Design(WEIGHTS, 8000, rate=0.02, sampling="cases"),
    "survey": Design(WEIGHTS, 6000, sampling="survey"),
    "survey of centres": Design(CLUSTERS | WEIGHTS, 6000, correlation=0.2, sampling="survey"),
    "recurrent": Design({"id_col": "cluster"}, n_clusters=150, sampling="recurrent"),
}


def cohort(design: Design, rng: np.random.Generator) -> pd.DataFrame:
    """The copula leaves each subject's own hazard at rate × exp(0.5 x + 0.3 z)."""
    if design.sampling == "recurrent":
        return recurrent_events(design, rng)
    n, n_clusters = design.n_subjects, design.n_clusters
    sizes = np.exp(design.size_spread * rng.normal(size=n_clusters))
    cluster = rng.choice(n_clusters, n, p=sizes / sizes.sum())
    x = cluster % 2 if design.is_x_by_cluster else rng.integers(2, size=n)
    z, shared = rng.normal(size=n), rng.normal(size=n_clusters)[cluster]
    luck = design.correlation**0.5 * shared + (1 - design.correlation) ** 0.5 * rng.normal(size=n)
    life = -log_ndtr(luck) / (design.rate * np.exp(COEFFICIENT * x + 0.3 * z))
    entry = rng.exponential(1.5, n) * (rng.random(n) > 0.2)
    end = entry + rng.uniform(2, 7, n)
    if design.step:
        entry, end, life = (design.step * np.ceil(t / design.step) for t in (entry, end, life))
    chance = {
        "": np.ones(n),
        "cases": np.where(life <= end, 1, 0.1),
        "survey": np.where(life <= end, 0.1, 0.4) * rng.uniform(0.3, 1.7, n),
    }[design.sampling]
    outcome = {"entry": entry, "exit": np.minimum(life, end), "event": life <= end}
    others = {"x": x, "z": z, "cluster": cluster, "region": cluster % 3, "weight": 1 / chance}
    return pd.DataFrame(outcome | others)[(entry < life) & (rng.random(n) < chance)]


def recurrent_events(design: Design, rng: np.random.Generator) -> pd.DataFrame:
    """Poisson events with a gamma frailty of mean 1, so the truth is exp(−the mean count)."""
    n = design.n_clusters
    x, z, end = rng.integers(2, size=n), rng.normal(size=n), rng.uniform(2, 9, n)
    rate = design.rate * np.exp(COEFFICIENT * x + 0.3 * z) * rng.exponential(size=n)
    events = np.repeat(np.arange(n), rng.poisson(rate * end))
    subject = np.append(events, np.arange(n))
    rows = pd.DataFrame({"cluster": subject, "x": x[subject], "z": z[subject]})
    rows["exit"] = np.append(rng.uniform(0, end[events]), end)
    rows = rows.assign(event=rows.index < len(events)).sort_values(["cluster", "exit"])
    return rows.assign(entry=rows.groupby("cluster")["exit"].shift(fill_value=0))


def limits(design: Design, frame: pd.DataFrame) -> np.ndarray:
    """The lower and upper limits, by time and subject."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", QiSklearnWarning)
        model = DelayedEntryCox().fit(
            frame, "exit", "event", entry_col="entry", formula="x + z", **design.roles
        )
        return np.array(model.predict_survival_interval(SUBJECTS, TIMES, entry=SUBJECTS["start"]))


def coverage(design: Design, n_cohorts: int) -> np.ndarray:
    """By time and subject, the fraction of cohorts whose 95% limits hold the true survival."""
    rng = np.random.default_rng(0)
    length = TIMES[:, None] - SUBJECTS["start"].to_numpy()
    truth = np.exp(-design.rate * length * np.exp(COEFFICIENT * SUBJECTS["x"].to_numpy()))
    found = np.array([limits(design, cohort(design, rng)) for _ in range(n_cohorts)])
    return ((found[:, 0] <= truth) & (truth <= found[:, 1])).mean(axis=0)


def interpolation_errors(design: Design) -> np.ndarray:
    """The relative errors of the limits' width, against a knot at every event time."""
    frame = cohort(design, np.random.default_rng(1))[:2000]
    stored = limits(design, frame)
    with mock.patch.multiple(hazard_jackknife, MAX_INTERVALS=2000, _MAX_PAIRS=10**8):
        exact = limits(design, frame)
    return np.abs(np.diff(stored, axis=0) / np.diff(exact, axis=0) - 1)


if __name__ == "__main__":
    n_cohorts = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print(f"{'':<22}{'coverage':^24}{'error of the width':>20}")
    print(f"{'design':<22}    mean  lowest highest    median   largest")
    for name in sys.argv[2:] or DESIGNS:
        found, errors = coverage(DESIGNS[name], n_cohorts), interpolation_errors(DESIGNS[name])
        print(
            f"{name:<22}{found.mean():8.3f}{found.min():8.3f}{found.max():8.3f}"
            f"{np.median(errors):10.3f}{errors.max():10.3f}"
        )
    print(f"Simulation error near 0.95: {np.sqrt(0.05 * 0.95 / n_cohorts):.3f}")
