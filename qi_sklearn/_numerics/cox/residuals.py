"""Residuals of a Cox model, for one copy of each row. The score residuals are in `likelihood`.

References
----------
Schoenfeld (1982), Partial residuals for the proportional hazards regression model, Biometrika 69.
Therneau, Grambsch and Fleming (1990), Martingale-based residuals for survival models,
Biometrika 77.
"""

import numpy as np

from ..jit import Floats, Integers
from .likelihood import RiskSets


def martingale_residuals(sets: RiskSets) -> Floats:
    """Observed less expected events, over each row's own time at risk."""
    index = sets.times.index
    return index.event - sets.expected / index.weight


def deviance_residuals(sets: RiskSets) -> Floats:
    index = sets.times.index
    expected = sets.expected / index.weight
    martingale = index.event - expected
    log_expected = np.log(np.where(index.event, expected, 1.0))
    deviance = -2 * (martingale + log_expected)
    return np.sign(martingale) * np.sqrt(deviance.clip(0))


def schoenfeld_residuals(sets: RiskSets, columns: Floats, events: Integers) -> Floats:
    """For these rows, which fail: their columns less the risk set's mean."""
    means = sets.column_means(columns).values
    residuals = columns.take(events, axis=0)
    residuals -= means.take(sets.times.own[events], axis=0)
    return residuals
