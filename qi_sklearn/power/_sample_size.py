"""The number of subjects that gives a test a target power, found by simulation."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm
from sklearn.base import BaseEstimator

from .._estimators.pairs.estimator import QuasiIndependenceTest
from ..datasets._simulated import Seed, as_generator
from ._rejection_rates import Scenario, check_count, is_listed, rejection_rates

_MIN_SAMPLES = 10  # No test has much power with fewer.
# A power is then known to about 0.05, which is enough to bracket the size but barely to give it.
_MIN_SIMULATIONS = _PILOT_SIMULATIONS = 100
_NEIGHBOURS = (0.7, 1.0, 1.4)  # far enough apart to show the slope, and near enough for a line
_MAX_ROUNDS = 6  # Each round starts from the last estimate, so a smooth power curve needs few.

Simulate = Callable[[int, int], pd.DataFrame]


@dataclass(frozen=True)
class SampleSize:
    """The result of `required_sample_size`, whose docstring describes the fields."""

    n_samples: int
    confidence_interval: tuple[int, int]
    power: float
    rates: pd.DataFrame = field(repr=False, compare=False)


def required_sample_size(
    scenario: Scenario,
    test: BaseEstimator | None = None,
    *,
    power: float = 0.8,
    max_samples: int = 100_000,
    n_simulations: int = 1000,
    alpha: float | None = None,
    fit_params: Mapping[str, Any] | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    **settings: Any,
) -> SampleSize:
    """Find by simulation how many enrolled subjects a test needs to reach a given power.

    Short pilot runs double the cohort, from 10 subjects, until the target is passed. Three
    sizes around that point then get full runs, and the answer is read from a line through
    their normal quantiles of power against the square root of the size. The search is ours.

    Parameters
    ----------
    scenario : str or callable
        The dependence to detect, as for `rejection_rates`.
    test : estimator, optional
        One of this package's tests, or the diagnostic. The default is
        ``QuasiIndependenceTest()``.
    power : float, default=0.8
        The target chance of a rejection.
    max_samples : int, default=100000
        The largest cohort to simulate.
    n_simulations : int, default=1000
        The number of cohorts in each full run, at least 100. Four times as many halve the
        width of the interval. Use several thousand for a power near 0.99, where short runs
        overstate the size.
    alpha, fit_params, random_state, n_jobs, **settings
        As for `rejection_rates`, with one value for each setting.

    Returns
    -------
    SampleSize
        An object with the attributes

        - ``n_samples``: the estimate, never below 10;
        - ``confidence_interval``: its 95% interval for Monte Carlo error;
        - ``power``: the target;
        - ``rates``: every run of the search, as from `rejection_rates`.

    Raises
    ------
    ValueError
        If `max_samples` subjects do not give the power, as under a null scenario.

    Examples
    --------
    >>> from qi_sklearn.power import required_sample_size
    >>> required_sample_size(
    ...     "fixed-follow-up", entry_effect=0.4, n_simulations=200, random_state=0
    ... )
    SampleSize(n_samples=417, confidence_interval=(388, 447), power=0.8)
    """
    if not (isinstance(power, Real) and 0 < power < 1):
        raise ValueError(f"power must be between 0 and 1, such as 0.8, not {power!r}.")
    check_count(max_samples, "max_samples", 2 * _MIN_SAMPLES)
    check_count(n_simulations, "n_simulations", _MIN_SIMULATIONS)
    if "tests" in settings:
        raise TypeError("The keyword is test=, since a sample size is for one test.")
    if "n_samples" in settings:
        raise TypeError("n_samples is the result. To bound the search, pass max_samples.")
    if isinstance(test, Mapping) or any(map(is_listed, [scenario, test, *settings.values()])):
        raise ValueError(
            "A sample size is for one scenario, one test and one value of each setting. Call "
            "required_sample_size once for each."
        )
    rng = as_generator(random_state)
    runs: list[pd.DataFrame] = []

    def simulate(n_samples: int, n_cohorts: int) -> pd.DataFrame:
        rates = rejection_rates(
            scenario,
            QuasiIndependenceTest() if test is None else test,
            n_samples=n_samples,
            n_simulations=n_cohorts,
            alpha=alpha,
            fit_params=fit_params,
            random_state=rng,
            n_jobs=n_jobs,
            **settings,
        )
        if power <= rates["alpha"].item():
            raise ValueError(f"power must exceed the test's alpha of {rates['alpha'].item()}.")
        runs.append(rates)
        return rates

    guess = _pilot(simulate, power, max_samples)
    lower, estimate, upper = _refine(simulate, power, guess, max_samples, n_simulations)
    rates = pd.concat(runs).sort_values("n_samples", kind="stable", ignore_index=True)
    return SampleSize(estimate, (lower, upper), power, rates)


def _pilot(simulate: Simulate, power: float, max_samples: int) -> float:
    """Return a size near which the power passes the target."""
    n_samples = _MIN_SAMPLES
    while True:
        run = simulate(n_samples, _PILOT_SIMULATIONS)
        if run["rejection_rate"].item() >= power:
            return n_samples / math.sqrt(2)
        if n_samples == max_samples:
            if run["ci_upper"].item() < power:
                raise _out_of_reach(run, power)
            return n_samples
        n_samples = min(2 * n_samples, max_samples)


def _refine(
    simulate: Simulate, power: float, guess: float, max_samples: int, n_simulations: int
) -> tuple[int, int, int]:
    """Move a window of sizes until the target falls inside it, so as never to extrapolate."""
    for _ in range(_MAX_ROUNDS):
        centre = np.clip(guess, _MIN_SAMPLES / _NEIGHBOURS[0], max_samples / _NEIGHBOURS[-1])
        sizes = [round(centre * factor) for factor in _NEIGHBOURS]
        runs = pd.concat([simulate(size, n_simulations) for size in sizes])
        lower, estimate, upper = _crossing(runs, power)
        if estimate > sizes[-1] and sizes[-1] == max_samples:
            raise _out_of_reach(runs.tail(1), power)
        is_inside = sizes[0] <= estimate <= sizes[-1]
        is_below_minimum = sizes[0] == _MIN_SAMPLES and estimate < _MIN_SAMPLES
        if is_inside or is_below_minimum:
            return _whole(lower), _whole(estimate), _whole(upper)
        guess = np.clip(estimate, centre / 2, centre * 2)
    raise ValueError(
        f"The simulated power does not rise steadily through {power:g} near {sizes[1]:,} "
        "subjects. Raise n_simulations, or look at the curve with rejection_rates."
    )


def _crossing(runs: pd.DataFrame, power: float) -> tuple[float, float, float]:
    """Where the fitted power meets the target, between its delta-method 95% limits."""
    n_cohorts = runs["n_simulations"].to_numpy()
    # Half a rejection each way keeps the quantile of a rate of 0 or 1 finite.
    rates = (runs["n_rejected"].to_numpy() + 0.5) / (n_cohorts + 1)
    quantiles = norm.ppf(rates)
    errors = np.sqrt(rates * (1 - rates) / n_cohorts) / norm.pdf(quantiles)
    (slope, intercept), covariance = np.polyfit(
        np.sqrt(runs["n_samples"].to_numpy()), quantiles, 1, w=1 / errors, cov="unscaled"
    )
    if slope < math.sqrt(covariance[0, 0]):  # Too flat to say more than which way to look.
        side = 0.0 if rates.mean() >= power else math.inf
        return side, side, side
    root = (norm.ppf(power) - intercept) / slope
    gradient = np.array([root, 1.0]) / slope
    margin = norm.ppf(0.975) * math.sqrt(gradient @ covariance @ gradient)
    return max(root - margin, 0) ** 2, max(root, 0) ** 2, max(root + margin, 0) ** 2


def _whole(size: float) -> int:
    return max(math.ceil(size), _MIN_SAMPLES)


def _out_of_reach(run: pd.DataFrame, power: float) -> ValueError:
    return ValueError(
        f"The power is about {run['rejection_rate'].item():.2f} at max_samples="
        f"{run['n_samples'].item():,}, short of {power:g}. Raise max_samples, and check that the "
        "scenario has a dependence that this test can detect."
    )
