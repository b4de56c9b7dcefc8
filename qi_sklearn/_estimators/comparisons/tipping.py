"""The pre-entry ratios at which a hazard ratio, and the nearer of its limits, cross 1."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq

from ..._numerics.jit import Floats

_TOLERANCE = 1e-6  # far finer than the two decimals that are reported


def usual_place(ratios: Floats) -> int:
    """Of the ratio that is nearest to 1."""
    return int(np.abs(ratios - 1).argmin())


def nearer_limit(estimate: float) -> int:
    """The column of the limit that lies towards 1, in a row of estimate, lower and upper."""
    return 2 if estimate <= 1 else 1


def tipping_points(
    ratios: Floats, hazard_ratios: Floats, log_ratio_at: Callable[[float], float]
) -> list[float]:
    """For the estimate and for its limit; NaN if there is none within the range of `ratios`.

    `hazard_ratios` has the estimate and its limits at each of the rising `ratios`. Between those,
    the estimate is computed exactly, and its distance to the limit is interpolated.
    """
    is_bounded = (hazard_ratios > 0) & np.isfinite(hazard_ratios)
    log_ratio_at, logs = cache(log_ratio_at), np.log(np.where(is_bounded, hazard_ratios, np.nan))

    def of_limit(column: int) -> float:
        distances = logs[:, column] - logs[:, 0]

        def limit_at(ratio: float) -> float:
            return log_ratio_at(ratio) + float(np.interp(ratio, ratios, distances))

        return _crossing(limit_at, ratios, logs[:, column])

    # If the limits include 1 in the usual analysis, the other one can come to be the nearer.
    nearer = nearer_limit(hazard_ratios[usual_place(ratios), 0])
    limit = of_limit(nearer)
    limit = of_limit(3 - nearer) if math.isnan(limit) else limit
    return [_crossing(log_ratio_at, ratios, logs[:, 0]), limit]


def _crossing(function: Callable[[float], float], ratios: Floats, values: Floats) -> float:
    """Of several roots, the one that is nearest to the usual ratio."""
    roots = [
        float(brentq(function, ratios[k], ratios[k + 1], xtol=_TOLERANCE))
        for k in np.flatnonzero(values[:-1] * values[1:] < 0)
    ]
    roots += ratios[values == 0].tolist()
    return min(roots, key=lambda root: abs(root - 1), default=math.nan)
