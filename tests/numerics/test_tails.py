import math

import numpy as np
import pytest
from scipy import integrate, stats

from qi_sklearn._numerics.minimum_p import minimum_log_p, quadratic_forms
from qi_sklearn._numerics.tails import chi_square_log_p


@pytest.mark.parametrize("df", [1, 2, 3, 4, 9])
@pytest.mark.parametrize("statistic", [3.0, 1300.0, 1500.0, 1e5])
def test_chi_square_tail_equals_the_integral_of_the_density(statistic, df):
    peak = stats.chi2.logpdf(statistic, df)
    area = integrate.quad(lambda x: math.exp(stats.chi2.logpdf(statistic + x, df) - peak), 0, 300)
    assert chi_square_log_p(statistic, df) == pytest.approx(peak + math.log(area[0]), abs=1e-7)


@pytest.mark.parametrize("p", [0.4, 0.03, 1e-4, 1e-20])
def test_minimum_of_independent_and_of_identical_tests(p):
    weights, log_p = np.array([0.75, 0.25]), np.log([p, 0.9])
    independent = minimum_log_p(log_p, weights, np.eye(3), [[0], [1, 2]])
    assert math.exp(independent) == pytest.approx(p + p / 3 - p * p / 3, rel=0.01, abs=0)
    identical = minimum_log_p(log_p, weights, np.ones((2, 2)), [[0], [1]])
    assert math.exp(identical) == pytest.approx(p, rel=0.01, abs=0)


@pytest.mark.parametrize("level", [0.3, 0.06, 0.01])
def test_minimum_of_nested_tests_equals_a_simulation(level):
    rng = np.random.default_rng(0)
    root = np.eye(5) + rng.normal(0, 0.4, (5, 5))
    covariance, scores = root @ root.T, rng.normal(size=(400_000, 5)) @ root.T
    weights, subsets = np.array([0.7, 0.08, 0.04, 0.18]), [[0], [0, 1], [0, 1, 2, 3], [4]]
    rejects = [
        quadratic_forms(scores, covariance, subset) > stats.chi2.isf(weight * level, len(subset))
        for weight, subset in zip(weights, subsets, strict=True)
    ]
    simulated = np.any(rejects, axis=0).mean()
    found = math.exp(minimum_log_p(np.log(weights * level), weights, covariance, subsets))
    assert found == pytest.approx(simulated, abs=4 * math.sqrt(simulated / 400_000))
