"""Time the public calls, validation included, as ratios to peers in the same run.

Run: python benchmarks/speed.py [SECTION ...] [--rows 1000000]
"""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial

import numpy as np
from lifelines import CoxPHFitter
from measuring import best_times, cohort, report, report_ratio, time_in_r
from scipy.stats import kendalltau

import qi_sklearn as qi

SURV = "Surv(entry, exit, event)"


def fit(estimator, frame, **roles):
    return partial(estimator.fit, frame, "exit", "event", entry_col="entry", **roles)


def yardstick(frame):
    return partial(kendalltau, frame["entry"].to_numpy(), frame["exit"].to_numpy())


def repeated(job, count):
    return lambda: [job() for _ in range(count)]


def pairs(n):
    for label, frame in (("no ties", cohort(n)), ("heavy ties", cohort(n, has_ties=True))):
        five = partial(qi.compare_tests, frame, "exit", "event", entry_col="entry")
        scipy, one, five = best_times(
            yardstick(frame), fit(qi.QuasiIndependenceTest(), frame), five
        )
        report_ratio(f"sign/sign, {label} / kendalltau", one, scipy, "<=", 1.25)
        r = time_in_r(f"concordance({SURV} ~ entry, data = d)", frame)
        report_ratio(f"R concordance / sign/sign, {label}", r, one, ">=", 10)
        report_ratio(f"compare_tests, {label} / kendalltau", five, scipy, "<=", 2.5)
    small = cohort(400)
    jobs = fit(qi.QuasiIndependenceTest(), small), yardstick(small)
    times = best_times(*(repeated(job, 200) for job in jobs))
    report_ratio("200 fits of 400 rows / kendalltau", *times, "<=", 2)


def scaling(n):
    test, frame, large = qi.QuasiIndependenceTest(), cohort(n), cohort(10 * n)
    times = best_times(fit(test, large), fit(test, frame), repeats=3)
    report_ratio("ten times the rows / as many", *times, "<=", 15)
    tracemalloc.start()
    fit(test, large)()
    report(
        "bytes a row beyond the input", tracemalloc.get_traced_memory()[1] / len(large), "<=", 150
    )
    tracemalloc.stop()
    frame["site"] = np.random.default_rng(1).integers(n // 10, size=n)
    times = best_times(fit(test, frame, strata="site"), fit(test, frame))
    report_ratio("a stratum for every ten rows / one stratum", *times, "<=", 2)


def cox(n):
    frame = cohort(n, 5)
    diagnostic = qi.QuasiIndependenceDiagnostic(on_violation="ignore")
    model, whole = best_times(fit(qi.DelayedEntryCox(), frame), fit(diagnostic, frame), repeats=3)
    r = time_in_r(f"coxph({SURV} ~ x0 + x1 + x2 + x3 + x4, data = d)", frame)
    report_ratio("R coxph / DelayedEntryCox, 5 covariates", r, model, ">=", 4)
    report_ratio("R coxph / whole diagnostic, 5 covariates", r, whole, ">=", 1)
    identity, scipy = best_times(fit(qi.CoxScoreAdapter(), frame), yardstick(frame), repeats=2)
    report_ratio("CoxScoreAdapter / kendalltau", identity, scipy, "<=", 10)


def lifelines(n):
    frame = cohort(3 * n // 100, 2)
    (theirs,) = best_times(fit(CoxPHFitter(), frame), repeats=0)
    (ours,) = best_times(fit(qi.DelayedEntryCox(), frame))
    report_ratio(f"CoxPHFitter / DelayedEntryCox, {len(frame):,} rows", theirs, ours, ">=", 200)


def peak_gigabytes(estimator, n_rows, n_covariates):
    fit(estimator, cohort(n_rows, n_covariates))()
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def memory(n):
    # A process forked from a small server starts its own count of peak memory.
    with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        peak = pool.apply(peak_gigabytes, (qi.CoxScoreTest(), n, 10))
        report("GB, whole process: adjusted test, 10 covariates", peak, "<=", 1.5)
        peak = pool.apply(peak_gigabytes, (qi.QuasiIndependenceTest(np.subtract), n // 50, 0))
        report(f"GB, whole process: callable kernel, {n // 50:,} rows", peak, "<=", 0.5)


def permutations(n):
    frame = cohort(400)
    signs, scan, scipy = best_times(
        fit(qi.QuasiIndependenceTest(method="permutation"), frame),
        fit(qi.CutPointTest(), frame),
        repeated(yardstick(frame), 200),
    )
    report_ratio(
        "9,999 sign/sign permutations / kendalltau, 400 rows", signs, scipy / 200, "<=", 300
    )
    report_ratio("9,999 threshold scans / kendalltau, 400 rows", scan, scipy / 200, "<=", 5000)
    long_run = partial(qi.QuasiIndependenceTest, method="permutation", n_resamples=n // 2)
    times = best_times(*(fit(long_run(n_jobs=jobs), frame) for jobs in (1, 2)), repeats=2)
    report_ratio(f"{n // 2:,} permutations: one job / two", *times, ">=", 1.6)


def command(_):
    with tempfile.TemporaryDirectory() as empty_cache:

        def python(*arguments):
            settings = os.environ | {"NUMBA_CACHE_DIR": empty_cache}
            return partial(subprocess.check_output, [sys.executable, *arguments], env=settings)

        example = python("-m", "qi_sklearn", "--example", "channing")
        (first,) = best_times(example, repeats=0)
        later, imports = best_times(example, python("-c", "import lifelines, sklearn.base"))
    report_ratio("Channing House command / importing lifelines, sklearn", later, imports, "<=", 2)
    report_ratio("its first run, which compiles / the same imports", first, imports, "<=", 5)


SECTIONS = {
    section.__name__: section
    for section in (pairs, scaling, cox, lifelines, memory, permutations, command)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--rows", type=int, default=1_000_000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", qi.exceptions.TiedCensoringWarning)
    print(f"{f'{options.rows:,} rows unless stated':<62}{'measured':>9}  target")
    for name in options.sections or SECTIONS:
        SECTIONS[name](options.rows)


if __name__ == "__main__":
    main()
