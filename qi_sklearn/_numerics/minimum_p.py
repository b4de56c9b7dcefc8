"""The p-value of the smallest of several weighted p-values, from chi-square tests on one score.

The score is normal with a known covariance, so it is a random direction times a chi-distributed
length. Along any direction, each test rejects beyond some length, which gives the chance that one
of them does in closed form. That is averaged over a fixed, evenly spread set of directions.

References
----------
This calibration is ours: docs/methods.md, The diagnostic.
"""

import math
from functools import cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from .jit import Floats

# Only the overlap of the tests is averaged, so this many give the p-value to about 1%.
_N_DIRECTIONS = 2048
# Further out, too few directions count; the overlap between the tests is held at its value here.
_SMALLEST_LEVEL = 1e-8
_RIDGE = 1e-12  # A robust covariance from few clusters can be singular.


def quadratic_forms(scores: Floats, covariance: Floats, subset: list[int]) -> Floats:
    """The chi-square statistic of a subset of the terms, for each row of `scores`."""
    root = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(subset, subset)]))
    return ((scores[:, subset] @ root.T) ** 2).sum(axis=1)


def minimum_log_p(
    log_p: Floats, weights: Floats, covariance: Floats, subsets: list[list[int]]
) -> float:
    """Test k used the terms `subsets[k]`, and may spend a share `weights[k]` of the level."""
    weights = weights / weights.sum()
    log_level = float((log_p - np.log(weights)).min())
    levels = np.minimum(weights * max(math.exp(log_level), _SMALLEST_LEVEL), 1.0)
    spread = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(spread, spread) + _RIDGE * np.eye(len(spread))
    values, vectors = np.linalg.eigh(correlation)
    scores = _directions(len(values)) @ (vectors * np.sqrt(values.clip(0)) @ vectors.T)
    squared_lengths = [
        special.chdtri(len(subset), level)
        / quadratic_forms(scores, correlation, subset).clip(1e-12)
        for subset, level in zip(subsets, levels, strict=True)
    ]
    chances = special.chdtrc(len(values), squared_lengths)
    # Each test's own chance is known exactly, so only the overlap is left to the average.
    return min(log_level + math.log(chances.max(axis=0).sum() / chances.sum()), 0.0)


@cache
def _directions(dimension: int) -> Floats:
    if dimension == 1:
        return np.ones((1, 1))
    points = special.ndtri(qmc.Halton(dimension, scramble=False).random(_N_DIRECTIONS + 1)[1:])
    return points / np.linalg.norm(points, axis=1, keepdims=True)
