"""Bias, coverage and speed of the survival curves.

python benchmarks/curves.py accuracy --samples 200
python benchmarks/curves.py speed
"""

import argparse
import warnings

import numpy as np
from curve_designs import OWN_CAUSE, biased_cohort, lifetimes, true_survival
from joblib import Parallel, delayed
from measuring import best_times, cohort, report_ratio, time_in_r
from scipy.stats import kendalltau

from qi_sklearn import DelayedEntryCox, SurvivalCurve
from qi_sklearn.exceptions import QiSklearnWarning, UndefinedTestError


def fit(estimator, frame):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", QiSklearnWarning)
        return estimator.fit(frame, "exit", "event", entry_col="entry")


def one_cohort(cause: str, seed: int, options: argparse.Namespace) -> tuple[list[float], bool]:
    """Each method's error at the true median, and whether the own method's interval covers it."""
    frame = biased_cohort(seed, options.subjects, cause)
    median = float(np.median(lifetimes(cause)))
    errors, is_covered = [], False
    for method, own_cause in OWN_CAUSE.items():
        n_resamples = options.resamples * (cause == own_cause)
        estimator = SurvivalCurve(method, n_resamples=n_resamples, random_state=seed)
        try:
            curve = fit(estimator, frame)
        except UndefinedTestError:
            errors.append(np.nan)
            continue
        truth = true_survival(cause, median, curve.summary["start"].iloc[0])
        errors.append(curve.survival_function_.loc[:median, "survival"].iloc[-1] - truth)
        if cause == own_cause:
            lower, upper = curve.confidence_interval_.loc[:median].iloc[-1]
            is_covered = lower <= truth <= upper
    return errors, is_covered


def accuracy(options: argparse.Namespace) -> None:
    print(f"| cause | {' | '.join(OWN_CAUSE)} | own coverage | own refusals |")
    print("|---" * (len(OWN_CAUSE) + 3) + "|")
    for own, cause in enumerate(OWN_CAUSE.values()):
        jobs = (delayed(one_cohort)(cause, seed, options) for seed in range(options.samples))
        errors, is_covered = map(np.array, zip(*Parallel(options.jobs)(jobs), strict=True))
        is_given = ~np.isnan(errors)
        biases = (np.nansum(errors, axis=0) / is_given.sum(axis=0).clip(1)).round(3) + 0.0
        cells = [f"{b:+.3f}" if n else "" for b, n in zip(biases, is_given.sum(0), strict=True)]
        coverage, n_refused = is_covered[is_given[:, own]].mean(), (~is_given[:, own]).sum()
        print(f"| {cause} | {' | '.join(cells)} | {coverage:.3f} | {n_refused} |", flush=True)


def speed(options: argparse.Namespace) -> None:
    frame = cohort(options.rows)
    [ours] = best_times(lambda: fit(SurvivalCurve(), frame).confidence_interval_)
    theirs = time_in_r('survfit(Surv(entry, exit, event) ~ 1, d, conf.type = "log-log")', frame)
    report_ratio(f"R's survfit / Kaplan-Meier with limits, {options.rows:,} rows", theirs, ours)

    frame = cohort(options.rows, 5)
    seconds = best_times(
        lambda: fit(SurvivalCurve("cox-entry", n_resamples=0), frame),
        lambda: fit(DelayedEntryCox(), frame),
        repeats=3,
    )
    report_ratio(f"cox-entry / DelayedEntryCox, {options.rows:,} rows, 5 covariates", *seconds)

    frame = biased_cohort(0, options.rows // 10, "transformation")
    seconds = best_times(
        lambda: fit(SurvivalCurve("transformation", n_resamples=0), frame),
        lambda: kendalltau(frame["entry"], frame["exit"]),
    )
    report_ratio(f"transformation / kendalltau, {len(frame):,} rows", *seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=["accuracy", "speed"])
    parser.add_argument("--samples", type=int, default=200, help="cohorts for each cause")
    parser.add_argument("--subjects", type=int, default=1000, help="in each of those cohorts")
    parser.add_argument("--resamples", type=int, default=200)
    parser.add_argument("--rows", type=int, default=1_000_000, help="for the timings")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    {"accuracy": accuracy, "speed": speed}[arguments.table](arguments)
