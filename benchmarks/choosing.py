"""Simulate the rates that docs/choosing-a-test.md reports.

Run: python benchmarks/choosing.py [--samples 2000]
"""

import argparse

from qi_sklearn import CoxScoreTest, QuasiIndependenceTest
from qi_sklearn.power import rejection_rates

COX = {a: CoxScoreTest(a) for a in ["linear", "polynomial", "recent"]}
TIES = {t: QuasiIndependenceTest(tied_censoring=t) for t in ["exclude", "half", "include"]}
METHODS = {m: QuasiIndependenceTest(method=m) for m in ["asymptotic", "risk-set"]}
PAPER = ["exponential-null", "exponential-linear", "exponential-nonlinear", "normal-dependent"]
STUDIES = [
    (PAPER, COX, {"censoring": 0.4}),
    ("early-risk", COX, {}),
    ("discrete-visits", TIES, {"n_samples": 1000}),
    ("whole-years", TIES, {"n_samples": 10_000}),
    ("exponential-null", METHODS, {"censoring": 0.4, "n_samples": [10, 20, 50]}),
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    samples = parser.parse_args().samples
    for scenario, tests, settings in STUDIES:
        rates = rejection_rates(scenario, tests, n_simulations=samples, random_state=0, **settings)
        print(rates[["scenario", "n_samples", "test", "rejection_rate", "n_undefined"]])
