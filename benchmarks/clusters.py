"""Compare our rule for few clusters with the plain sandwich, on cohorts whose truth is known.

python benchmarks/clusters.py --samples 1000
"""

import argparse

import numpy as np
import pandas as pd
from scipy.stats import chi2

from qi_sklearn import SurvivalCurve, logrank_test
from qi_sklearn._numerics.cox.event_times import EventTimes
from qi_sklearn._numerics.cox.likelihood import score_residuals
from qi_sklearn._numerics.cox.newton import fit_cox
from qi_sklearn._numerics.index import build_index
from qi_sklearn._numerics.tails import interval_margin, normal_quantile
from qi_sklearn._warn import silenced

TIME = 4.0
TRUE_SURVIVAL = (1 + (TIME / 5) ** 1.3 / 4) ** -4


def cohort_in_centres(seed: int, n_centres: int, *, in_months: bool = False) -> pd.DataFrame:
    """Centres share a gamma frailty of variance 0.25, and each gives one of two useless arms."""
    rng = np.random.default_rng([n_centres, seed])
    size = 60 * n_centres
    centre = rng.integers(n_centres, size=size)
    frailty = rng.gamma(4, 0.25, n_centres)[centre]
    time = 5 * (rng.standard_exponential(size) / frailty) ** (1 / 1.3)
    entry = rng.exponential(1.5, size) * (rng.random(size) > 0.2)
    end = entry + rng.uniform(2, 7, size)
    if in_months:
        entry, time, end = (np.ceil(12 * times) / 12 for times in (entry, time, end))
    columns = {"entry": entry, "exit": np.minimum(time, end), "event": 1 * (time <= end)}
    return pd.DataFrame(columns | {"centre": centre, "arm": centre % 2}).query("entry < exit")


def plain_robust_p(frame: pd.DataFrame) -> float:
    """The robust score test of R's coxph, which makes no allowance for the number of clusters."""
    times = (frame[name].to_numpy(float) for name in ("entry", "exit"))
    index = build_index(*times, frame["event"].to_numpy(bool))
    arm, centre = frame[["arm", "centre"]].to_numpy()[index.order].T
    null = fit_cox(EventTimes.of(index, 1.0), arm[:, None].astype(float), "breslow", max_steps=0)
    scores = np.bincount(centre, score_residuals(null.risk_sets, null.columns)[:, 0])
    return chi2.sf(scores.sum() ** 2 / (scores @ scores), 1)


def outcomes(frame: pd.DataFrame) -> list[bool]:
    """Whether the plain and our limits cover, and whether the plain and our test reject."""
    roles = {"entry_col": "entry", "cluster_col": "centre"}
    with silenced():
        curve = SurvivalCurve().fit(frame, "exit", "event", **roles)
        ours = logrank_test(frame, "exit", "event", by="arm", **roles)
    estimate, lower = curve.predict(TIME), curve.confidence_interval_["lower"].asof(TIME)
    truth, estimate, lower = np.log(-np.log([TRUE_SURVIVAL, estimate, lower]))
    miss = abs(truth - estimate) / (lower - estimate)  # in half-widths of our interval
    narrowing = normal_quantile(0.05) / interval_margin(0.05, frame["centre"].nunique())
    return [miss < narrowing, miss < 1, plain_robust_p(frame) < 0.05, ours.p_value < 0.05]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=1000)
    n_samples = parser.parse_args().samples
    print("| clusters | plain limits cover | ours cover | plain test rejects | ours rejects |")
    print("|---" * 5 + "|")
    for n_centres, in_months in [(6, False), (12, False), (12, True), (30, False)]:
        frames = (cohort_in_centres(k, n_centres, in_months=in_months) for k in range(n_samples))
        rates = " | ".join(f"{rate:.3f}" for rate in np.mean(list(map(outcomes, frames)), axis=0))
        print(f"| {n_centres}{', times in months' * in_months} | {rates} |", flush=True)


if __name__ == "__main__":
    main()
