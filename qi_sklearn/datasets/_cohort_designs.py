"""Designs like real cohorts, in which follow-up, and so censoring, is counted from entry.

`entry_effect` changes the hazard after entry only, so it leaves who enters unchanged. (It does
change who fails before a cutoff.)
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ._truncation import Columns, observe

MAX_ENTRY_EFFECT = 5.0

_CONFOUNDER_DELAY = 2.0
_CONFOUNDED_ENTRY_SPAN = 3.0
_ENTRY_AGES = (40.0, 70.0)
_GOMPERTZ_LEVEL = 3e-5
_GOMPERTZ_SLOPE = 0.09

Moments = tuple[float, float]


def fixed_follow_up(entry_effect: float, rng: np.random.Generator, size: int) -> Columns:
    entry = rng.uniform(0, 5, size)
    hazard = 0.3 * _hazard_ratio(entry, entry_effect, lambda: (2.5, 5 / math.sqrt(12)))
    lifetime = entry + rng.standard_exponential(size) / hazard
    return observe(entry, lifetime, entry + rng.uniform(1, 4, size))


def confounding(entry_effect: float, rng: np.random.Generator, size: int) -> Columns:
    z = rng.integers(0, 2, size)
    entry = rng.uniform(0, _CONFOUNDED_ENTRY_SPAN, size) + _CONFOUNDER_DELAY * z
    time_left = rng.standard_exponential(size) / _confounded_hazard(z) - entry
    lifetime = entry + time_left / _hazard_ratio(entry, entry_effect, _confounded_entry_moments)
    return observe(entry, lifetime, entry + rng.uniform(1, 6, size)) | {"z": z}


def discrete_visits(entry_effect: float, rng: np.random.Generator, size: int) -> Columns:
    entry = rng.integers(0, 10, size).astype(float)
    ratio = _hazard_ratio(entry, entry_effect, lambda: (4.5, math.sqrt(99 / 12)))
    # An exponential time, rounded up, is geometric.
    visits = np.ceil(rng.standard_exponential(size) / (-math.log(0.9) * ratio))
    return observe(entry, entry + visits, entry + rng.integers(3, 7, size))


def whole_years(entry_effect: float, rng: np.random.Generator, size: int) -> Columns:
    entry = rng.uniform(*_ENTRY_AGES, size)
    hazard_at_entry = _gompertz_cumulative_hazard(entry)
    # A subject with no hazard left to spend has died before entry.
    hazard_left = np.maximum(rng.standard_exponential(size) - hazard_at_entry, 0)
    ratio = _hazard_ratio(entry, entry_effect, _entry_age_moments)
    starting_hazard = _GOMPERTZ_LEVEL * np.exp(_GOMPERTZ_SLOPE * entry) * ratio
    years_left = np.log1p(_GOMPERTZ_SLOPE * hazard_left / starting_hazard) / _GOMPERTZ_SLOPE
    exact = observe(entry, entry + years_left, entry + rng.uniform(8, 12, size))
    return exact | {"entry": np.floor(exact["entry"]), "exit": np.floor(exact["exit"])}


def double_truncation(entry_effect: float, rng: np.random.Generator, size: int) -> Columns:
    entry = rng.uniform(0, 5, size)
    time_left = rng.standard_exponential(size) / 0.3 - entry
    lifetime = entry + time_left / _hazard_ratio(entry, entry_effect, _window_entry_moments)
    return observe(entry, lifetime, np.inf) | {"cutoff": entry + rng.uniform(1, 5, size)}


def early_risk(rng: np.random.Generator, size: int) -> Columns:
    early_hazard, early_period, late_hazard = 0.6, 0.5, 0.3
    entry = rng.uniform(0, 5, size)
    cumulative_hazard = rng.standard_exponential(size)
    spent_early = np.minimum(cumulative_hazard, early_hazard * early_period)
    time_left = spent_early / early_hazard + (cumulative_hazard - spent_early) / late_hazard
    return observe(entry, entry + time_left, entry + rng.exponential(4, size))


DESIGNS_WITH_ENTRY_EFFECT = {
    "fixed-follow-up": fixed_follow_up,
    "confounding": confounding,
    "discrete-visits": discrete_visits,
    "whole-years": whole_years,
    "double-truncation": double_truncation,
}


def _hazard_ratio(
    entry: np.ndarray, entry_effect: float, entry_moments: Callable[[], Moments]
) -> np.ndarray | float:
    if entry_effect == 0:
        return 1.0
    mean, sd = entry_moments()
    return np.exp(entry_effect * (entry - mean) / sd)


def _confounded_hazard(z: np.ndarray | int) -> np.ndarray:
    return 0.2 * np.exp(0.7 * z)


def _gompertz_cumulative_hazard(age: np.ndarray | float) -> np.ndarray:
    return _GOMPERTZ_LEVEL / _GOMPERTZ_SLOPE * np.expm1(_GOMPERTZ_SLOPE * age)


@cache
def _confounded_entry_moments() -> Moments:
    def power_sums(z: int) -> np.ndarray:
        first = _CONFOUNDER_DELAY * z
        return _survivors_power_sums(
            lambda entry: _confounded_hazard(z) * entry, first, first + _CONFOUNDED_ENTRY_SPAN
        )

    return _mean_and_sd(power_sums(0) + power_sums(1))


@cache
def _entry_age_moments() -> Moments:
    return _mean_and_sd(_survivors_power_sums(_gompertz_cumulative_hazard, *_ENTRY_AGES))


@cache
def _window_entry_moments() -> Moments:
    return _mean_and_sd(_survivors_power_sums(lambda entry: np.multiply(0.3, entry), 0, 5))


def _survivors_power_sums(
    cumulative_hazard: Callable[[float], np.ndarray], first: float, last: float
) -> np.ndarray:
    """Integrate 1, entry and its square over the uniform entries that are reached alive."""
    from scipy.integrate import quad_vec

    return quad_vec(lambda t: np.exp(-cumulative_hazard(t)) * t ** np.arange(3), first, last)[0]


def _mean_and_sd(power_sums: np.ndarray) -> Moments:
    mean, mean_square = power_sums[1:] / power_sums[0]
    return mean, math.sqrt(mean_square - mean**2)
