"""Time and memory of a Cox model's predictions and reports, as ratios of CPU time in one run.

Run from the repository's root: python -m benchmarks.cox_predictions [rows]
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.measuring import best_times, cohort, report, report_ratio, traced_peak
from qi_sklearn import DelayedEntryCox, split_follow_up
from qi_sklearn.exceptions import QiSklearnWarning

ROLES = {"duration_col": "exit", "event_col": "event", "entry_col": "entry"}
cpu_times = partial(best_times, repeats=3, clock=time.process_time)


def fitted(frame: pd.DataFrame, **roles: str) -> DelayedEntryCox:
    return DelayedEntryCox().fit(frame, **ROLES, **roles)


def large_table(n_rows: int) -> None:
    frame = cohort(n_rows, 5)
    model, subjects = fitted(frame), frame[: n_rows // 2]
    for shape, request in {
        "many subjects": (subjects, np.linspace(1, 12, 300)),
        "many times": (subjects[:150], None),
    }.items():
        curves = partial(model.predict_survival_function, *request)
        size = curves().size
        job = f"Curves, {size:,} cells, {shape}"
        limits = partial(model.predict_survival_interval, *request)
        report_ratio(f"{job}: against their limits", *cpu_times(curves, limits))
        report(f"{job}: peak memory in tables", traced_peak(curves) / (8 * size))


def many_strata(n_rows: int) -> None:
    frame, n_strata = cohort(n_rows, 5), n_rows // 10
    sets = frame.assign(set=np.arange(n_rows) % n_strata)
    models = fitted(sets, strata="set"), fitted(frame)
    for name, request in {
        "predict_survival_function": {"times": [2, 4, 6]},
        "predict_survival_interval": {"times": [2, 4, 6]},
        "predict_median": {},
    }.items():
        jobs = [partial(getattr(m, name), sets, entry=sets["entry"], **request) for m in models]
        report_ratio(f"{name}, {n_strata:,} strata against one", *cpu_times(*jobs))


def against_the_fit(n_rows: int) -> None:
    frame = cohort(n_rows, 5, times="days")
    model, place = fitted(frame), np.arange(n_rows)
    jobs = {
        "hazard_ratio_table": partial(model.hazard_ratio_table, frame),
        "split_follow_up, two cuts": partial(split_follow_up, frame, **ROLES, at=[1000, 2000]),
        "A fit with robust=True": partial(DelayedEntryCox(robust=True).fit, frame, **ROLES),
        "A fit with 30 clusters": partial(fitted, frame.assign(g=place % 30), cluster_col="g"),
        "A fit with sampling weights": partial(
            fitted, frame.assign(w=1.5 + place % 3), sampling_weights_col="w"
        ),
    }
    fit, *others = cpu_times(partial(fitted, frame), *jobs.values())
    for name, seconds in zip(jobs, others, strict=True):
        report_ratio(f"{name}, {n_rows:,} rows: in plain fits", seconds, fit)


if __name__ == "__main__":
    warnings.simplefilter("ignore", QiSklearnWarning)  # Small strata have unobserved time.
    for measure in (large_table, many_strata, against_the_fit):
        measure(int(sys.argv[1]) if len(sys.argv) > 1 else 200_000)
