"""Limits for the measures and contrasts of any curves, by repeating every step on resamples.

Subjects are drawn within each part of the cohort, and clusters within each group. If some cluster
has members in several groups, clusters are drawn from the whole cohort instead.

References
----------
Efron and Tibshirani (1993), An Introduction to the Bootstrap, chapters 6 and 13.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._input.cohort import Cohort
from ..._numerics.cox.sandwich import Units
from ..._numerics.curves.curve import Curve, Span
from ..._numerics.curves.hazard_ratio import RiskCounts
from ..._numerics.curves.resample import draw_counts, resample, with_draws
from ..._numerics.index import RiskSetIndex
from ..._numerics.jit import Floats, Integers
from ..curves.bootstrap import Bootstrap, Redraw, angle
from ..curves.parts import CohortPart
from .groups import Groups
from .limits import Student
from .measures import MEDIAN, RESTRICTED_MEAN, SURVIVAL, Measured, Measurer

# A median can be far from normal on any scale, so it gets percentiles if each tail has a few draws.
_FEWEST_FOR_PERCENTILES = 100


@dataclass(frozen=True)
class _Source:
    """As much of a part as a worker needs."""

    index: RiskSetIndex
    units: Units
    clusters: Integers | None
    places: Integers
    redraw: Redraw


@dataclass(frozen=True)
class _Resampler:
    groups: Groups
    sources: list[_Source]
    pools: list[Integers]  # the sets of clusters that are drawn apart; none without clusters

    def __call__(self, streams: Iterator[np.random.Generator]) -> list[list[Measured]]:
        """By resample, leaving out those that fail, and then by scenario."""
        return [measured for rng in streams if (measured := self._measure_one(rng))]

    def _measure_one(self, rng: np.random.Generator) -> list[Measured]:
        curves: dict[int, list[Curve]] = {}
        counts: dict[int, RiskCounts] = {}
        for source, index, rows in self._draw(rng):
            for new, (old, found) in enumerate(source.redraw(index, rows, rng).items()):
                curves[source.places[old]] = found
                counts[source.places[old]] = RiskCounts.of(index, new)
        cells = range(self.groups.cells.size)
        if len(curves) < len(cells):
            return []
        if any(np.isnan(curve.survival[-1:]).any() for cell in cells for curve in curves[cell]):
            return []
        scenarios = [list(own) for own in zip(*(curves[cell] for cell in cells), strict=True)]
        measure = Measurer.of(self.groups, scenarios[0], [counts[cell] for cell in cells])
        return [measure(scenario) for scenario in scenarios]

    def _draw(self, rng: np.random.Generator) -> Iterator[tuple[_Source, RiskSetIndex, Integers]]:
        draws = np.zeros(max((pool.max() + 1 for pool in self.pools), default=0), np.intp)
        for pool in self.pools:
            draws[pool] = draw_counts(np.ones(len(pool)), rng)
        for source in self.sources:
            if source.clusters is None:
                yield source, *resample(source.index, source.units, rng)
            elif draws[source.clusters].any():
                yield source, *with_draws(source.index, draws[source.clusters])


def resampled_measures(
    cohort: Cohort, groups: Groups, parts: list[CohortPart], bootstrap: Bootstrap
) -> list[Measured]:
    """By scenario, with a first axis of resamples. It is empty if there are too few for limits."""
    if not bootstrap.n_resamples:
        return []
    sources = [
        _Source(p.cohort.index, p.cohort.units(), p.cohort.clusters, p.places, p.redraw)
        for p in parts
    ]
    by_task = bootstrap.run(
        _Resampler(groups, sources, _pools(cohort, groups)), cohort.index.n_rows
    )
    resamples = [measured for task in by_task for measured in task]
    if not bootstrap.are_enough(len(resamples)):
        return []
    return [
        Measured(np.array([one.own for one in own]), np.array([one.contrasts for one in own]))
        for own in zip(*resamples, strict=True)
    ]


def _pools(cohort: Cohort, groups: Groups) -> list[Integers]:
    if cohort.clusters is None:
        return []
    cells = cohort.index.stratum
    pools = [np.unique(cohort.clusters[np.isin(cells, own)]) for own in groups.cells]
    return pools if sum(map(len, pools)) == cohort.n_clusters else [np.unique(cohort.clusters)]


def resampled_row(estimate: float, draws: Floats, rule: Student) -> list[float]:
    """The estimate, its limits, and the p-value of its being 0."""
    if np.isfinite(draws).all() or not math.isfinite(estimate):
        return rule.row(estimate, draws.std(ddof=1) if math.isfinite(estimate) else math.nan)
    return [estimate, *_percentiles(draws, rule)]


def _percentiles(draws: Floats, rule: Student) -> list[float]:
    """For a measure that is infinite in some resamples. A NaN could lie on either side."""
    low, high = (np.where(np.isnan(draws), side, draws) for side in (-np.inf, np.inf))
    tail = Student(rule.alpha).p_value(rule.margin) / 2
    n_beyond = min(np.count_nonzero(low <= 0), np.count_nonzero(high >= 0))
    return [
        float(np.quantile(low, tail, method="lower")),
        float(np.quantile(high, 1 - tail, method="higher")),
        min(2 * (n_beyond + 1) / (len(draws) + 1), 1.0),
    ]


def resampled_own_rows(own: Floats, draws: Floats, span: Span, rule: Student) -> Floats:
    """By measure: the estimate and its limits, found on a scale where the error is near normal."""
    rows = np.repeat(own[:, None], 3, axis=1)
    angles = resampled_row(angle(own[[SURVIVAL]])[0], angle(draws[:, SURVIVAL]), rule)[1:3]
    rows[SURVIVAL, 1:] = np.sin(np.clip(angles, 0, np.pi / 2)) ** 2
    if math.isinf(own[MEDIAN]) or len(draws) >= _FEWEST_FOR_PERCENTILES:
        lower, upper, _ = _percentiles(draws[:, MEDIAN], rule)
        rows[MEDIAN, 1:] = min(lower, own[MEDIAN]), max(upper, own[MEDIAN])
    else:
        log_median, logs = math.log(own[MEDIAN] - span.start), np.log(draws[:, MEDIAN] - span.start)
        rows[MEDIAN, 1:] = span.start + np.exp(resampled_row(log_median, logs, rule)[1:3])
    means = resampled_row(own[RESTRICTED_MEAN], draws[:, RESTRICTED_MEAN], rule)[1:3]
    rows[RESTRICTED_MEAN, 1:] = np.clip(means, *span)
    return rows
