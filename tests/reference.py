"""The definitions, written as plainly as possible, for the fast code to be checked against."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import strategies as st
from scipy.stats import rankdata

DATA = Path(__file__).parent / "data"
needs_routing_to_score = pytest.mark.skipif(
    tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 8),
    reason="older scikit-learn does not route metadata to a pipeline's score",
)
KERNELS = ("sign", "linear", "rank")
KERNEL_PAIRS = [(g, h) for g in KERNELS for h in KERNELS]
SHARES = {"exclude": 0.0, "half": 0.5, "include": 1.0}


def fit(estimator, frame, **options):
    return estimator.fit(frame, "exit", "event", entry_col="entry", **options)


def random_cohort(seed, n=60, *, grid=None, n_strata=1, max_weight=1):
    """A censored cohort; `grid` rounds times to whole steps, which makes heavy ties."""
    rng = np.random.default_rng(seed)
    entry, follow_up = rng.uniform(0, 4, n), rng.exponential(2, n)
    if grid:
        entry, follow_up = np.floor(entry * grid), np.ceil(follow_up * grid)
    return pd.DataFrame(
        {
            "entry": entry,
            "exit": entry + follow_up,
            "event": rng.random(n) < 0.65,
            "site": np.unique(rng.integers(n_strata, size=n), return_inverse=True)[1],
            "count": rng.integers(1, max_weight + 1, n),
        }
    )


cohorts = st.builds(
    random_cohort,
    seed=st.integers(0, 2**31),
    n=st.integers(3, 90),
    grid=st.sampled_from([None, 1, 1, 4]),
    n_strata=st.sampled_from([1, 1, 2, 7]),
    max_weight=st.sampled_from([1, 3]),
)


def repeated(frame):
    return frame.loc[frame.index.repeat(frame["count"])].assign(count=1).reset_index(drop=True)


def kernel_matrix(kernel, times, site):
    if callable(kernel):
        return kernel(times[:, None], times[None, :])
    if kernel == "rank":
        times = pd.Series(times).groupby(site).transform(lambda t: rankdata(t) / len(t)).to_numpy()
    gaps = times[:, None] - times[None, :]
    return np.sign(gaps) if kernel == "sign" else gaps


def pair_by_pair(frame, g, h, rule="exclude"):
    """Every figure of the test, from n × n matrices of unweighted rows."""
    entry, exit = frame["entry"].to_numpy(float), frame["exit"].to_numpy(float)
    event, n = frame["event"].to_numpy(bool), len(frame)
    site = frame["site"].to_numpy() if "site" in frame else np.zeros(n)
    overlap = np.maximum.outer(entry, entry) < np.minimum.outer(exit, exit)
    overlap &= (site[:, None] == site) & ~np.eye(n, dtype=bool)
    first_fails = (exit[:, None] < exit) & event[:, None]
    same_time = exit[:, None] == exit
    is_tied = same_time & (event[:, None] != event)
    share = overlap * (
        first_fails + first_fails.T + same_time * np.outer(event, event) + SHARES[rule] * is_tied
    )
    g_values, h_values = kernel_matrix(g, entry, site), kernel_matrix(h, exit, site)
    if h == "sign":
        h_values = np.where(is_tied, np.where(event[:, None], -1.0, 1.0), h_values)
    a = share * g_values * h_values
    rows, total, n_pairs = a.sum(axis=1), a.sum() / 2, share.sum() / 2
    with np.errstate(all="ignore"):
        if len(set(site)) > 1:
            variance = (rows**2).sum() - (a**2).sum() / 2
        else:
            phi = ((rows**2).sum() - (a**2).sum()) / (n * (n - 1) * (n - 2))
            variance = phi * n * (n - 1) ** 2
        residual = a - total / n_pairs * share
        row_squares = (residual.sum(axis=1) ** 2).sum()
        spread = np.sqrt((share * g_values**2).sum() * (share * h_values**2).sum()) / 2
        return SimpleNamespace(
            total=total,
            n_pairs=n_pairs,
            variance=variance,
            statistic=total**2 / variance,
            estimate=total / n_pairs,
            estimate_variance=(row_squares - (residual**2).sum() / 2) / n_pairs**2,
            correlation=total / spread,
        )
