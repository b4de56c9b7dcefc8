"""Recompute the simulation table of Choi, Tsai and Paik, and compare it with the published one.

    python examples/simulation_table.py [--n-simulations 5000] [--n-jobs 2]

Both tables are simulations, so each z-score allows for the Monte Carlo error of both.
"""

import argparse
import time

import numpy as np
import pandas as pd

from qi_sklearn.power import rejection_rates

TESTS = ["sign/sign", "linear/sign", "linear/linear", "rank/sign", "rank/rank"]
PUBLISHED_SIMULATIONS = 5000
PUBLISHED = {
    ("exponential-null", 0.0): [0.047, 0.043, 0.046, 0.043, 0.044],
    ("exponential-null", 0.4): [0.049, 0.050, 0.047, 0.049, 0.050],
    ("normal-null", 0.0): [0.055, 0.052, 0.051, 0.053, 0.055],
    ("normal-null", 0.4): [0.049, 0.050, 0.051, 0.051, 0.050],
    ("exponential-linear", 0.0): [0.573, 0.641, 0.736, 0.628, 0.587],
    ("exponential-linear", 0.4): [0.250, 0.343, 0.384, 0.298, 0.240],
    ("exponential-nonlinear", 0.0): [0.168, 0.104, 0.087, 0.177, 0.280],
    ("exponential-nonlinear", 0.4): [0.291, 0.162, 0.115, 0.315, 0.453],
    ("normal-dependent", 0.0): [0.375, 0.412, 0.442, 0.383, 0.375],
    ("normal-dependent", 0.4): [0.279, 0.300, 0.314, 0.278, 0.266],
}


def compare(n_simulations, seed, n_jobs):
    """Return one row for each cell: both rates, and the two-sample z of their difference."""
    rates = rejection_rates(
        list(dict.fromkeys(scenario for scenario, _ in PUBLISHED)),
        censoring=[0.0, 0.4],
        n_samples=400,
        n_simulations=n_simulations,
        random_state=seed,
        n_jobs=n_jobs,
    ).set_index(["scenario", "censoring", "test"])
    published = [PUBLISHED[scenario, share][TESTS.index(t)] for scenario, share, t in rates.index]
    table = pd.DataFrame({"published": published, "recomputed": rates["rejection_rate"]})
    counts = np.array([PUBLISHED_SIMULATIONS, n_simulations])
    pooled = table @ counts / counts.sum()
    standard_error = np.sqrt(pooled * (1 - pooled) * np.sum(1 / counts))
    table["z"] = (table["recomputed"] - table["published"]) / standard_error
    table["undefined"] = rates["n_undefined"]
    table["censored"] = rates["censored_share"]
    return table


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--n-simulations", type=int, default=PUBLISHED_SIMULATIONS)
    parser.add_argument("--n-jobs", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if options.n_simulations < 1:
        parser.error("use at least 1 simulation")

    start = time.perf_counter()
    table = compare(options.n_simulations, options.seed, options.n_jobs)
    seconds = time.perf_counter() - start
    print(table.to_string(float_format="{:.3f}".format, formatters={"z": "{:+.1f}".format}))
    distance = table["z"].abs()
    print(f"\nLargest |z|: {distance.max():.1f}; {(distance > 3.5).sum()} of {len(table)} past 3.5")
    print(f"{options.n_simulations:,} cohorts a design in {seconds:.0f} s")


if __name__ == "__main__":
    main()
