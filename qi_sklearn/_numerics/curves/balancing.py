"""Weights that give a group the covariate means of a population.

Each weight is multiplied by exp(aᵀz). Of all the weights that give those means, these are the
closest to the old ones in entropy. With z measured from the population's means, a minimises
log Σ w exp(aᵀz), whose gradient is the weighted mean of z and whose Hessian is its covariance.

References
----------
Hainmueller (2012), Political Analysis 20, 25-46.
"""

import math

import numpy as np

from ..jit import Floats

_BALANCED = 1e-10  # in standard deviations
# If the population lacks a category that the group has, a step divides that category's weight by
# only e. It then takes some 25 steps, where other problems take 5.
_MOST_STEPS = 60
_MOST_HALVINGS = 30
_ROUND_OFF = 1e-14


def balanced_shares(shares: Floats, departures: Floats) -> Floats | None:
    """New shares under which each column of `departures` has a mean of 0, or None if none exist.

    A departure is a covariate less its mean in the population, in standard deviations.
    """
    for _ in range(_MOST_STEPS):
        means = shares @ departures
        if np.abs(means).max() < _BALANCED:
            return shares
        covariance = (departures.T * shares) @ departures - np.outer(means, means)
        log_factors = departures @ np.linalg.lstsq(covariance, -means, rcond=None)[0]
        for _ in range(_MOST_HALVINGS):
            largest = log_factors.max()
            tilted = shares * np.exp(log_factors - largest)
            if tilted.sum() > 0 and math.log(tilted.sum()) + largest < _ROUND_OFF:
                break
            log_factors /= 2
        else:
            return None
        shares = tilted / tilted.sum()
    return None
