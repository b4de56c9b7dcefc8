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


def bytes_a_row(estimator, frame):
    tracemalloc.start()
    fit(estimator, frame)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / len(frame)


def pairs(n):
    for label, frame in (("no ties", cohort(n)), ("heavy ties", cohort(n, has_ties=True))):
        five = partial(qi.compare_tests, frame, "exit", "event", entry_col="entry")
        scipy, one, five = best_times(
            yardstick(frame), fit(qi.QuasiIndependenceTest(), frame), five
        )
        report_ratio(f"sign/sign, {label} / kendalltau", one, scipy)
        r = time_in_r(f"concordance({SURV} ~ entry, data = d)", frame)
        report_ratio(f"R concordance / sign/sign, {label}", r, one)
        report_ratio(f"compare_tests, {label} / kendalltau", five, scipy)
    small = cohort(400)
    jobs = fit(qi.QuasiIndependenceTest(), small), yardstick(small)
    times = best_times(*(repeated(job, 200) for job in jobs))
    report_ratio("200 fits of 400 rows / kendalltau", *times)


def scaling(n):
    test, frame, large = qi.QuasiIndependenceTest(), cohort(n), cohort(10 * n)
    times = best_times(fit(test, large), fit(test, frame), repeats=3)
    report_ratio("ten times the rows / as many", *times)
    report("bytes a row beyond the input", bytes_a_row(test, large))
    frame["site"] = np.random.default_rng(1).integers(n // 10, size=n)
    times = best_times(fit(test, frame, strata="site"), fit(test, frame))
    report_ratio("a stratum for every ten rows / one stratum", *times)


def diagnostic(n_jobs=None):
    return qi.QuasiIndependenceDiagnostic(on_violation="ignore", n_jobs=n_jobs)


def cox(n):
    frame = cohort(n, 5)
    jobs = [fit(make(n_jobs=k), frame) for k in (1, 2) for make in (qi.DelayedEntryCox, diagnostic)]
    scipy, identity, *seconds = best_times(
        yardstick(frame), fit(qi.CoxScoreAdapter(), frame), *jobs
    )
    core = time_in_r(
        'agreg.fit(x, y, NULL, NULL, NULL, coxph.control(), NULL, "efron", NULL, resid = FALSE)',
        frame,
        f"x <- as.matrix(d[4:8]); y <- with(d, {SURV})",
    )
    whole = time_in_r(f"coxph({SURV} ~ x0 + x1 + x2 + x3 + x4, data = d)", frame)
    for cores, model, check in (("one core", *seconds[:2]), ("two cores", *seconds[2:])):
        report_ratio(f"diagnostic / kendalltau, 5 covariates, {cores}", check, scipy)
        report_ratio(f"diagnostic / R agreg.fit, {cores}", check, core)
        report_ratio(f"R agreg.fit / DelayedEntryCox, {cores}", core, model)
        report_ratio(f"R coxph / DelayedEntryCox, {cores}", whole, model)
    report_ratio("CoxScoreAdapter / kendalltau", identity, scipy)


def biobank(n):
    frame, large, wide = cohort(n, 5), cohort(10 * n, 5), cohort(n // 2, 40)
    for n_jobs, cores in ((1, "one core"), (2, "two cores")):
        check, model = diagnostic(n_jobs), qi.DelayedEntryCox(n_jobs=n_jobs)
        times = best_times(fit(check, large), fit(check, frame), repeats=1)
        report_ratio(f"diagnostic: ten times the rows / as many, {cores}", *times)
        times = best_times(fit(check, wide), fit(model, wide), repeats=1)
        report_ratio(f"diagnostic / DelayedEntryCox, 40 covariates, half the rows, {cores}", *times)
        report(f"diagnostic: bytes a row beyond the input, {cores}", bytes_a_row(check, frame))
    months = cohort(n, 5, has_ties=True)
    times = best_times(fit(diagnostic(), months), fit(diagnostic(), frame), repeats=1)
    report_ratio("diagnostic: whole months / exact times", *times)
    report("its bytes a row in whole months", bytes_a_row(diagnostic(), months))


def lifelines(n):
    frame = cohort(3 * n // 100, 2)
    (theirs,) = best_times(fit(CoxPHFitter(), frame), repeats=0)
    (ours,) = best_times(fit(qi.DelayedEntryCox(), frame))
    report_ratio(f"CoxPHFitter / DelayedEntryCox, {len(frame):,} rows", theirs, ours)


def peak_gigabytes(estimator, n_rows, n_covariates):
    fit(estimator, cohort(n_rows, n_covariates))()
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def memory(n):
    # A process forked from a small server starts its own count of peak memory.
    with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        peak = pool.apply(peak_gigabytes, (qi.CoxScoreTest(), n, 10))
        report("GB, whole process: adjusted test, 10 covariates", peak)
        peak = pool.apply(peak_gigabytes, (qi.QuasiIndependenceTest(np.subtract), n // 50, 0))
        report(f"GB, whole process: callable kernel, {n // 50:,} rows", peak)


def permutations(n):
    frame = cohort(400)
    signs, scan, scipy = best_times(
        fit(qi.QuasiIndependenceTest(method="permutation"), frame),
        fit(qi.CutPointTest(), frame),
        repeated(yardstick(frame), 200),
    )
    report_ratio("9,999 sign/sign permutations / kendalltau, 400 rows", signs, scipy / 200)
    report_ratio("9,999 threshold scans / kendalltau, 400 rows", scan, scipy / 200)
    long_run = partial(qi.QuasiIndependenceTest, method="permutation", n_resamples=n // 2)
    times = best_times(*(fit(long_run(n_jobs=jobs), frame) for jobs in (1, 2)), repeats=2)
    report_ratio(f"{n // 2:,} permutations: one job / two", *times)


def command(_):
    with tempfile.TemporaryDirectory() as empty_cache:

        def python(*arguments):
            settings = os.environ | {"NUMBA_CACHE_DIR": empty_cache}
            return partial(subprocess.check_output, [sys.executable, *arguments], env=settings)

        example = python("-m", "qi_sklearn", "--example", "channing")
        (first,) = best_times(example, repeats=0)
        later, imports = best_times(example, python("-c", "import lifelines, sklearn.base"))
    report_ratio("Channing House command / importing lifelines, sklearn", later, imports)
    report_ratio("its first run, which compiles / the same imports", first, imports)


SECTIONS = {
    section.__name__: section
    for section in (pairs, scaling, cox, biobank, lifelines, memory, permutations, command)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--rows", type=int, default=1_000_000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", qi.exceptions.TiedCensoringWarning)
    print(f"{f'{options.rows:,} rows unless stated':<66}{'measured':>9}")
    for name in options.sections or SECTIONS:
        SECTIONS[name](options.rows)


if __name__ == "__main__":
    main()
