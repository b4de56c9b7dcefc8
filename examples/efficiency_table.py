"""Recompute the efficiency table of Choi, Tsai and Paik, and check it by simulation.

    python examples/efficiency_table.py [--n-simulations 200] [--n-samples 20000] [--n-jobs 2]

Every figure is a Pitman efficiency relative to the conditional Kendall's tau. The simulated ones
come from the shift in z between beta = 0.05 and -0.05, in the same subjects.
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from qi_sklearn import Difference, QuasiIndependenceTest
from qi_sklearn.power import relative_efficiency

HAZARD = 0.3
ENTRY = {"Exp(2)": stats.expon(scale=0.5), "U(0,1)": stats.uniform()}
CENSORING = [(0, 0), (0, 1), (1, 1)]
KERNELS = ["linear", "cdf", "rank"]
M2_CUTS = [1e-2, 1e-4, 1e-6]
SMALL_EFFECT = 0.05

# The paper's "rank" rows are for the distribution function of entry time.
PRINTED_M1 = {
    ("Exp(2)", "linear"): [1.721, 1.800, 1.769],
    ("Exp(2)", "cdf"): [1.162, 1.210, 1.325],
    ("U(0,1)", "linear"): [0.998, 1.047, 1.116],
    ("U(0,1)", "cdf"): [0.998, 1.047, 1.116],
}
PRINTED_M2 = {
    ("Exp(2)", "linear"): [0.402, 0.401, 0.414],
    ("Exp(2)", "cdf"): [1.028, 1.039, 1.010],
    ("U(0,1)", "linear"): [1.001, 1.008, 1.018],
    ("U(0,1)", "cdf"): [1.001, 1.008, 1.018],
}
# What the printed M1 figures follow from: a hazard of 1 after entry, and for uniform entry,
# integrals that stop at time 1.
HAZARD_AS_PRINTED = {"Exp(2)": 1.0, "U(0,1)": lambda t: 1.0 * (t < 1)}


def m2_effect(entry):
    return 1 / (entry**2 + np.sin(entry))


def by_quadrature(entry, g, censoring, hazard=HAZARD, **options):
    return relative_efficiency(
        g,
        entry=ENTRY[entry],
        hazard=hazard,
        hazard_before_entry=HAZARD,
        censoring_before_entry=censoring[0],
        censoring_after_entry=censoring[1],
        **options,
    )


def draw_twin_cohorts(entry, censoring, n_samples, rng):
    """Draw the same subjects under a small positive and a small negative effect of entry."""
    entered = np.empty(0)
    while len(entered) < n_samples:
        times = ENTRY[entry].rvs(n_samples, random_state=rng)
        is_enrolled = rng.exponential(1 / (HAZARD + censoring[0]), n_samples) > times
        entered = np.concatenate([entered, times[is_enrolled]])[:n_samples]
    null_lifetime = rng.exponential(1 / HAZARD, n_samples)
    follow_up = rng.exponential(1 / censoring[1], n_samples) if censoring[1] else np.inf
    for beta in (SMALL_EFFECT, -SMALL_EFFECT):
        # This agrees with M1's 1 + beta L to first order, and is never negative.
        lifetime = null_lifetime / np.exp(beta * entered)
        exits = entered + np.minimum(lifetime, follow_up)
        yield pd.DataFrame({"entry": entered, "exit": exits, "event": lifetime <= follow_up})


def by_simulation(entry, censoring, n_samples, n_simulations, seed):
    """Return {g: (efficiency, standard error)}, from how far the effect moves each z."""
    rng = np.random.default_rng(seed)
    cdf = Difference(ENTRY[entry].cdf)
    tests = [QuasiIndependenceTest(cdf if g == "cdf" else g) for g in ["sign", *KERNELS]]
    shifts = np.empty((len(tests), n_simulations))
    for simulation in range(n_simulations):
        positive, negative = (
            [test.fit(cohort, "exit", "event", entry_col="entry").z_ for test in tests]
            for cohort in draw_twin_cohorts(entry, censoring, n_samples, rng)
        )
        shifts[:, simulation] = np.subtract(positive, negative)
    kendall, *others = shifts
    results = {}
    for g, shift in zip(KERNELS, others, strict=True):
        ratio = shift.mean() / kendall.mean()
        ratio_error = stats.sem(shift - ratio * kendall) / abs(kendall.mean())
        results[g] = (ratio**2, 2 * ratio * ratio_error)
    return results


def cells(printed):
    """Yield each cell's entry distribution, kernel, censoring and printed figure, if any."""
    for entry, g, (column, censoring) in product(ENTRY, KERNELS, enumerate(CENSORING)):
        yield entry, g, censoring, printed.get((entry, g), [np.nan] * len(CENSORING))[column]


def as_table(rows, columns):
    index = ["entry", "g", "psi0,psi1"]
    return pd.DataFrame(rows, columns=index + columns).set_index(index)


def m1_table(n_samples, n_simulations, seed, n_jobs):
    designs = list(product(ENTRY, CENSORING))
    results = Parallel(n_jobs=n_jobs)(
        delayed(by_simulation)(*design, n_samples, n_simulations, [seed, number])
        for number, design in enumerate(designs)
    )
    simulated = dict(zip(designs, results, strict=True))
    rows = [
        [
            *(entry, g, censoring, printed),
            by_quadrature(entry, g, censoring, HAZARD_AS_PRINTED[entry]),
            by_quadrature(entry, g, censoring),
            *simulated[entry, censoring][g],
        ]
        for entry, g, censoring, printed in cells(PRINTED_M1)
    ]
    return as_table(rows, ["printed", "hazard 1", "as stated", "simulated", "s.e."])


def m2_table():
    rows = [
        [entry, g, censoring, printed]
        + [by_quadrature(entry, g, censoring, a=m2_effect, lower_cut=cut) for cut in M2_CUTS]
        for entry, g, censoring, printed in cells(PRINTED_M2)
    ]
    return as_table(rows, ["printed", *(f"L > {cut:g}" for cut in M2_CUTS)])


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--n-simulations", type=int, default=200, help="pairs of cohorts a cell")
    parser.add_argument("--n-samples", type=int, default=20_000, help="subjects a cohort")
    parser.add_argument("--n-jobs", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if options.n_simulations < 2 or options.n_samples < 100:
        parser.error("use at least 2 simulations and 100 subjects")

    style = {"float_format": "{:.3f}".format, "na_rep": "-"}
    m1 = m1_table(options.n_samples, options.n_simulations, options.seed, options.n_jobs)
    print("Model M1: a(L) = L")
    print(m1.to_string(formatters={"s.e.": "{:.4f}".format}, **style))
    print("\n'as stated' and 'simulated' have the paper's hazard of 0.3 throughout.")
    print("'hazard 1' has a hazard of 1 after entry, and stops at time 1 for U(0,1).")
    print("\nModel M2: a(L) = 1 / (L^2 + sin L), which is not integrable at 0")
    print(m2_table().to_string(**style))


if __name__ == "__main__":
    main()
