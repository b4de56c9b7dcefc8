"""Bias, coverage, size and speed of the curves and the log-rank test.

python benchmarks/curves.py accuracy --samples 200
python benchmarks/curves.py incidence --samples 2000
python benchmarks/curves.py truncation --samples 400 --subjects 300
python benchmarks/curves.py logrank --samples 2000
python benchmarks/curves.py speed
python benchmarks/curves.py growth
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np
from curve_designs import (
    OWN_CAUSE,
    biased_cohort,
    competing_cohort,
    grouped_cohort,
    lifetimes,
    true_risks,
    true_share_by,
    true_survival,
    windowed_cohort,
)
from joblib import Parallel, delayed
from measuring import best_times, cohort, report_ratio, time_in_r
from scipy.stats import kendalltau

from qi_sklearn import (
    CumulativeIncidence,
    DelayedEntryCox,
    DoubleTruncationCurve,
    SurvivalCurve,
    logrank_test,
)
from qi_sklearn.exceptions import QiSklearnWarning, UndefinedTestError

TIMES = [1, 2, 4]


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", QiSklearnWarning)
        return function(*arguments, **options)


def fit(estimator, frame, **roles):
    return quietly(estimator.fit, frame, "exit", "event", entry_col="entry", **roles)


def fit_windows(estimator, frame):
    return quietly(estimator.fit, frame, "time", entry_col="entry", cutoff_col="cutoff")


def print_rates(name: str, trial, options: argparse.Namespace) -> None:
    """A row of a table: how often each outcome of the trial was true, and the trials refused."""
    results = Parallel(options.jobs)(delayed(trial)(seed) for seed in range(options.samples))
    given = [result for result in results if result is not None]
    cells = " | ".join(f"{rate:.3f}" for rate in np.mean(given, axis=0))
    print(f"| {name} | {cells} | {len(results) - len(given)} |", flush=True)


def print_heading(columns: list[str]) -> None:
    print(f"| design | {' | '.join(columns)} | refused |")
    print("|---" * (len(columns) + 2) + "|")


def one_cohort(cause: str, seed: int, options: argparse.Namespace) -> tuple[list[float], bool]:
    """Each method's error at the true median, and whether the own method's interval covers it."""
    frame = biased_cohort(seed, options.subjects, cause)
    median = float(np.median(lifetimes(cause)))
    errors, is_covered = [], False
    for method, own_cause in OWN_CAUSE.items():
        n_resamples = options.resamples if cause == own_cause else 0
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
    for own, cause in enumerate([*OWN_CAUSE.values(), "dying stay away"]):
        jobs = (delayed(one_cohort)(cause, seed, options) for seed in range(options.samples))
        errors, is_covered = map(np.array, zip(*Parallel(options.jobs)(jobs), strict=True))
        is_given = ~np.isnan(errors)
        biases = (np.nansum(errors, axis=0) / is_given.sum(axis=0).clip(1)).round(3) + 0.0
        cells = [f"{b:+.3f}" if n else "" for b, n in zip(biases, is_given.sum(0), strict=True)]
        if own < len(OWN_CAUSE):
            cells += [f"{is_covered[is_given[:, own]].mean():.3f}", f"{(~is_given[:, own]).sum()}"]
        print(f"| {cause} | {' | '.join(cells)} |", flush=True)


def incidence_covers(n: int, step: float, is_clustered: bool, seed: int):
    frame, roles = competing_cohort(seed, n, step=step), {}
    if is_clustered:  # Each subject twice, which the plain variance would take for two.
        frame = frame.loc[frame.index.repeat(2)]
        roles = {"cluster_col": frame.index.to_numpy()}
    limits = fit(CumulativeIncidence(), frame, **roles).confidence_interval_
    lower, upper = limits.reindex(TIMES, method="ffill").to_numpy().reshape(-1, 2).T
    truth = np.ravel([true_risks(at) for at in TIMES])
    return (lower <= truth) & (truth <= upper)


def incidence(options: argparse.Namespace) -> None:
    print_heading([f"cause {cause} by {at}" for at in TIMES for cause in (1, 2)])
    designs = {"exact": (0, False), "whole years": (1, False), "clusters": (0, True)}
    for name, design in designs.items():
        print_rates(name, partial(incidence_covers, options.subjects, *design), options)


def truncation_covers(options: argparse.Namespace, has_entry: bool, step: float, seed: int):
    frame = windowed_cohort(seed, options.subjects, has_entry=has_entry, step=step)
    try:
        curve = fit_windows(DoubleTruncationCurve(options.resamples, random_state=seed), frame)
    except UndefinedTestError:
        return None
    lower, upper = curve.confidence_interval_.reindex(TIMES, method="ffill").to_numpy().T
    return (lower <= true_share_by(TIMES)) & (true_share_by(TIMES) <= upper)


def truncation(options: argparse.Namespace) -> None:
    print_heading([f"by {at}" for at in TIMES])
    for kind, has_entry in {"right": False, "double": True}.items():
        for recording, step in {"exact": 0, "in halves": 0.5}.items():
            trial = partial(truncation_covers, options, has_entry, step)
            print_rates(f"{kind}, {recording}", trial, options)


def logrank_rejects(n: int, recording: str, settings: dict, seed: int):
    frame = grouped_cohort(seed, n, recording=recording)
    if "cluster_col" in settings:
        frame = frame.loc[frame.index.repeat(2)].reset_index()
    if "sampling_weights_col" in settings:  # All with an event, and a third of the others.
        is_drawn = (frame["event"] == 1) | (frame.index % 3 == 0)
        frame = frame[is_drawn].eval("weight = 3 - 2 * event")
    roles = {"entry_col": "entry", "by": "arm", "strata": "site"}
    return [quietly(logrank_test, frame, "exit", "event", **roles, **settings).p_value < 0.05]


def logrank(options: argparse.Namespace) -> None:
    print_heading(["false alarms"])
    designs = {
        "exact": ("exact", {}),
        "clusters": ("exact", {"cluster_col": "index"}),
        "case-cohort": ("exact", {"sampling_weights_col": "weight"}),
        "whole years": ("whole years", {}),
        "the same, ties by half": ("whole years", {"tied_censoring": "half"}),
        "entry in whole years": ("entry in whole years", {}),
        "the same, declared": ("entry in whole years", {"resolution": {"entry": 1, "exit": 0}}),
    }
    for name, design in designs.items():
        print_rates(name, partial(logrank_rejects, options.subjects, *design), options)


def growth(options: argparse.Namespace) -> None:
    """At a hundredth, a tenth and all of the rows, by processor time."""
    sizes = [options.rows // 100, options.rows // 10, options.rows]
    timed = partial(best_times, clock=time.process_time, repeats=3)

    def risks(frame):
        return fit(CumulativeIncidence(), frame).confidence_interval_

    def distribution(frame):
        return fit_windows(DoubleTruncationCurve(n_resamples=0), frame).cumulative_density_

    frames = [competing_cohort(0, size).eval("exit = exit + 0.001") for size in sizes]
    of_risks = timed(*(partial(risks, frame) for frame in frames))
    call = "survfit(Surv(entry, exit, factor(event)) ~ 1, d, id = seq_along(exit))"
    job = f"R's survfit / CumulativeIncidence with limits, {sizes[0]:,} rows"
    report_ratio(job, time_in_r(call, frames[0]), of_risks[0])

    frames = [windowed_cohort(0, size) for size in sizes]
    tau = partial(kendalltau, frames[1]["entry"], frames[1]["time"])
    *of_windows, of_tau = timed(*(partial(distribution, frame) for frame in frames), tau)
    report_ratio(f"DoubleTruncationCurve / kendalltau, {sizes[1]:,} rows", of_windows[1], of_tau)
    for name, seconds in [("CumulativeIncidence", of_risks), ("DoubleTruncationCurve", of_windows)]:
        for k in (1, 2):
            report_ratio(
                f"{name}, {sizes[k]:,} / {sizes[k - 1]:,} rows", seconds[k], seconds[k - 1]
            )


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
    tables = {
        job.__name__: job for job in (accuracy, incidence, truncation, logrank, speed, growth)
    }
    parser.add_argument("table", choices=tables)
    parser.add_argument("--samples", type=int, default=200, help="cohorts for each design")
    parser.add_argument("--subjects", type=int, default=1000, help="in each of those cohorts")
    parser.add_argument("--resamples", type=int, default=200)
    parser.add_argument("--rows", type=int, default=1_000_000, help="for the timings")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    tables[arguments.table](arguments)
