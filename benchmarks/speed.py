"""Time the public calls, validation included, as ratios to peers in the same run.

Run: python benchmarks/speed.py [SECTION ...] [--times days ...] [--rows 1000000] [--cpu-time]

Each peer is given the same times as we are. R's survival, its Rust port (`survival` on PyPI) and
adelie are used if they are installed. adelie needs NumPy 1, so --adelie can name the Python of
another environment.
"""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
from curve_designs import windowed_cohort
from lifelines import CoxPHFitter
from measuring import (
    STEPS_A_YEAR,
    best_times,
    cohort,
    report,
    report_ratio,
    time_in_adelie,
    time_in_r,
    traced_peak,
)
from scipy.stats import kendalltau
from threadpoolctl import threadpool_limits

import qi_sklearn as qi
from qi_sklearn.metrics import get_scorer

SURV = "Surv(entry, exit, event)"


def fit(estimator, frame, **roles):
    return partial(estimator.fit, frame, "exit", "event", entry_col="entry", **roles)


def yardstick(frame):
    return partial(kendalltau, frame["entry"].to_numpy(), frame["exit"].to_numpy())


def repeated(job, count):
    return lambda: [job() for _ in range(count)]


def diagnostic(**settings):
    return qi.QuasiIndependenceDiagnostic(on_violation="ignore", **settings)


@cache
def agreg_seconds(n, times):
    """The compiled core of R's coxph, with no formula to read and no residuals."""
    return time_in_r(
        'agreg.fit(x, y, NULL, NULL, NULL, coxph.control(), NULL, "efron", NULL, resid = FALSE)',
        cohort(n, 5, times=times),
        f"x <- as.matrix(d[4:8]); y <- with(d, {SURV})",
    )


def rust_seconds(frame, timed):
    """The Rust port's counterpart of agreg.fit; None if it is not installed."""
    try:
        from survival.regression import coxph_fit_raw
    except ImportError:
        return None
    entry, exit, event = (frame[name].to_numpy() for name in ("entry", "exit", "event"))
    x = np.ascontiguousarray(frame.iloc[:, 3:])
    return timed(partial(coxph_fit_raw, exit, event, x, entry, resid=False), repeats=1)[0]


def verdict(options, timed):
    for times in options.times:
        frame, peer = cohort(options.rows, 5, times=times), agreg_seconds(options.rows, times)
        alone, whole = timed(
            fit(diagnostic(explain=False), frame), fit(diagnostic(), frame), repeats=3
        )
        report_ratio(f"verdict alone / R agreg.fit, {times}", alone, peer)
        report_ratio(f"whole diagnostic / R agreg.fit, {times}", whole, peer)
        small = cohort(400, 5, times=times)
        jobs = (fit(each, small) for each in (diagnostic(explain=False), qi.DelayedEntryCox()))
        seconds = timed(*jobs, repeats=50)
        report_ratio(f"verdict alone / DelayedEntryCox, 400 rows, {times}", *seconds)


def cox(options, timed):
    for times in options.times:
        frame = cohort(options.rows, 5, times=times)
        (ours,) = timed(fit(qi.DelayedEntryCox(), frame), repeats=3)
        in_r, rust = agreg_seconds(options.rows, times), rust_seconds(frame, timed)
        report_ratio(f"R agreg.fit / DelayedEntryCox, {times}", in_r, ours)
        report_ratio(f"Rust port / DelayedEntryCox, {times}", rust, ours, "survival from PyPI")
        adelie = time_in_adelie(frame, options.adelie)
        report_ratio(f"adelie / DelayedEntryCox, {times}", adelie, ours, "adelie")


def growth(options, timed):
    n = options.rows
    jobs = (fit(diagnostic(), cohort(size, 5, times="days")) for size in (10 * n, n))
    report_ratio("whole diagnostic: ten times the rows / as many, days", *timed(*jobs, repeats=1))
    fit_curve = partial(qi.DoubleTruncationCurve(n_resamples=0).fit, entry_col="entry")
    jobs = (
        partial(fit_curve, windowed_cohort(0, size), "time", cutoff_col="cutoff")
        for size in (n, n // 10)
    )
    report_ratio("DoubleTruncationCurve: as many rows / a tenth", *timed(*jobs))


def predictions(options, timed):
    frame = cohort(options.rows // 10, 5)
    model, times = fit(qi.DelayedEntryCox(), frame)(), np.linspace(0.1, 10, 300)
    curves = partial(model.predict_survival_function, frame, times)
    limits = partial(model.predict_survival_interval, frame, times)
    n_cells = len(frame) * len(times)
    report_ratio(f"predicted curves / their limits, {n_cells:,} cells", *timed(curves, limits))
    report("predicted curves: peak memory / the table's", traced_peak(curves) / (8 * n_cells))

    n_strata, brier = len(frame) // 5, get_scorer("brier", horizon=1)
    cohorts = [frame.assign(site=np.arange(len(frame)) % count) for count in (n_strata, 1)]
    fits = [(fit(qi.DelayedEntryCox(), rows, strata="site")(), rows) for rows in cohorts]
    for name, job in {
        "predicted curves": lambda model, rows: model.predict_survival_function(rows, times[::30]),
        "concordance": lambda model, rows: model.score(rows),
        "Brier score": brier,
    }.items():
        seconds = timed(*(partial(job, *each) for each in fits), repeats=2)
        report_ratio(f"{name}: {n_strata:,} strata / one", *seconds)


def workbook(_, timed):
    from openpyxl import Workbook

    book, frame = Workbook(), cohort(120)
    for row in (frame.columns, *frame.itertuples(index=False)):
        book.active.append(list(row))
    with tempfile.TemporaryDirectory() as folder:
        stray, clean = (os.path.join(folder, name) for name in ("stray.xlsx", "clean.xlsx"))
        book.save(clean)
        book.active["Z1048576"] = " "
        book.save(stray)
        read = partial(qi.read_cohort, entry="entry", exit="exit", event="event")
        seconds = timed(partial(read, stray), partial(read, clean), repeats=2)
    report_ratio("workbook of 120 rows: with a stray cell far away / without", *seconds)


def pairs(options, timed):
    for times in options.times:
        frame = cohort(options.rows, times=times)
        scipy, one, five = timed(
            yardstick(frame),
            fit(qi.QuasiIndependenceTest(), frame),
            partial(qi.compare_tests, frame, "exit", "event", entry_col="entry"),
        )
        report_ratio(f"sign/sign / kendalltau, {times}", one, scipy)
        report_ratio(f"five tests / kendalltau, {times}", five, scipy)


def peak_bytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def peak_growth(path, names):
    """The cohort comes from a file, since making it would raise the peak beforehand."""
    frame = pd.DataFrame(np.load(path).T, columns=names, copy=False)
    fit(diagnostic(), frame.iloc[:70_000])()  # This loads the compiled loops.
    before = peak_bytes()
    for _ in range(3):
        fit(diagnostic(), frame)()
    return (peak_bytes() - before) / len(frame)


def memory(options, _):
    n = options.rows
    # A process forked from a small server starts its own count of peak memory.
    pool = multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        for times in options.times:
            frame, path = cohort(2 * n, 5, times=times), os.path.join(folder, "cohort.npy")
            np.save(path, frame.to_numpy(float).T)
            per_row = pool.apply(peak_growth, (path, frame.columns))
            report(f"bytes a row, three diagnostics of {2 * n:,} rows, {times}", per_row)


def scaling(options, timed):
    n = options.rows
    test, frame, large = qi.QuasiIndependenceTest(), cohort(n), cohort(10 * n)
    seconds = timed(fit(test, large), fit(test, frame), repeats=1)
    report_ratio("sign/sign: ten times the rows / as many", *seconds)
    report("sign/sign: bytes a row beyond the input", traced_peak(fit(test, large)) / (10 * n))
    frame["site"] = np.random.default_rng(1).integers(n // 10, size=n)
    seconds = timed(fit(test, frame, strata="site"), fit(test, frame))
    report_ratio("sign/sign: a stratum for every ten rows / one stratum", *seconds)
    small = cohort(400)
    jobs = (repeated(job, 200) for job in (fit(test, small), yardstick(small)))
    report_ratio("sign/sign / kendalltau, 400 rows", *timed(*jobs))


def biobank(options, timed):
    n = options.rows
    frame = cohort(n, 5, times="days")
    seconds = best_times(*(fit(diagnostic(n_jobs=jobs), frame) for jobs in (1, 2)), repeats=1)
    report_ratio("diagnostic: one job / two, days", *seconds)
    wide = cohort(n // 2, 40, times="days")
    seconds = timed(fit(diagnostic(), wide), fit(qi.DelayedEntryCox(), wide), repeats=0)
    report_ratio("diagnostic / DelayedEntryCox, 40 covariates, half the rows, days", *seconds)


def lifelines(options, timed):
    n = options.rows
    frame = cohort(n // 100, 2, times="days")
    (theirs,) = timed(fit(CoxPHFitter(), frame), repeats=0)
    (ours,) = timed(fit(qi.DelayedEntryCox(), frame))
    report_ratio(f"CoxPHFitter / DelayedEntryCox, {len(frame):,} rows, days", theirs, ours)


def permutations(options, timed):
    n = options.rows
    frame = cohort(400)
    signs, scan, scipy = timed(
        fit(qi.QuasiIndependenceTest(method="permutation"), frame),
        fit(qi.CutPointTest(), frame),
        repeated(yardstick(frame), 200),
    )
    report_ratio("9,999 sign/sign permutations / kendalltau, 400 rows", signs, scipy / 200)
    report_ratio("9,999 threshold scans / kendalltau, 400 rows", scan, scipy / 200)
    long_run = partial(qi.QuasiIndependenceTest, method="permutation", n_resamples=n // 2)
    times = best_times(*(fit(long_run(n_jobs=jobs), frame) for jobs in (1, 2)), repeats=1)
    report_ratio(f"{n // 2:,} permutations: one job / two", *times)


def command(*_):
    with tempfile.TemporaryDirectory() as empty_cache:

        def python(*arguments):
            settings = os.environ | {"NUMBA_CACHE_DIR": empty_cache}
            return partial(subprocess.check_output, [sys.executable, *arguments], env=settings)

        example = python("-m", "qi_sklearn", "--example", "channing")
        (first,) = best_times(example, repeats=0)
        later, imports = best_times(
            example, python("-c", "import lifelines, sklearn.base"), repeats=2
        )
    report_ratio("Channing House command / importing lifelines, sklearn", later, imports)
    report_ratio("its first run, which compiles / the same imports", first, imports)


SECTIONS = {
    section.__name__: section
    for section in (
        verdict, cox, growth, predictions, workbook, pairs, memory, command, scaling, biobank,
        lifelines, permutations,
    )
}  # fmt: skip


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument(
        "--times", nargs="+", choices=STEPS_A_YEAR, default=list(STEPS_A_YEAR),
        help="how the times are recorded, in verdict, cox, pairs and memory",
    )  # fmt: skip
    parser.add_argument(
        "--cpu-time", action="store_true", help="time one-core jobs by CPU, for a busy machine"
    )
    parser.add_argument("--adelie", default=sys.executable, help="a Python that has adelie")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()!r}")
    timed = partial(best_times, clock=time.process_time if options.cpu_time else time.perf_counter)
    warnings.simplefilter("ignore", qi.exceptions.QiSklearnWarning)
    print(f"{f'{options.rows:,} rows unless stated':<66}{'measured':>9}")
    with threadpool_limits(1):
        for name in options.sections or SECTIONS:
            SECTIONS[name](options, timed)


if __name__ == "__main__":
    main()
