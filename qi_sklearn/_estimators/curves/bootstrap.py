"""Limits of curves from resamples: in tasks for joblib, each with a random stream of its own.

They are normal limits of arcsin √S. Its spread is defined at 0 and 1, and needs only running
sums, where percentiles would need every resampled curve.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..._input.cohort import Cohort
from ..._numerics.cox.sandwich import Units
from ..._numerics.curves.curve import Curve
from ..._numerics.curves.resample import resample
from ..._numerics.index import RiskSetIndex
from ..._numerics.jit import Floats, Integers
from ..._numerics.tails import normal_quantile
from ..._parallel import run_tasks
from ...exceptions import UndefinedTestError
from ..pairs.permutations import _entropy

# The tasks must not depend on n_jobs, or the order of the sums would.
_ROWS_PER_TASK = 25_000
_FEWEST_TASKS = 8
_ROWS_OF_RESULTS = 20_000_000
_ROUND_OFF = 1e-7


class Refit(Protocol):
    def __call__(self, index: RiskSetIndex, rows: Integers) -> dict[int, Curve]:
        """The curves of a resample that repeats these rows, by stratum of the cohort."""


@dataclass(frozen=True)
class Bootstrap:
    n_resamples: int
    random_state: Any
    n_jobs: int | None

    def limits(
        self, cohort: Cohort, curves: list[Curve], refit: Refit, alpha: float
    ) -> list[tuple[Floats, int]]:
        """Per curve, a row of lower limits and one of upper; and how many resamples gave it."""
        index, count = cohort.index, self.n_resamples
        n_tasks = min(count * index.n_rows // _ROWS_PER_TASK, _ROWS_OF_RESULTS // index.n_rows)
        size = -(-count // max(n_tasks, _FEWEST_TASKS))
        tasks = [range(start, min(start + size, count)) for start in range(0, count, size)]
        run = partial(_moments, index, cohort.units(), curves, refit, _entropy(self.random_state))
        parts = run_tasks(run, tasks, n_jobs=self.n_jobs, description="Resamples")
        results = []
        for curve, *moments in zip(curves, *parts, strict=True):
            n_done, total, squares = (sum(moment) for moment in zip(*moments, strict=True))
            variance = (squares - total**2 / max(n_done, 1)) / max(n_done - 1, 1)
            margin = normal_quantile(alpha) * np.sqrt(np.maximum(variance, 0))
            angles = _angle(curve.survival) + np.outer([-1, 1], margin)
            limits = np.sin(angles.clip(0, np.pi / 2)) ** 2
            results.append((np.where(margin > _ROUND_OFF, limits, curve.survival), n_done))
        return results


def _angle(survival: Floats) -> Floats:
    return np.arcsin(np.sqrt(survival))


def _moments(
    index: RiskSetIndex, units: Units, curves: list[Curve], refit: Refit, entropy: int, task: range
) -> list[list]:
    """Per curve: the number of resamples, and the sums of their departures and of the squares."""
    moments: list[list] = [[0, *np.zeros((2, len(curve.times)))] for curve in curves]
    for number in task:
        try:
            with np.errstate(all="ignore"):  # What fails shows as NaN, and is counted.
                drawn = refit(*resample(index, units, np.random.default_rng([entropy, number])))
        except (UndefinedTestError, np.linalg.LinAlgError):
            continue
        for place, curve in drawn.items():
            departure = _angle(curve.at(curves[place].times)) - _angle(curves[place].survival)
            if not np.isnan(departure).any():
                moments[place][0] += 1
                moments[place][1] += departure
                moments[place][2] += departure**2
    return moments
