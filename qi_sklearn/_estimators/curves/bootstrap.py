"""Limits of curves from resamples: in tasks for joblib, each with a random stream of its own.

They are normal limits of arcsin √S. Its spread is defined at 0 and 1, and needs only running
sums, where percentiles would need every resampled curve.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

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
T = TypeVar("T")


class Refit(Protocol):
    def __call__(self, index: RiskSetIndex, rows: Integers) -> dict[int, Curve]:
        """The curves of a resample that repeats these rows, by stratum of the cohort."""


@dataclass(frozen=True)
class Spread:
    """Of one curve, at each of its steps."""

    lower: Floats
    upper: Floats
    area_errors: Floats  # of the area under the curve, as far as the step's end
    n_done: int  # the resamples that gave the curve


@dataclass
class _Moments:
    """Of the resamples' departures from a curve: a row for the angle, and one for the area."""

    count: int = 0
    total: Any = 0.0
    squares: Any = 0.0

    def add(self, other: "_Moments") -> None:
        self.count += other.count
        self.total = self.total + other.total
        self.squares = self.squares + other.squares

    def spread(self, curve: Curve, alpha: float) -> Spread:
        variance = (self.squares - self.total**2 / max(self.count, 1)) / max(self.count - 1, 1)
        errors = np.sqrt(np.maximum(variance, np.zeros((2, len(curve.times)))))
        margin = normal_quantile(alpha) * errors[0]
        angles = _angle(curve.survival) + np.outer([-1, 1], margin)
        limits = np.sin(angles.clip(0, np.pi / 2)) ** 2
        lower, upper = np.where(margin > _ROUND_OFF, limits, curve.survival)
        return Spread(lower, upper, errors[1], self.count)


@dataclass(frozen=True)
class Bootstrap:
    n_resamples: int
    random_state: Any
    n_jobs: int | None

    def run(self, work: Callable[[Iterator[np.random.Generator]], T], n_rows: int) -> list[T]:
        """What `work` makes of each task's random streams, one for each of its resamples."""
        count = self.n_resamples
        n_tasks = min(count * n_rows // _ROWS_PER_TASK, _ROWS_OF_RESULTS // n_rows)
        size = math.ceil(count / max(n_tasks, _FEWEST_TASKS))
        tasks = [range(start, min(start + size, count)) for start in range(0, count, size)]
        run = partial(_run_task, work, _entropy(self.random_state))
        return list(run_tasks(run, tasks, n_jobs=self.n_jobs, description="Resamples"))

    def spreads(
        self, cohort: Cohort, curves: list[Curve], ends: list[float], refit: Refit, alpha: float
    ) -> list[Spread]:
        work = partial(_moments, cohort.index, cohort.units(), curves, ends, refit)
        totals = [_Moments() for _ in curves]
        for task in self.run(work, cohort.index.n_rows):
            for total, moments in zip(totals, task, strict=True):
                total.add(moments)
        return [total.spread(curve, alpha) for total, curve in zip(totals, curves, strict=True)]


def _run_task(work: Callable[[Iterator[np.random.Generator]], T], entropy: int, task: range) -> T:
    return work(np.random.default_rng([entropy, number]) for number in task)


def _angle(survival: Floats) -> Floats:
    return np.arcsin(np.sqrt(survival))


def _moments(
    index: RiskSetIndex,
    units: Units,
    curves: list[Curve],
    ends: list[float],
    refit: Refit,
    streams: Iterator[np.random.Generator],
) -> list[_Moments]:
    moments = [_Moments() for _ in curves]
    for rng in streams:
        try:
            with np.errstate(all="ignore"):  # What fails shows as NaN, and is counted.
                drawn = refit(*resample(index, units, rng))
        except (UndefinedTestError, np.linalg.LinAlgError):
            continue
        for place, redrawn in drawn.items():
            curve = curves[place]
            survival = redrawn.at(curve.times)
            area = np.cumsum((survival - curve.survival) * np.diff(curve.times, append=ends[place]))
            departures = np.array([_angle(survival) - _angle(curve.survival), area])
            if not np.isnan(departures).any():
                moments[place].add(_Moments(1, departures, departures**2))
    return moments
