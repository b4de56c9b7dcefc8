"""Cohorts, clocks and report lines for the speed benchmarks."""

import os
import shutil
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

R_SCRIPT = """
library(survival)
arguments <- commandArgs(TRUE)
names <- strsplit(arguments[2], ",")[[1]]
values <- readBin(arguments[1], "double", file.size(arguments[1]) / 8)
d <- as.data.frame(matrix(values, ncol = length(names), dimnames = list(NULL, names)))
invisible(eval(parse(text = arguments[4])))
call <- parse(text = arguments[3])
cat(min(replicate(2, sum(system.time(eval(call))[c("user.self", "sys.self")]))))
"""

ADELIE_SCRIPT = """
import sys, time, adelie, numpy as np
entry, exit, event, *columns = np.load(sys.argv[1])
x, seconds = np.array(columns).T, []
for _ in range(2):
    start = time.process_time()
    model = adelie.glm.cox(entry, exit, event, tie_method="efron")
    adelie.grpnet(x, model, lmda_path=np.zeros(1), intercept=False, progress_bar=False)
    seconds.append(time.process_time() - start)
print(min(seconds))
"""

STEPS_A_YEAR = {"exact": None, "days": 365.25, "months": 12}


def cohort(
    n_rows: int, n_covariates: int = 0, *, times: str = "exact", has_ties: bool = False
) -> pd.DataFrame:
    """Entry over five years, exponential lifetimes, about 40% censored.

    `times` is a key of `STEPS_A_YEAR`; `has_ties` is short for whole months.
    """
    rng = np.random.default_rng(0)
    covariates = rng.normal(size=(n_rows, n_covariates))
    entry = rng.uniform(0, 5, n_rows)
    life = rng.exponential(1 / 0.3, n_rows) * np.exp(-0.2 * covariates.sum(axis=1))
    follow_up = rng.exponential(5, n_rows)
    exit = entry + np.minimum(life, follow_up) + 0.001  # R takes a shorter stay for none at all.
    steps = STEPS_A_YEAR["months" if has_ties else times]
    if steps is not None:
        entry, exit = np.floor(steps * entry), np.ceil(steps * exit)
    outcome = {"entry": entry, "exit": exit, "event": (life < follow_up).astype(int)}
    return pd.DataFrame(outcome | {f"x{k}": column for k, column in enumerate(covariates.T)})


def best_times(
    *jobs: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """The jobs take turns, so that other load hits all alike. The first round only warms up."""
    seconds = np.empty((repeats + 1, len(jobs)))
    for repeat in range(repeats + 1):
        for number, job in enumerate(jobs):
            start = clock()
            job()
            seconds[repeat, number] = clock() - start
    return seconds[min(repeats, 1) :].min(axis=0).tolist()


def traced_peak(job: Callable[[], object]) -> int:
    """The most bytes that the job has allocated at one time."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def time_in_r(call: str, frame: pd.DataFrame, setup: str = "NULL") -> float | None:
    """The lesser CPU time in two runs of a call on the frame `d`; None without R and survival."""
    probe = ["Rscript", "-e", "library(survival)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "cohort.bin"), Path(folder, "time.R")
        frame.to_numpy(float).T.tofile(data)
        script.write_text(R_SCRIPT)
        command = ["Rscript", os.fspath(script), os.fspath(data), ",".join(frame.columns)]
        return float(subprocess.check_output([*command, call, setup]))


def time_in_adelie(frame: pd.DataFrame, python: str) -> float | None:
    """The lesser CPU time in two unpenalised Cox fits; None if that Python has no adelie."""
    if subprocess.run([python, "-c", "import adelie"], capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "cohort.npy")
        np.save(data, np.ascontiguousarray(frame.to_numpy(float).T))
        return float(subprocess.check_output([python, "-c", ADELIE_SCRIPT, os.fspath(data)]))


def report(job: str, value: float, detail: str = "") -> None:
    print(f"{job:<66}{value:>9,.2f}  {detail}", flush=True)


def report_ratio(
    job: str, top: float | None, bottom: float | None, peer: str = "R, with its survival package"
) -> None:
    if top is None or bottom is None:
        print(f"{job:<66}{'':>9}  needs {peer}")
    else:
        report(job, top / bottom, f"{top:.3g} s / {bottom:.3g} s")
