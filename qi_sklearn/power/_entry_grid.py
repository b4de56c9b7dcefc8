"""A SciPy distribution of entry time, as points and masses for quadrature."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

_CLASSIC_METHODS = ("cdf", "sf", "ppf", "isf")
_RANDOM_VARIABLE_METHODS = ("cdf", "ccdf", "icdf", "iccdf")


@dataclass(frozen=True)
class EntryGrid:
    """Ascending entry times, and the probability that each stands for."""

    times: np.ndarray
    masses: np.ndarray


class EntryDistribution:
    """Either of SciPy's two interfaces, conditioned on lower_cut < entry <= upper_cut."""

    def __init__(self, distribution: Any, lower_cut: float | None, upper_cut: float | None) -> None:
        names = _CLASSIC_METHODS if hasattr(distribution, "ppf") else _RANDOM_VARIABLE_METHODS
        try:
            self._cdf, self._sf, self._ppf, self._isf = (getattr(distribution, n) for n in names)
            median = float(self._ppf(0.5))
        except (AttributeError, TypeError) as error:
            raise TypeError(
                "entry must be one SciPy distribution with its parameters set, such as "
                f"scipy.stats.expon(scale=0.5), not {distribution!r}."
            ) from error
        if not np.isfinite(median):
            raise ValueError("The entry distribution has no median. Check its parameters.")
        self._is_discrete = hasattr(distribution, "pmf") and distribution.pmf(median) > 0
        self._below = 0.0 if lower_cut is None else float(self._cdf(lower_cut))
        self._above = 0.0 if upper_cut is None else float(self._sf(upper_cut))
        self._between = 1 - self._below - self._above
        if not self._between > 1e-9:
            raise ValueError(
                f"Almost no entry time lies between lower_cut={lower_cut} and "
                f"upper_cut={upper_cut}. Widen the range."
            )

    def grid(self, size: int, lower_tail: float, upper_tail: float) -> EntryGrid:
        """Lay a midpoint rule over all but the given tail probabilities.

        The cells shrink double-exponentially towards both ends, where densities and
        effects have their singularities.
        """
        lowest = logit(_inside_cut(lower_tail, self._below))
        highest = -logit(_inside_cut(upper_tail, self._above))
        log_odds = np.sinh(np.linspace(np.arcsinh(lowest), np.arcsinh(highest), 2 * size + 1))
        edges, centres = log_odds[::2], log_odds[1::2]
        times = self._quantiles(centres)
        if self._is_discrete:
            times = np.unique(times)
            masses = np.diff(self._cdf(times), prepend=self._below) / self._between
        else:
            masses = np.where(centres < 0, np.diff(expit(edges)), -np.diff(expit(-edges)))
        keep = (masses > 0) & np.isfinite(times)
        # Quantiles that SciPy finds by root-finding can be out of order in the last digits.
        return EntryGrid(np.maximum.accumulate(times[keep]), masses[keep])

    def _quantiles(self, log_odds: np.ndarray) -> np.ndarray:
        # Each half counts from its own end, as probabilities near 1 have few digits.
        below = self._below + self._between * expit(log_odds)
        above = self._above + self._between * expit(-log_odds)
        is_low = below <= 0.5
        return np.concatenate([self._ppf(below[is_low]), self._isf(above[~is_low])]).astype(float)


def _inside_cut(tail: float, beyond_cut: float) -> float:
    """Neglect far less than a cut removes, however close to a singularity it is."""
    return tail * min(1.0, 1e3 * beyond_cut) if beyond_cut > 0 else tail
