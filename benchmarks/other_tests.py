"""Size, power and speed of double truncation, weighted tau and the log-rank test.

python benchmarks/other_tests.py [windows] [cohorts] [speed] [--samples N] [--large-samples N]
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from measuring import best_times, cohort
from scipy.stats import kendalltau

from qi_sklearn import CoxScoreTest, DoubleTruncationTest, QuasiIndependenceTest
from qi_sklearn.datasets import make_left_truncated
from qi_sklearn.exceptions import QiSklearnWarning, StudyDesignWarning
from qi_sklearn.power import rejection_rates

WEIGHTS = ["all-pairs", "event-pairs"]
LARGE = 20_000


def windows(
    n_samples: int, random_state: np.random.Generator, spread: float = 2.0, times: str = "exact"
) -> pd.DataFrame:
    """Times that are independent of their windows, whose length is 3 ± `spread`."""
    size = 8 * n_samples + 200
    entry, exit = random_state.uniform(0, 5, size), random_state.exponential(4, size)
    cutoff = entry + 3 + spread * random_state.uniform(-1, 1, size)
    if times == "no entry":
        entry = np.zeros(size)
    exact = np.array([entry, exit, cutoff])
    recorded = np.floor(exact) if times in ("discrete", "rounded", "narrowed") else exact
    if times == "narrowed":
        recorded += np.array([[1], [0], [-1]])
    selecting = exact if times == "rounded" else recorded
    is_in_window = (np.diff(selecting, axis=0) >= 0).all(axis=0)
    rows = np.flatnonzero(is_in_window)[:n_samples]
    return pd.DataFrame(recorded[:, rows].T, columns=["entry", "exit", "cutoff"]).assign(event=1)


def coarse(n_samples: int, random_state: np.random.Generator, is_discrete: bool) -> pd.DataFrame:
    """The exponential null, 40% censored, in whole units: at visits, or rounded down."""
    frame = make_left_truncated(
        "exponential-null", 2 * n_samples, censoring=0.4, random_state=random_state
    )
    frame[["entry", "exit"]] = np.floor(frame[["entry", "exit"]])
    if is_discrete:  # The hazards are constant, so the time after entry can be redrawn.
        frame["exit"] = frame["entry"] + random_state.geometric(0.4, len(frame))
    return frame[frame["entry"] < frame["exit"]].head(n_samples)


def print_row(*cells: object) -> None:
    shown = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(shown)} |", flush=True)


def n_cohorts(n: int, options: argparse.Namespace) -> int:
    return options.large_samples if n >= LARGE else options.samples


def rates(draw: Callable, tests: object, n: int, options: argparse.Namespace, **roles: str) -> list:
    table = rejection_rates(
        draw,
        tests,
        n_samples=n,
        n_simulations=n_cohorts(n, options),
        fit_params=roles,
        random_state=0,
    )
    return table["rejection_rate"].tolist()


def simulate_windows(options: argparse.Namespace) -> None:
    designs = {
        "both bounds": windows,
        "cutoff alone": partial(windows, times="no entry"),
        "fixed length": partial(windows, spread=0.0),
        "length 3 ± 0.01": partial(windows, spread=0.01),
        "length 3 ± 0.3": partial(windows, spread=0.3),
        "discrete times": partial(windows, times="discrete"),
        "rounded after selection": partial(windows, times="rounded"),
        "the same, narrowed": partial(windows, times="narrowed"),
        "entry_effect=0.5": partial(make_left_truncated, "double-truncation", entry_effect=0.5),
    }
    sizes = [30, 100, 400, LARGE]
    print_row("design", *sizes)
    for name, draw in designs.items():
        run = partial(rates, draw, DoubleTruncationTest(), cutoff_col="cutoff")
        print_row(name, *(run(n, options)[0] for n in sizes))


def share_warned(draw: Callable, n: int, n_simulations: int, rule: str) -> float:
    test = QuasiIndependenceTest(censoring_weights="all-pairs", tied_censoring=rule)
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", QiSklearnWarning)
        warnings.simplefilter("always", StudyDesignWarning)
        for _ in range(n_simulations):
            test.fit(draw(n, random_state=rng), "exit", "event", entry_col="entry")
    return sum("Censoring depends" in str(each.message) for each in caught) / n_simulations


def simulate_cohorts(options: argparse.Namespace) -> None:
    def paper(name: str) -> Callable:
        return partial(make_left_truncated, name, censoring=0.4)

    visits = partial(coarse, is_discrete=True)
    rounded = partial(coarse, is_discrete=False)
    designs = [
        *[(name, paper(name), 400, "exclude") for name in ("exponential-null", "normal-null")],
        ("exponential-null", paper("exponential-null"), LARGE, "exclude"),
        *[("visits", visits, n, "include") for n in (400, LARGE)],
        *[("rounded", rounded, n, "half") for n in (400, LARGE)],
        ("fixed-follow-up", partial(make_left_truncated, "fixed-follow-up"), 400, "exclude"),
        *[
            (name, paper(name), 400, "exclude")
            for name in ("exponential-linear", "exponential-nonlinear", "normal-dependent")
        ],
        ("early-risk", partial(make_left_truncated, "early-risk"), 400, "exclude"),
    ]
    kernels = ["sign/sign", "linear/sign", "linear/linear", "rank/sign", "rank/rank"]
    print_row("design", "subjects", *kernels, *WEIGHTS, "Savage", "warned")
    for name, draw, n, rule in designs:
        tests = [QuasiIndependenceTest(*pair.split("/"), tied_censoring=rule) for pair in kernels]
        tests += [QuasiIndependenceTest(censoring_weights=w, tied_censoring=rule) for w in WEIGHTS]
        tests.append(CoxScoreTest("risk-set-savage", tied_censoring=rule))
        warned = share_warned(draw, n, max(n_cohorts(n, options) // 4, 1), rule)
        print_row(name, n, *rates(draw, tests, n, options), warned)


def time_tests(options: argparse.Namespace) -> None:
    clock = time.process_time if options.cpu_time else time.perf_counter
    warnings.simplefilter("ignore", QiSklearnWarning)
    print_row("test", "times", "seconds", "ratio to kendalltau")
    for has_ties in (False, True):
        frame = cohort(options.rows, has_ties=has_ties)
        slack = np.random.default_rng(1).exponential(3, len(frame))
        seen = frame.assign(
            event=1, cutoff=frame["exit"] + (np.floor(12 * slack) if has_ties else slack)
        )
        tests = {"unweighted": QuasiIndependenceTest()}
        tests |= {kind: QuasiIndependenceTest(censoring_weights=kind) for kind in WEIGHTS}
        tests["Savage"] = CoxScoreTest("risk-set-savage")
        jobs = {
            name: partial(test.fit, frame, "exit", "event", entry_col="entry")
            for name, test in tests.items()
        }
        jobs["double truncation"] = partial(
            DoubleTruncationTest().fit, seen, "exit", cutoff_col="cutoff", entry_col="entry"
        )
        baseline = partial(kendalltau, frame["entry"].to_numpy(), frame["exit"].to_numpy())
        unit, *seconds = best_times(baseline, *jobs.values(), repeats=3, clock=clock)
        for name, taken in zip(jobs, seconds, strict=True):
            print_row(name, "months" if has_ties else "exact", taken, f"{taken / unit:.1f}")


PARTS = {"windows": simulate_windows, "cohorts": simulate_cohorts, "speed": time_tests}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--samples", type=int, default=2000, help="cohorts for each rate")
    parser.add_argument("--large-samples", type=int, default=500, help="the same, at n = 20,000")
    parser.add_argument("--rows", type=int, default=10**6, help="rows for the timings")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    arguments = parser.parse_args()
    for part in arguments.parts:
        PARTS[part](arguments)
        print()
