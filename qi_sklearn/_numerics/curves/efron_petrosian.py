"""The distribution of times that are seen only inside a window, by maximum likelihood.

With F the mass in a row's window, and G the sum of 1 / F over the windows that hold a time, the
mass at a time with n subjects solves f = n / G. Iterating that can take thousands of passes when
the windows are narrow. The log likelihood is concave in log f, so we take Newton's steps, each
found by conjugate gradients from the same two running sums. The windows must be strongly
connected.

References
----------
Efron and Petrosian (1999), Journal of the American Statistical Association 94, 824-834.
Lynden-Bell (1971), Monthly Notices of the Royal Astronomical Society 155, 95-118.
Solving by Newton's method is our own; see "Curves under double truncation" in docs/methods.md.
"""

import math

import numpy as np

from ...exceptions import UndefinedTestError
from ..jit import Floats
from .windows import WindowIndex

# A usual fit takes under ten steps. Far from the solution the steps are damped, so weakly linked
# windows need many more.
_MOST_STEPS = 300
_ROUND_OFF = 1e-13  # A smaller relative residual would be lost in the rounding of the sums.
# Far from the solution, a step that removes nine tenths of the residual is as useful as an exact
# one.
_LOOSEST_SOLVE = 0.1


def efron_petrosian(
    index: WindowIndex, guess: Floats | None = None, tolerance: float = 1e-5
) -> Floats:
    """The mass at each time. The last step changes none by more than the share `tolerance`, and
    leaves an error that is far smaller."""
    counts = index.counts
    mass = counts if guess is None else guess
    with np.errstate(all="ignore"):
        mass = counts / index.sum_at_times(index.weight / index.sum_in_windows(mass))
        for _ in range(_MOST_STEPS):
            step = _newton_step(index, counts, mass / mass.sum())
            width = float(np.ptp(step))
            if not math.isfinite(width):
                break
            # The curvature changes by at most exp(width) along the step, so this much is uphill.
            mass *= np.exp(step * (math.log1p(width) / width if width else 0.0))
            if width < tolerance:
                return mass / mass.sum()
    raise UndefinedTestError(
        "The estimate did not converge: the windows link the times too weakly to compare their "
        "chances. Keep a range of times in which the windows overlap well."
    )


def _newton_step(index: WindowIndex, counts: Floats, mass: Floats) -> Floats:
    """For log f, solved more exactly as the gradient shrinks."""
    in_window = index.sum_in_windows(mass)
    expected = mass * index.sum_at_times(index.weight / in_window)
    curvature = index.weight / in_window / in_window
    residual = counts - expected
    residual -= expected * (residual.sum() / expected.sum())  # The total mass is free.
    step, direction = np.zeros(len(mass)), residual / expected
    size = residual @ direction
    gradient = math.sqrt(size / counts.sum())
    enough = counts.sum() * max(gradient * min(_LOOSEST_SOLVE, gradient**0.5), _ROUND_OFF) ** 2
    if not math.isfinite(size):
        return direction
    for _ in range(2 * len(mass)):
        if not size > enough:
            break
        shared = index.sum_at_times(curvature * index.sum_in_windows(mass * direction))
        change = expected * direction - mass * shared
        length = size / (direction @ change)
        step += length * direction
        residual -= length * change
        scaled, last_size = residual / expected, size
        size = residual @ scaled
        direction = scaled + size / last_size * direction
    return step


def lynden_bell(index: WindowIndex) -> tuple[Floats, Floats]:
    """With no lower bounds: the mass at each time, and Greenwood's variance of log P(T ≤ time).

    It is Kaplan-Meier in reverse time.
    """
    counts = index.counts
    closed = np.cumsum(np.bincount(index.stop, index.weight, len(counts) + 1))[:-1]
    n_at_risk = np.cumsum(counts) - closed
    hazard = counts / n_at_risk
    later = slice(None, 0, -1)
    below = np.append(1.0, np.cumprod(1 - hazard[later]))[::-1]
    terms = hazard[later] / (n_at_risk - counts)[later]
    return below * hazard, np.append(0.0, np.cumsum(terms))[::-1]


def chance_of_observation(index: WindowIndex, mass: Floats) -> float:
    """Each subject stands for 1 / F of the population."""
    return float(index.weight.sum() / (index.weight / index.sum_in_windows(mass)).sum())
