"""Follow the diagnostic's advice on cohorts whose truth is known, and see whether it helps.

Run: python benchmarks/advice.py [--samples 200]
"""

import argparse
import re
import warnings

import numpy as np
import pandas as pd
import recorded_designs as recorded
import study_designs as studies

import qi_sklearn as qi
from qi_sklearn.datasets import make_left_truncated


def fit(estimator, frame, **roles):
    return estimator.fit(frame, "exit", "event", entry_col="entry", **roles)


def diagnose(frame, lag="auto", **roles):
    return fit(qi.QuasiIndependenceDiagnostic(lag=lag, on_violation="ignore"), frame, **roles)


def survival(frame, start, time, lag=0.0):
    return float(np.ravel(fit(qi.SurvivalCurve(start=start, lag=lag), frame).predict([time]))[0])


def median(frame, start, lag=0.0):
    return fit(qi.SurvivalCurve(start=start, lag=lag), frame).median_survival_time_


def healthy_volunteers(rng):
    """Risk of death from 55 to 75, among the cohorts that are rejected."""
    frame = studies.biobank(20_000, rng, years_spared=5)
    if (check := diagnose(frame)).verdict_ != "dependent":
        return {"rejected": 0}
    lag, hazard = check.suggested_lag_, 0.0022 / 0.095 * np.expm1(0.095 * 20)
    found = {"rejected": 1, "lag offered": np.isfinite(lag)}
    if not np.isfinite(lag):
        return found
    return found | {
        "lag": lag,
        "consistent with it": diagnose(frame, lag).verdict_ == "consistent",
        "risk": 1 - survival(frame, 55, 75),
        "risk with it": 1 - survival(frame, 55, 75, lag),
        "true risk": 1 - np.exp(-hazard * np.array([1, 1.5])).mean(),
    }


def bend_in_entry(rng):
    found = {}
    for n in (400, 20_000):
        check = diagnose(make_left_truncated("exponential-nonlinear", n, random_state=rng))
        if check.verdict_ == "dependent":
            found[f"lag offered at n = {n:,}"] = np.isfinite(check.suggested_lag_)
    return found


def rounded_entry(rng):
    """The median time left to live, which is the same at every age."""
    frame = recorded.rounded_entry(5000, rng, x_effect=0.0)
    lag = diagnose(frame).lag_
    return {"median": median(frame, 0), "with the lag": median(frame, 1, lag) - 1, "truth": 5}


def rounded_follow_up(rng):
    """Survival from 65 to 85."""
    frame = recorded.follow_up_in_years(20_000, rng)
    years = (frame["exit"] - frame["entry"]).round()
    rounded = frame.assign(entry=np.floor(frame["entry"]), exit=np.floor(frame["entry"]) + years)
    return {
        "survival": survival(frame, 65, 85),
        "with entry rounded": survival(rounded, 65, 85),
        "truth": np.exp(-3e-5 / 0.09 * (np.exp(0.09 * 85) - np.exp(0.09 * 65))),
    }


def skewed_marker(rng):
    """False alarms of a plain score test of entry, in the model as given and as advised."""
    frame = studies.log_marker(20_000, rng)
    formula = re.search('formula="(.*?)"', " ".join(diagnose(frame).notes_))[1]
    return {
        "log advised": "log" in formula,
        "as given": fit(qi.CoxScoreTest(), frame).p_value_ <= 0.05,
        "as advised": fit(qi.CoxScoreTest(), frame, formula=formula).p_value_ <= 0.05,
    }


def few_centres(rng):
    """False alarms with five centres."""
    frame = studies.centres(20_000, rng, count=5)
    return {
        "ignored": diagnose(frame, formula="x").verdict_ == "dependent",
        "as strata": diagnose(frame, strata="cluster").verdict_ == "dependent",
    }


def entry_at_progression(rng):
    """No advice can help: the test cannot see this."""
    frame = studies.progression(20_000, rng)
    return {
        "rejected": diagnose(frame).verdict_ == "dependent",
        "median": median(frame, 0.25),
        "truth": median(studies.progression(20_000, rng, is_truncated=False), 0.25),
    }


CASES = [
    healthy_volunteers, bend_in_entry, rounded_entry, rounded_follow_up, skewed_marker,
    few_centres, entry_at_progression,
]  # fmt: skip

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    options = parser.parse_args()
    warnings.simplefilter("ignore", qi.exceptions.QiSklearnWarning)
    for case in CASES:
        runs = pd.DataFrame(case(np.random.default_rng(seed)) for seed in range(options.samples))
        means = ", ".join(f"{name} {mean:.3f}" for name, mean in runs.astype(float).mean().items())
        print(f"{case.__name__.replace('_', ' ')}: {means}", flush=True)
