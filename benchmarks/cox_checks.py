"""Time residuals, `check_assumptions` and limits against our fit, R and its Rust port.

Run: python benchmarks/cox_checks.py [--rows 100000]. Times are processor times. Ours include
reading and sorting the data again; the peers' fits keep their rows, so they start from those.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import best_times, cohort, traced_peak

from qi_sklearn import DelayedEntryCox

N_COVARIATES, N_SUBJECTS, START = 5, 10, 1.0
FORMULA = "Surv(entry, exit, event) ~ " + " + ".join(f"x{k}" for k in range(N_COVARIATES))
R_KINDS = {
    "martingale": "martingale",
    "deviance": "deviance",
    "score": "score",
    "delta_beta": "dfbeta",
    "schoenfeld": "schoenfeld",
    "scaled_schoenfeld": "scaledsch",
}
Jobs = dict[str, Callable[[], object]]


def our_jobs(frame: pd.DataFrame) -> Jobs:
    def fit() -> DelayedEntryCox:
        return DelayedEntryCox().fit(frame, "exit", "event", entry_col="entry")

    model = fit()
    jobs = {"fit": fit} | {kind: partial(model.compute_residuals, frame, kind) for kind in R_KINDS}
    jobs["check_assumptions"] = partial(model.check_assumptions, frame)
    jobs["limits"] = partial(model.predict_survival_interval, frame[:N_SUBJECTS], entry=START)
    return jobs


def rust_jobs(frame: pd.DataFrame) -> Jobs:
    try:
        from survival import r
    except ImportError:
        return {}
    fit = partial(r.coxph, FORMULA, frame)
    model = fit()
    jobs = {"fit": fit} | {k: partial(r.residuals, model, type=v) for k, v in R_KINDS.items()}
    jobs["check_assumptions"] = partial(r.cox_zph, model)
    jobs["limits"] = partial(
        r.survfit, model, newdata=frame[:N_SUBJECTS], start_time=START, conf_type="log-log"
    )
    return jobs


def seconds_in_r(frame: pd.DataFrame) -> dict[str, float]:
    if not shutil.which("Rscript"):
        return {}
    calls = {"fit": f"fit <- coxph({FORMULA}, d, x = TRUE)"}
    calls |= {kind: f'residuals(fit, "{name}")' for kind, name in R_KINDS.items()}
    calls["check_assumptions"] = "cox.zph(fit)"
    calls["limits"] = (
        f'survfit(fit, d[1:{N_SUBJECTS}, ], start.time = {START}, conf.type = "log-log")'
    )
    lines = ["library(survival)", 'd <- read.csv("cohort.csv")']
    lines += [f'cat(sum(system.time({call})[1:2]), "")' for call in calls.values()]
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "cohort.csv"), index=False)
        Path(folder, "time.R").write_text("\n".join(lines))
        output = subprocess.check_output(["Rscript", "time.R"], cwd=folder)
    return dict(zip(calls, map(float, output.split()), strict=True))


def seconds(jobs: Jobs, repeats: int) -> dict[str, float]:
    found = best_times(*jobs.values(), repeats=repeats, clock=time.process_time)
    return dict(zip(jobs, found, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    frame = cohort(arguments.rows, N_COVARIATES)
    jobs = our_jobs(frame)
    table = pd.DataFrame({"ours, ms": seconds(jobs, repeats=9)}) * 1000
    table["in our fits"] = table["ours, ms"] / table.loc["fit", "ours, ms"]
    if not arguments.no_peers:
        for name, found in {"R": seconds_in_r(frame), "Rust": seconds(rust_jobs(frame), 0)}.items():
            table[f"{name}, ms"] = 1000 * pd.Series(found, dtype=np.float64)
    for n_rows in (arguments.rows // 10, arguments.rows):
        jobs = our_jobs(frame[:n_rows])
        table[f"bytes a row at {n_rows:,}"] = [traced_peak(job) / n_rows for job in jobs.values()]
    print(table.round(2).to_string(na_rep="not installed"))


if __name__ == "__main__":
    main()
