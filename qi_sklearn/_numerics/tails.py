"""Tail probabilities as logarithms, which stay exact long after the p-value underflows."""

import math

import numpy as np
from scipy import special

_SMALLEST_DIRECT_P = 1e-290


def normal_log_p(z: float, alternative: str) -> float:
    if alternative == "two-sided":
        return math.log(2) + float(special.log_ndtr(-abs(z)))
    return float(special.log_ndtr(-z if alternative == "greater" else z))


def chi_square_log_p(statistic: float, degrees_of_freedom: int) -> float:
    p = float(special.chdtrc(degrees_of_freedom, statistic))
    if not p < _SMALLEST_DIRECT_P:
        return math.log(p)
    # Two more degrees of freedom add one Poisson-like term to the tail.
    half = statistic / 2
    powers = np.arange(degrees_of_freedom / 2 - 1, -0.25, -1.0)
    terms = list(powers * math.log(half) - half - special.gammaln(powers + 1))
    if degrees_of_freedom % 2:
        terms.append(normal_log_p(math.sqrt(statistic), "two-sided"))
    return float(special.logsumexp(terms))


def normal_quantile(alpha: float) -> float:
    """The half-width, in standard errors, of a two-sided interval at level 1 − alpha."""
    return -float(special.ndtri(alpha / 2))
