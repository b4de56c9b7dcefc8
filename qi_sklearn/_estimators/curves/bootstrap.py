"""Limits of curves from resamples: in tasks for joblib, each with a random stream of its own.

They are normal limits of arcsin √S. Its spread is defined at 0 and 1, and needs only running
sums, where percentiles would need every resampled curve.

References
----------
Efron and Tibshirani (1993), An Introduction to the Bootstrap, chapter 6.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from ..._input.cohort import Cohort
from ..._numerics.cox.sandwich import Units
from ..._numerics.curves.curve import Curve
from ..._numerics.curves.population_curve import CurveModel, PreEntry
from ..._numerics.curves.resample import resample
from ..._numerics.index import RiskSetIndex
from ..._numerics.jit import Floats, Integers
from ..._numerics.tails import interval_margin
from ..._parallel import draw_entropy, in_ranges, run_tasks
from ..._spelling import option
from ..._warn import warn
from ...exceptions import ModelFitWarning, UndefinedTestError

# The tasks must not depend on n_jobs, or the order of the sums would.
_ROWS_PER_TASK = 25_000  # over all its resamples, so that a task outlasts the cost of starting it
_FEWEST_TASKS = 8  # enough to share among the cores of a laptop
_ROWS_OF_RESULTS = 20_000_000  # Each task returns arrays as long as the cohort; this caps them all.
_ROUND_OFF = 1e-7  # arcsin √S magnifies a rounding error of 1e-15 to about this.
# Resamples that fail are mostly the extreme ones, so the rest understate the error.
_SHARE_OF_RESAMPLES_NEEDED = 0.8
_SHARE_OF_RESAMPLES_EXPECTED = 0.95
T = TypeVar("T")


class Refit(Protocol):
    def __call__(self, index: RiskSetIndex, rows: Integers) -> Mapping[int, CurveModel]:
        """The models of a resample that repeats these rows, by stratum of the cohort."""


@dataclass(frozen=True)
class Redraw:
    """Every step from a resample's rows to its curves."""

    refit: Refit
    assumed: list[list[PreEntry]]  # by stratum, and then by scenario

    def __call__(
        self, index: RiskSetIndex, rows: Integers, rng: np.random.Generator
    ) -> dict[int, list[Curve]]:
        """By stratum, and then by scenario. It is empty if the fit fails."""
        try:
            with np.errstate(all="ignore"):  # What fails shows as NaN, and is counted.
                return {
                    place: [model.curve(one.redrawn(rng)) for one in self.assumed[place]]
                    for place, model in self.refit(index, rows).items()
                }
        except (UndefinedTestError, np.linalg.LinAlgError):
            return {}


@dataclass(frozen=True)
class Spread:
    """Of one curve, at each of its steps."""

    lower: Floats
    upper: Floats
    area_errors: Floats  # of the area under the curve, as far as the step's end
    n_done: int  # the resamples that gave the curve


@dataclass(frozen=True)
class Moments:
    """Running sums of the resamples' departures from an estimate."""

    count: int = 0
    total: Any = 0.0
    squares: Any = 0.0

    @classmethod
    def of(cls, departures: Floats) -> "Moments":
        return cls(1, departures, departures**2)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.count + other.count, self.total + other.total, self.squares + other.squares
        )

    def errors(self) -> Floats:
        variance = (self.squares - self.total**2 / max(self.count, 1)) / max(self.count - 1, 1)
        return np.sqrt(np.maximum(variance, 0))


def angle(shares: Floats) -> Floats:
    return np.arcsin(np.sqrt(shares))


def arcsine_limits(
    shares: Floats, errors_of_angle: Floats, alpha: float, n_clusters: int = 0
) -> Floats:
    """A row of lower limits, and one of upper."""
    margin = interval_margin(alpha, n_clusters) * errors_of_angle
    angles = angle(shares) + np.outer([-1, 1], margin)
    return np.where(margin > _ROUND_OFF, np.sin(angles.clip(0, np.pi / 2)) ** 2, shares)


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
        tasks = in_ranges(count, size)
        run = partial(_run_task, work, draw_entropy(self.random_state))
        return list(run_tasks(run, tasks, n_jobs=self.n_jobs, description="Resamples"))

    def are_enough(self, n_done: int, place: str = "") -> bool:
        """Whether so many resamples that gave a result can carry limits; it warns if in doubt."""
        n_asked = self.n_resamples
        is_enough = n_done >= _SHARE_OF_RESAMPLES_NEEDED * n_asked
        if n_done < _SHARE_OF_RESAMPLES_EXPECTED * n_asked:
            outcome = "the limits may be too narrow" if is_enough else "there are no limits"
            warn(
                f"{place}{n_asked - n_done:,} of {n_asked:,} resamples gave no curve, so "
                f"{outcome}. The fit is fragile; a later {option('start')} may steady it.",
                ModelFitWarning,
            )
        return is_enough

    def spreads(
        self, cohort: Cohort, curves: list[Curve], ends: list[float], redraw: Redraw, alpha: float
    ) -> list[Spread]:
        work = partial(_moments, cohort.index, cohort.units(), curves, ends, redraw)
        spreads = []
        for curve, *by_task in zip(curves, *self.run(work, cohort.index.n_rows), strict=True):
            moments = sum(by_task, Moments())
            of_angle, of_area = np.broadcast_to(moments.errors(), (2, len(curve.times)))
            lower, upper = arcsine_limits(curve.survival, of_angle, alpha, cohort.n_clusters)
            spreads.append(Spread(lower, upper, of_area, moments.count))
        return spreads


def _run_task(work: Callable[[Iterator[np.random.Generator]], T], entropy: int, task: range) -> T:
    return work(np.random.default_rng([entropy, number]) for number in task)


def _moments(
    index: RiskSetIndex,
    units: Units,
    curves: list[Curve],
    ends: list[float],
    redraw: Redraw,
    streams: Iterator[np.random.Generator],
) -> list[Moments]:
    """Per curve, with a row for the angle and one for the area."""
    moments = [Moments() for _ in curves]
    for rng in streams:
        for place, [redrawn] in redraw(*resample(index, units, rng), rng).items():
            curve = curves[place]
            survival = redrawn.at(curve.times)
            area = np.cumsum((survival - curve.survival) * np.diff(curve.times, append=ends[place]))
            departures = np.array([angle(survival) - angle(curve.survival), area])
            if not np.isnan(departures).any():
                moments[place] += Moments.of(departures)
    return moments
