"""Tail probabilities as logarithms, which stay exact long after the p-value underflows."""

import math

import numpy as np
from scipy import special

_SMALLEST_DIRECT_P = 1e-290  # Near 1e-308 a float loses digits, and then becomes 0.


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


def score_log_p(statistic: float, degrees_of_freedom: int, n_units: float = math.inf) -> float:
    """For a score whose variance is the sum of the squared parts of `n_units` clusters.

    The statistic then cannot pass n_units, and its share of that follows a beta distribution.
    """
    if math.isinf(n_units):
        return chi_square_log_p(statistic, degrees_of_freedom)
    a, b = degrees_of_freedom / 2, (n_units - degrees_of_freedom) / 2
    rest = max(1 - statistic / n_units, 1e-300)
    p = float(special.betainc(b, a, rest))
    if p > _SMALLEST_DIRECT_P:
        return math.log(p)
    return b * math.log(rest) + (a - 1) * math.log1p(-rest) - math.log(b) - special.betaln(a, b)


def interval_margin(alpha: float, n_clusters: int, n_resamples: int = 0) -> float:
    """As `normal_quantile`, but wider if the errors come from a few clusters or resamples."""
    degrees, stretch = _student(n_clusters, n_resamples)
    if math.isinf(degrees):
        return normal_quantile(alpha)
    return -float(special.stdtrit(degrees, alpha / 2)) * stretch


def interval_p(n_errors: float, n_clusters: int, n_resamples: int = 0) -> float:
    """The alpha at which `interval_margin` is this many standard errors."""
    degrees, stretch = _student(n_clusters, n_resamples)
    return 2 * float(special.stdtr(degrees, -abs(n_errors) / stretch))


def _student(n_clusters: int, n_resamples: int) -> tuple[float, float]:
    """The degrees of freedom, and the factor by which an error over clusters is too small.

    The two sources of noise in a variance add up, and each goes as 1 / degrees.
    """
    noise = sum(1 / (n - 1) for n in (n_clusters, n_resamples) if n > 1)
    stretch = math.sqrt(n_clusters / (n_clusters - 1)) if n_clusters > 1 else 1.0
    return 1 / noise if noise else math.inf, stretch


def normal_quantile(alpha: float) -> float:
    """The half-width, in standard errors, of a two-sided interval at level 1 − alpha."""
    return -float(special.ndtri(alpha / 2))
