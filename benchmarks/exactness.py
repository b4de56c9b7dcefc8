"""Check ten million rows against exact integer arithmetic, where overflow would show.

Subject i enters at i and fails at i + m + ½, so two subjects are comparable when they are at
most m apart, and a pair d apart has g h = 1, d or d². The rows are shuffled, and moved by 10⁹.

Run: python benchmarks/exactness.py [--rows 10000000]
"""

import argparse
from fractions import Fraction
from itertools import accumulate

import numpy as np

import qi_sklearn as qi

# A term whose range is this many times its range within risk sets counts as constant in them.
MAX_SPREAD_FOR_COX = 10**6
POWERS = {
    ("sign", "sign"): 0,
    ("linear", "sign"): 1,
    ("sign", "linear"): 1,
    ("rank", "sign"): 1,
    ("linear", "linear"): 2,
    ("rank", "rank"): 2,
}


def exact_statistic(n, m, power):
    one_side = list(accumulate((d**power for d in range(1, m + 1)), initial=0))
    total = sum((n - d) * d**power for d in range(1, m + 1))
    squares = sum((n - d) * d ** (2 * power) for d in range(1, m + 1))
    row_squares = 2 * sum((one_side[i] + one_side[m]) ** 2 for i in range(m))
    row_squares += (n - 2 * m) * (2 * one_side[m]) ** 2
    return Fraction(total**2 * (n - 2), (row_squares - 2 * squares) * (n - 1))


def exact_score_test(n, m):
    """The earliest of Y consecutive entrants fails: a score of −(Y − 1)/2, variance (Y² − 1)/12."""
    score = Fraction((n - m) * m + sum(range(m)), 2)
    variance = Fraction((n - m) * m * (m + 2) + sum(y * y - 1 for y in range(1, m + 1)), 12)
    return score**2 / variance


def relative_errors(n, m):
    entry = np.random.default_rng(0).permutation(n) + 1e9
    y = qi.make_target(entry, entry + m + 0.5)
    exact = {power: exact_statistic(n, m, power) for power in set(POWERS.values())}
    for (g, h), power in POWERS.items():
        found = qi.QuasiIndependenceTest(g, h).fit(None, y).statistic_
        yield f"{g}/{h}", abs(float(Fraction(found) / exact[power] - 1))
    if m * MAX_SPREAD_FOR_COX > n:
        found = qi.CoxScoreTest().fit(None, y).statistic_
        yield "Cox score test", abs(float(Fraction(found) / exact_score_test(n, m) - 1))
    check = qi.CoxScoreAdapter().fit(None, y)
    exact_score = -sum((n - d) * d for d in range(1, m + 1))
    yield (
        "Cox identity",
        max(abs(side / exact_score - 1) for side in (check.cox_score_, check.u_statistic_)),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    n = parser.parse_args().rows
    for m in (3 * n // 10, n // 1000, 5):
        print(f"{n:,} rows, {m + 1:,} at risk together: relative error")
        for name, error in relative_errors(n, m):
            print(f"  {name:<16}{error:.1e}", flush=True)


if __name__ == "__main__":
    main()
