"""The five scenarios of Choi, Tsai and Paik, under censoring that is independent of entry.

References
----------
Choi, Tsai and Paik (2017), arXiv:1709.03555.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ._truncation import Columns, observe

MAX_CENSORING = 0.999
_NEGLIGIBLE_CENSORING = 1e-10
_LAST_ENTRY = 5.0
_NORMAL_ENTRY_MEAN = -1.0
_NORMAL_REACH = 9.0
_NORMAL_MAX_CENSORING_FROM_ZERO = 0.5


class Censoring(NamedTuple):
    """A censoring time is `start` plus an exponential variable with this `rate`."""

    rate: float
    start: float = 0.0


@dataclass(frozen=True)
class ExponentialScenario:
    """Uniform entry, and a hazard that is constant in time given the entry time."""

    shape: str

    def hazard(self, entry: np.ndarray) -> np.ndarray:
        if self.shape == "linear":
            return 0.3 * (1 - entry / 12)
        if self.shape == "nonlinear":
            return 0.3 / ((entry - 2.5) ** 2 + 2)
        return np.full_like(entry, 0.3)

    def draw(self, rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
        entry = rng.uniform(0, _LAST_ENTRY, size)
        return entry, rng.standard_exponential(size) / self.hazard(entry)

    def censored_share(self, censoring: Censoring) -> float:
        from scipy.integrate import quad_vec

        def censored_and_enrolled(entry: float) -> np.ndarray:
            exit_rate = float(self.hazard(np.asarray(entry))) + censoring.rate
            return math.exp(-exit_rate * entry) * np.array([censoring.rate / exit_rate, 1.0])

        censored, enrolled = quad_vec(censored_and_enrolled, 0, _LAST_ENTRY)[0]
        return censored / enrolled

    def solve(self, share: float) -> Censoring:
        from scipy.optimize import brentq

        # No hazard exceeds 0.3, so this rate censors more than is asked for.
        ample_rate = 0.6 * share / (1 - share)
        return Censoring(
            brentq(lambda rate: self.censored_share(Censoring(rate)) - share, 0, ample_rate)
        )


@dataclass(frozen=True)
class NormalScenario:
    """Bivariate normal entry time and lifetime, with means -1 and 0 and unit variances."""

    correlation: float

    @property
    def residual_sd(self) -> float:
        return math.sqrt(1 - self.correlation**2)

    def draw(self, rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
        shared, own = rng.standard_normal((2, size))
        return _NORMAL_ENTRY_MEAN + shared, self.correlation * shared + self.residual_sd * own

    def censored_share(self, censoring: Censoring) -> float:
        from scipy.integrate import quad
        from scipy.special import ndtr

        def entry_density_while_alive(time: float) -> float:
            centred = time - _NORMAL_ENTRY_MEAN
            alive = ndtr((self.correlation * centred - time) / self.residual_sd)
            return math.exp(-(centred**2) / 2) * alive

        def death_density_after_entry(time: float) -> float:
            entered = ndtr((time - _NORMAL_ENTRY_MEAN - self.correlation * time) / self.residual_sd)
            return math.exp(-(time**2) / 2) * entered

        def before_censoring(density: Callable[[float], float]) -> float:
            rate, start = censoring
            early = quad(density, -_NORMAL_REACH, start)[0]
            late = quad(lambda t: density(t) * math.exp(-rate * (t - start)), start, _NORMAL_REACH)
            return early + late[0]

        deaths = before_censoring(death_density_after_entry)
        return 1 - deaths / before_censoring(entry_density_while_alive)

    def solve(self, share: float) -> Censoring:
        from scipy.optimize import brentq

        # Many deaths precede time zero, so no rate that starts there censors much more than
        # half. Past that, the rate is held and censoring starts earlier.
        from_zero = min(share, _NORMAL_MAX_CENSORING_FROM_ZERO)
        rate = brentq(lambda rate: self.censored_share(Censoring(rate)) - from_zero, 0, 50)
        if share == from_zero:
            return Censoring(rate)
        start = brentq(lambda start: self.censored_share(Censoring(rate, start)) - share, -5, 1)
        return Censoring(rate, start)


PAPER_SCENARIOS: dict[str, ExponentialScenario | NormalScenario] = {
    "exponential-null": ExponentialScenario("flat"),
    "normal-null": NormalScenario(0.0),
    "exponential-linear": ExponentialScenario("linear"),
    "exponential-nonlinear": ExponentialScenario("nonlinear"),
    "normal-dependent": NormalScenario(0.15),
}


@lru_cache(maxsize=256)
def solve_censoring(scenario: str, share: float) -> Censoring:
    """Find the censoring time that censors this expected share of the enrolled subjects."""
    return PAPER_SCENARIOS[scenario].solve(share)


def draw_paper_scenario(
    scenario: str, censored_share: float, rng: np.random.Generator, size: int
) -> Columns:
    """Draw members of the population, including those who exit before they could enter."""
    entry, lifetime = PAPER_SCENARIOS[scenario].draw(rng, size)
    if censored_share < _NEGLIGIBLE_CENSORING:
        return observe(entry, lifetime, np.inf)
    rate, start = solve_censoring(scenario, censored_share)
    return observe(entry, lifetime, start + rng.standard_exponential(size) / rate)
